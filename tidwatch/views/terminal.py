"""Events and progress, as people read them in a terminal."""

import logging
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from tidwatch.sinks.jsonlines import event_fields, json_line
from tidwatch.stream import utc
from tidwatch.stream.feed import Feed, span_s
from tidwatch.stream.health import Health, Subject
from tidwatch.stream.records import Doppler, Event
from tidwatch.views import text

log = logging.getLogger(__name__)

_RELAPSE_S = 3600.0  # A link that fades all night then takes a dozen lines, not hundreds.


def sentence(event: Event) -> str:
    """Describe an event in one line."""
    what = "TID" if event.kind == "tid" else f"{event.kind} motion"
    parts = [f"{utc.iso(event.time_s)} {event.array}: {what} {event.status}"]
    if event.speed_m_s is not None:
        speed = text.speed(event.speed_m_s, event.speed_interval_m_s)
        towards = text.towards(event.azimuth_deg, event.azimuth_error_deg)
        parts.append(f"{speed} m/s towards {towards}")
    if event.period_s is not None:
        parts.append(f"period {text.duration(event.period_s)}")
    if carriers := text.carriers(event):
        parts.append(f"on {carriers}")
    return ", ".join([*parts, *event.flags])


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
        print_table(("array", "kind", *times, *measures), [_row(event) for event in events])


def news(*, as_json: bool) -> Callable[[Event], None]:
    """Return a printer of changes in events. People get an update only if it raises an alert."""
    alerts: set[str] = set()

    def tell(event: Event) -> None:
        if as_json:
            print_events([event], as_json=True)
        elif event.status != "updated" or (event.is_alert and event.id not in alerts):
            print(sentence(event), flush=True)
        (alerts.add if event.is_alert and event.status != "ended" else alerts.discard)(event.id)

    return tell


@contextmanager
def readings(*, as_json: bool) -> Iterator[Callable[[Doppler], None]]:
    """Yield a printer of Doppler readings. The header waits, so that a refusal prints nothing."""
    names, rows = ("time", "carrier_hz", "doppler_hz", "snr_db"), 0

    def see(reading: Doppler) -> None:
        nonlocal rows
        time = utc.iso(reading.time_s, milliseconds=True)
        carrier, shift = f"{reading.carrier_hz:.12g}", f"{reading.doppler_hz:.4f}"
        snr = "" if math.isnan(reading.snr_db) else f"{reading.snr_db:.1f}"
        if as_json:
            pairs = zip(names, (f'"{time}"', carrier, shift, snr or "null"), strict=True)
            print("{" + ", ".join(f'"{name}": {value}' for name, value in pairs) + "}")
        else:
            print(f"{','.join(names)}\n" * (not rows) + f"{time},{carrier},{shift},{snr}")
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
        " ".join(event.flags),
    ]


@contextmanager
def progress(label: str, feeds: Sequence[Feed]) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal's standard error; call the result with the event time reached.

    With no recorded feeds, call it with the share that is done.
    """
    start_s, end_s = span_s(feeds) if any(feed.span_s for feed in feeds) else (0.0, 1.0)
    with Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(label, total=end_s - start_s)
        yield lambda time_s: bar.update(
            task, completed=max(time_s - start_s, bar.tasks[0].completed)
        )
