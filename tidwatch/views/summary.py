"""Why an array found what it did: what it heard, what it would have found, and what came close."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from tidwatch.sinks.jsonlines import SCHEMA, event_fields, json_line
from tidwatch.stream import utc
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Candidate, Event, Sensitivity, Span
from tidwatch.views import text

_NOISY_HOURS = 0.75  # The quantile that is stated, as real noise comes in bursts.
_NEARLY_AS_HEARD = 0.9  # A carrier that is heard less may be quiet only because it is scatter.
_NAMED = 12  # Stations in a line. A larger array's are counted.
_SPANS = 4  # Likewise for blind spans.


class Use(NamedTuple):
    """For how much of the time a station was used, and the main reason for the rest."""

    used_fraction: float
    reason: str | None


class Blind(NamedTuple):
    """A span in which no direction could have been measured."""

    start_s: float
    end_s: float
    reason: str


class Usual(NamedTuple):
    """The `Sensitivity` of many hours. It is `amid_a_tid` if none of them was without one."""

    period_s: float
    amplitude: float
    unit: str | None
    carrier_hz: float | None
    speeds_m_s: tuple[float, float]
    amid_a_tid: bool


@dataclass(frozen=True)
class Summary:
    """One array's replay. docs/formats.md describes the fields."""

    name: str
    span_s: Span
    stations: Mapping[str, Use]
    blind: Sequence[Blind]
    sensitivity: Sequence[Usual]
    best_candidate: Event | None
    events: Sequence[Event]

    @property
    def blind_share(self) -> float:
        blind_s, length_s = sum(e.end_s - e.start_s for e in self.blind), np.ptp(self.span_s)
        return float(blind_s / length_s) if length_s else 1.0

    @property
    def lone_station(self) -> str | None:
        """The name of the only station that was not left out, if there is but one."""
        names = [name for name, use in self.stations.items() if use.reason != "excluded"]
        return names[0] if len(names) == 1 else None

    @property
    def is_no_array(self) -> bool:
        """Whether it is blind just for being one station, which is no news to its owner."""
        return bool(self.lone_station) and self.blind_share > 0.999

    @property
    def verdict(self) -> str:
        """Such as "1 TID", or "blind throughout"."""
        alerts = sum(event.is_alert for event in self.events)
        if not alerts and self.blind_share > 0.999:
            return "blind throughout"
        blind = f", but blind for {self.blind_share:.0%} of the time"
        return (text.count(alerts, "TID") if alerts else "no TID") + blind * (
            self.blind_share > 0.05
        )

    def explanations(self) -> Iterator[tuple[str, str]]:
        """Yield a title and a sentence for each thing that there is to say."""
        yield "Stations", _stations(self.stations)
        yield "Blind", _blind(self)
        if self.blind_share < 0.999:
            yield "Would find", would_find(self.sensitivity)
            yield "Closest miss", closest_miss(self.best_candidate)


def usual_sensitivity(
    records: Sequence[Sensitivity], events: Sequence[Event], blind: Sequence[Blind] = ()
) -> list[Usual]:
    """Return one for each unit and period, from the hours that had no TID if any."""
    seeing = [e for e in records if not any(b.start_s < e.time_s <= b.end_s for b in blind)]
    by_unit = (
        [e for e in seeing if e.unit == unit] for unit in dict.fromkeys(e.unit for e in seeing)
    )
    return [each for own in by_unit for each in _on_the_best_carrier(own, events)]


def _on_the_best_carrier(records: Sequence[Sensitivity], events: Sequence[Event]) -> list[Usual]:
    grouped: dict[float | None, dict[float, list[Sensitivity]]] = defaultdict(dict)
    for each in records:
        grouped[each.carrier_hz].setdefault(each.period_s, []).append(each)

    def usual(own: list[Sensitivity]) -> Usual:
        quiet = [each for each in own if not _meets_an_alert(each.start_s, each.time_s, events)]
        own = quiet or own
        amplitude = float(np.quantile([each.amplitude for each in own], _NOISY_HOURS))
        speeds_m_s = max(each.speeds_m_s for each in own)
        first, rounded = own[0], float(f"{amplitude:.2g}")
        return Usual(first.period_s, rounded, first.unit, first.carrier_hz, speeds_m_s, not quiet)

    counts = {hz: sum(e.stations for e in chain(*own.values())) for hz, own in grouped.items()}
    steady = (
        own for hz, own in grouped.items() if counts[hz] >= _NEARLY_AS_HEARD * max(counts.values())
    )
    choices = [[usual(own[period_s]) for period_s in sorted(own)] for own in steady]
    # A wave's Doppler shift goes with the carrier's frequency.
    return min(
        choices,
        key=lambda own: np.mean([np.log(each.amplitude / (each.carrier_hz or 1)) for each in own]),
        default=[],
    )


def best_candidate(candidates: Iterable[Candidate], events: Sequence[Event]) -> Event | None:
    """Return the clearest that was no listed motion, nor an alert's first or last sign."""
    drafts = (each.event for each in candidates if not _is_listed(each.event, events))
    apart = (e for e in drafts if not _meets_an_alert(e.start_s, e.end_s or e.time_s, events))
    return min(apart, key=lambda event: event.false_alarms_per_day or 0.0, default=None)


def _is_listed(draft: Event, events: Sequence[Event]) -> bool:
    """Return whether its middle lies in an event. A disturbance is no motion, and may hide one."""
    middle_s = (draft.start_s + (draft.end_s or draft.time_s)) / 2
    motions = (event for event in events if event.kind != "disturbed")
    return any(event.start_s <= middle_s <= (event.end_s or event.time_s) for event in motions)


def _meets_an_alert(start_s: float, end_s: float, events: Sequence[Event]) -> bool:
    return any(
        event.start_s - margin_s < end_s and start_s < (event.end_s or event.time_s) + margin_s
        for event in events
        if event.is_alert and (margin_s := (event.period_s or 600.0) / 2)
    )


def as_json(summaries: Iterable[Summary]) -> str:
    """Return the public form."""
    return json_line({"schema": SCHEMA, "arrays": list(map(_fields, summaries))}) + "\n"


def _fields(summary: Summary) -> dict[str, Any]:
    closest = summary.best_candidate
    return {
        "name": summary.name,
        "stations": {name: use._asdict() for name, use in summary.stations.items()},
        "blind": [[utc.iso(each.start_s), utc.iso(each.end_s)] for each in summary.blind],
        "blind_reasons": [each.reason for each in summary.blind],
        "sensitivity": [each._asdict() for each in summary.sensitivity],
        "best_candidate": closest and event_fields(closest),
    }


def would_find(sensitivity: Sequence[Usual]) -> str:
    """Word how large a wave must be."""
    if not sensitivity:
        return "not known; that takes three or four cycles of a period that the array resolves"
    sizes = (f"{e.amplitude:g} {e.unit} at {text.duration(e.period_s)}" for e in sensitivity)
    carriers_hz = {each.carrier_hz for each in sensitivity if each.carrier_hz}
    carrier = f" on {frequencies(carriers_hz)}" if carriers_hz else ""
    said = f"nine in ten waves of {', '.join(sizes)}{carrier}"
    if amid := [text.duration(each.period_s) for each in sensitivity if each.amid_a_tid]:
        where = "" if len(amid) == len(sensitivity) else f"at {', '.join(amid)} "
        said += f"; {where}all the hours judged held a TID, which counts as noise"
        said += ", so smaller waves are found too"
    return said


def closest_miss(event: Event | None) -> str:
    """Word a candidate, and why it was rejected."""
    if event is None:
        return "nothing else came close to a plane wave"
    # The intervals of what may be noise say nothing.
    speed, towards = text.speed(event.speed_m_s, None), text.towards(event.azimuth_deg, None)
    when = text.span(event.start_s, event.end_s or event.time_s)
    wave = f"{speed} m/s towards {towards}, period {text.duration(event.period_s)}"
    return f"{when}, {wave}; {event.details['rejected_because']}"


def _stations(uses: Mapping[str, Use]) -> str:
    by_reason: dict[str | None, list[str]] = defaultdict(list)
    for name, (fraction, reason) in uses.items():
        whole = fraction > 0.985
        by_reason[None if whole else reason].append(
            f"{name} {fraction:.0%}" if fraction and not whole else name
        )

    def named(names: list[str]) -> str:
        return ", ".join(names) if len(names) <= _NAMED else f"{len(names):,} stations"

    whole_time = [f"{named(by_reason.pop(None))} all the time"] if None in by_reason else []
    return (
        "; ".join([*whole_time, *(f"{named(n)} ({why})" for why, n in by_reason.items())]) or "none"
    )


def _blind(summary: Summary) -> str:
    if summary.blind and summary.blind_share > 0.999:
        return f"throughout, as {summary.blind[0].reason}".replace("as fewer", "with fewer")
    longest = sorted(summary.blind, key=lambda each: each.start_s - each.end_s)[:_SPANS]
    spans = [f"{text.span(*each[:2])} ({each.reason})" for each in sorted(longest)]
    more = [f"{len(summary.blind) - _SPANS} shorter spans"] * (len(summary.blind) > _SPANS)
    return "; ".join([*spans, *more]) or "never"
