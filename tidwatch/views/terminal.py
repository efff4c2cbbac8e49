"""Events and progress, as people read them in a terminal."""

import logging
import math
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tidwatch.progress import task
from tidwatch.sinks.jsonlines import (
    READING_FIELDS,
    event_fields,
    json_line,
    reading_cells,
    reading_line,
)
from tidwatch.sinks.summary import by_wave, name
from tidwatch.stream import utc
from tidwatch.stream.feed import Feed, span_s
from tidwatch.stream.health import Health, Subject
from tidwatch.stream.records import Doppler, Event
from tidwatch.views import text
from tidwatch.views.summary import Summary

log = logging.getLogger(__name__)

_MOST_WAVES = 10  # More would push the table off the screen.
_RELAPSE_S = 3600.0  # A link that fades all night then takes a dozen lines, not hundreds.


def sentence(event: Event) -> str:
    """Describe an event in one line."""
    what = {"tid": "TID", "disturbed": "disturbance"}.get(event.kind, f"{event.kind} motion")
    parts = [f"{utc.iso(event.time_s)} {event.array}: {what} {event.status}"]
    if event.speed_m_s is not None:
        speed = text.speed(event.speed_m_s, event.speed_interval_m_s)
        towards = text.towards(event.azimuth_deg, event.azimuth_error_deg)
        parts.append(f"{speed} m/s towards {towards}")
    if event.period_s is not None:
        parts.append(f"period {text.duration(event.period_s)}")
    if carriers := text.carriers(event):
        parts.append(f"on {carriers}")
    return ", ".join([*parts, *text.disturbance(event), *event.flags])


def print_table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table whose cells are never cut short or read as markup."""
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=1000).print(table)


def print_events(events: Sequence[Event], *, as_json: bool) -> None:
    """Print events as a table, or as JSON lines."""
    if as_json:
        for event in events:
            print(json_line(event_fields(event)), flush=True)
    elif not events:
        print("No events.")
    else:
        times = "start, UTC", "alert", "end"
        measures = "speed, m/s", "towards", "period", "amplitude", "false/day", "carriers", "flags"
        rows = [_row(event) for own in by_wave(events) for event in own]
        print_table(("array", "kind", *times, *measures), rows)
        print_waves(events)


def print_waves(events: Sequence[Event]) -> None:
    """Print the newest waves that were seen more than once, or whose surroundings are known."""
    for first, *_ in by_wave(events)[-_MOST_WAVES:]:
        known = first.details.get("activity") and text.origin(first)
        if said := [*filter(None, (text.shared(first), known, text.wind(first)))]:
            print(f"\n{first.array}, {text.moment(first.start_s)} UTC:", *said, sep="\n  ")


def explain(summaries: Sequence[Summary]) -> None:
    """Tell on standard error what each array heard, and what it could have found."""
    for each in summaries:
        print(f"{each.name}, {text.span(*each.span_s)} UTC: {each.verdict}.", file=sys.stderr)
        print(_titled(each.explanations()), file=sys.stderr)


def print_measurement(wave: Event, *, as_json: bool) -> None:
    """Print what ``measure`` has found."""
    if as_json:
        print_events([wave], as_json=True)
        return
    speed, towards, period = text.motion(wave)
    because, carriers = wave.details["rejected_because"], text.carriers(wave)
    aliases = (
        f"{each['speed_m_s']:.0f} m/s towards {text.towards(each['azimuth_deg'], None)}"
        + (f" (coherence {each['coherence']:.2f})" if each["coherence"] else "")
        for each in wave.details["aliases"]
    )
    lines = {
        "Speed": f"{speed} m/s" if wave.speed_m_s else "none that can be measured",
        "Towards": towards,
        "Period": period,
        "Amplitude": text.amplitude(wave) + f"; seen on {carriers}" * bool(carriers),
        "Coherence": f"{wave.coherence or 0:.2f} at {text.count(len(wave.stations), 'station')}",
        "Significance": f"p = {wave.details['p_value']:.1g}, the chance that noise gives as much",
        "Aliases": "; ".join(aliases) or "none",
        "Flags": " ".join(wave.flags) or "none",
        "Alert": f"no; {because}" if because else f"yes, at {text.clock(wave.detected_at_s)}",
    }
    when = text.span(wave.start_s, wave.end_s or wave.time_s)
    print(f"{wave.array}, {when} UTC: a {name(wave)}. Intervals are 95 %.")
    print(_titled(lines.items()), *text.context(wave), sep="\n")


def _titled(lines: Iterable[tuple[str, str]]) -> str:
    """Set sentences beside their titles. Only a terminal has an edge to wrap them at."""
    width = shutil.get_terminal_size().columns if sys.stderr.isatty() else sys.maxsize
    return "\n".join(
        textwrap.fill(
            f"  {title:14}{line}", width, subsequent_indent=" " * 16, break_on_hyphens=False
        )
        for title, line in lines
    )


def news(*, as_json: bool) -> Callable[[Event], None]:
    """Return a printer of changes in events. People get an update only if it raises an alert."""
    alerts: set[str] = set()

    def tell(event: Event) -> None:
        if as_json:
            print_events([event], as_json=True)
        elif event.status != "updated" or (event.is_alert and event.id not in alerts):
            print(sentence(event), flush=True)
        for note in text.lateness(event) if event.status == "ended" else ():
            log.warning("%s", note)
        (alerts.add if event.is_alert and event.status != "ended" else alerts.discard)(event.id)

    return tell


@contextmanager
def readings(*, as_json: bool) -> Iterator[Callable[[Doppler], None]]:
    """Yield a printer of Doppler readings. The header waits, so that a refusal prints nothing."""
    names, rows = READING_FIELDS, 0

    def see(reading: Doppler) -> None:
        nonlocal rows
        if as_json:
            print(reading_line(reading))
        else:
            print(f"{','.join(names)}\n" * (not rows) + ",".join(reading_cells(reading).values()))
        rows += 1

    yield see
    if not rows:
        print("" if as_json else f"{','.join(names)}\n", end="")
        log.warning("no carrier was heard; if the radio's clock may be off, see --clock")


def health_log() -> Callable[[Health], None]:
    """Return a logger of changes in health. A trouble that comes and goes is told once an hour."""
    told: dict[tuple[str | None, Subject], str] = {}
    warned_s: dict[tuple[str | None, Subject, str], float] = {}

    def note(health: Health) -> None:
        subject, state = (health.array, health.subject), health.state
        relapse = abs(health.time_s - warned_s.get((*subject, state), math.inf)) < _RELAPSE_S
        if told.get(subject, "ok") == state or relapse:
            return
        told[subject] = state
        if state != "ok":
            # States may hold numbers, so the old ones must be forgotten.
            for old in [key for key, at_s in warned_s.items() if health.time_s - at_s > _RELAPSE_S]:
                del warned_s[old]
            warned_s[*subject, state] = health.time_s
        log.log(logging.INFO if state == "ok" else logging.WARNING, "%s: %s", health.subject, state)

    return note


def _row(event: Event) -> list[str]:
    false_alarms = event.false_alarms_per_day
    return [
        event.array,
        event.kind,
        text.moment(event.start_s),
        text.clock(event.detected_at_s if event.is_alert else None),
        text.clock(event.end_s),
        *text.motion(event),
        text.amplitude(event),
        text.UNKNOWN if false_alarms is None else f"{false_alarms:.1g}",
        text.carriers(event) or text.UNKNOWN,
        ", ".join(filter(None, [*text.disturbance(event), " ".join(event.flags)])),
    ]


@contextmanager
def progress(label: str, feeds: Sequence[Feed]) -> Iterator[Callable[[float], None]]:
    """Show how far a replay has got; call the result with each event time that it reaches."""
    start_s, end_s = span_s(feeds) if any(feed.span_s for feed in feeds) else (0.0, 1.0)
    reached_s = start_s

    def reach(time_s: float) -> None:
        nonlocal reached_s
        if time_s > reached_s:
            done((reached_s := time_s) - start_s)

    with task(label, end_s - start_s or None) as done:
        yield reach
