"""Measures the best plane wave in a span that the user has chosen."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tidwatch import progress
from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.instruments.base import instruments
from tidwatch.operators import describe
from tidwatch.operators.lifecycle import named
from tidwatch.operators.surroundings import in_surroundings
from tidwatch.science import geometry
from tidwatch.service import wiring
from tidwatch.service.detect import Findings, replay
from tidwatch.service.options import Options
from tidwatch.stream import feed
from tidwatch.stream.records import Candidate, Event, Observation, Record, Span
from tidwatch.views import text

_LONGEST_S = 86400.0  # All that a detector remembers.
_BEFORE_S, _AFTER_S = 8 * 3600.0, 2 * 3600.0  # To learn the noise, and to let an alert come.
_SAME_PERIOD, _SAME_WAY_DEG = 1.7, 30.0  # As far as two fits of one wave may differ.
_NO_ALERT = {
    "simultaneous": "it is too fast to be told from simultaneous motion",
    "terminator": "it keeps pace with dawn or dusk",
    "disturbed": "it explains little of the disturbance that it is part of",
    "tid": "it is smaller than the floor that is set for alerts",
}


def measure(paths: Sequence[Path], options: Options) -> tuple[Event, Findings]:
    """Return the wave, and what ``detect`` finds around it. Only an alert's is no `candidate`."""
    inputs = options.open(paths)
    [array, *others] = inputs.arrays
    if others:
        names = ", ".join(each.name for each in inputs.arrays)
        raise InputError(f"measure takes one array: choose from {names} with --array")
    first_s, last_s = feed.span_s(inputs.within(options.span_s).feeds)
    if last_s - first_s > _LONGEST_S:
        raise InputError("measure takes up to 24 hours: choose them with --since and --until")
    rows, candidates = list[Observation](), list[Event]()

    def see(record: Record) -> None:
        if isinstance(record, Candidate):
            candidates.append(record.event)
        elif isinstance(record, Observation) and record.time_s <= last_s:
            rows.extend(filter(None, [wiring.wanted(array, record)]))

    findings = replay(inputs.within((first_s - _BEFORE_S, last_s + _AFTER_S)), options, see)
    if findings.outcome.interrupted:
        raise KeyboardInterrupt
    if findings.refusal:
        raise InputError(findings.refusal)
    wave = _best(array, sorted(rows, key=lambda row: row.time_s), (first_s, last_s))
    wave = _judged(wave, [*findings.events, *candidates])
    return in_surroundings(wave, inputs.surroundings.series), findings


def _best(array: Array, rows: list[Observation], span_s: Span) -> Event:
    within = text.span(*span_s)
    if len(held := sorted({row.quantity for row in rows if row.time_s >= span_s[0]})) != 1:
        raise InputError(
            f"{within} holds {' and '.join(held) or 'no observations'}; give it one quantity"
        )
    instrument = instruments()[held[0]]
    if not instrument.measure:
        raise InputError(f"measure cannot yet take the instrument '{instrument.name}'")
    try:
        with progress.task("Measuring", None):
            wave = instrument.measure(array, [r for r in rows if r.quantity == held[0]], span_s)
    except InputError as error:
        raise InputError(f"{within}: {error}") from None
    start_s, end_s = (
        min(max(t, span_s[0]), span_s[1]) for t in (wave.start_s, wave.end_s or math.inf)
    )
    wave = replace(wave, start_s=start_s, end_s=end_s)
    return named(describe.with_p_value(wave, span_s), instrument.name, instrument.quantity.unit)


def _judged(wave: Event, detected: Sequence[Event]) -> Event:
    """Give a wave the verdict that the detector reached on it."""
    same = sorted((each for each in detected if _is_same(wave, each)), key=lambda e: not e.is_alert)
    if same and same[0].is_alert and "not_significant" not in wave.flags:
        alert, details = same[0], {**wave.details, "rejected_because": None}
        details |= {name: alert.details.get(name) for name in ("wave", "combined")}
        verdict = {name: getattr(alert, name) for name in ("id", "kind", "scale", "detected_at_s")}
        return replace(wave, **verdict, details=details)
    verdicts = (e.details.get("rejected_because") or _NO_ALERT[e.kind] for e in same)
    because = wave.details["rejected_because"] or next(verdicts, None)
    return describe.candidate(wave, because or "it stands out only over the span as a whole")


def _is_same(wave: Event, event: Event) -> bool:
    overlaps = event.start_s < (wave.end_s or 0) and wave.start_s < (event.end_s or event.time_s)
    alike = 1 / _SAME_PERIOD < (event.period_s or 1) / (wave.period_s or 1) < _SAME_PERIOD
    if event.kind == "disturbed":
        return overlaps
    if wave.azimuth_deg is None or event.azimuth_deg is None:
        return overlaps and alike and not event.is_alert
    turn_deg = geometry.turn_deg(wave.azimuth_deg, event.azimuth_deg)
    return overlaps and alike and abs(turn_deg) < _SAME_WAY_DEG
