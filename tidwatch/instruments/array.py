"""What the instruments that measure at fixed points share: the array detector, and its check."""

import math
from collections.abc import Iterator, Sequence

from tidwatch.config.array import Array
from tidwatch.config.finding import Finding
from tidwatch.instruments.base import Places
from tidwatch.operators.array.align import Align
from tidwatch.operators.array.despike import Despike
from tidwatch.operators.array.detect import Detect
from tidwatch.operators.array.search import Search
from tidwatch.operators.array.sensitivity import Judge
from tidwatch.operators.array.span import best_wave
from tidwatch.operators.array.station_quality import Limits, StationQuality
from tidwatch.operators.array.train_search import Tap, TrainSearch
from tidwatch.science import geometry
from tidwatch.science.array import planewave, resolution
from tidwatch.science.types import Floats
from tidwatch.stream.operator import Chain, Keyed, Operator
from tidwatch.stream.records import Event, Observation, Span, Traces

_PERIODS_S = (900.0, 1800.0, 3600.0, 7200.0)  # Round numbers that span the bands searched.


def _unlimited(_: float | None) -> tuple[float, float]:
    return 0.0, math.inf


def array_detector(
    array: Array, limits: Limits = _unlimited, also: Sequence[Operator] = ()
) -> Operator:
    """Return the steps from one array's observations to its detections."""
    return Chain(
        _traces(limits),
        Judge(array.false_alarms_per_day, limits),
        Search(),
        *also,
        Detect(array.false_alarms_per_day, array.watch_points, limits),
    )


def height_detector(array: Array) -> Operator:
    """Return the same for heights, which ionosondes give too seldom to correlate weak waves."""
    return Chain(Tap(), array_detector(array, also=[TrainSearch()]))


def array_measure(
    array: Array, rows: Sequence[Observation], span_s: Span, limits: Limits = _unlimited
) -> Event:
    """Return the best plane wave in a span, as a candidate."""
    frames = (each for each in _traces(limits).stream(rows) if isinstance(each, Traces))
    return best_wave(frames, span_s, array.false_alarms_per_day, array.watch_points)


def _traces(limits: Limits) -> Chain:
    return Chain(
        Keyed((Observation,), lambda each: (each.station, each.carrier_hz), lambda _: Despike()),
        Align(),
        StationQuality(limits),
    )


def check_shape(array: Array, known_deg: Places, complete: bool) -> Iterator[Finding]:
    """Say what an array can resolve. Unless it is `complete`, more stations may yet be heard."""
    if not array.detect:
        return
    subject = f"array {array.name}"
    places_deg = {name: place for name, place in known_deg.items() if name not in array.exclude}
    count, names = len(places_deg), ", ".join(sorted(places_deg)[:12]) or "none"
    if count < 3 and complete:
        advice = "add some, or set detect = false on a receiver that only publishes"
        yield Finding(subject, f"three stations are needed, and it has {names}; {advice}", "fault")
        return
    if count < 3:
        advice = "radio receivers can be listed beforehand in 'receivers'"
        yield Finding(subject, f"too few of its stations are known yet ({names}); {advice}", "note")
        return
    _, positions_m = geometry.layout(tuple(places_deg.values()))
    if not geometry.spans_a_plane(positions_m):
        in_line = f"{names} stand in a line, which cannot tell a wave's direction"
        yield Finding(subject, in_line, "fault" if complete else "note")
        return
    aperture_km = geometry.aperture_m(positions_m) / 1e3
    yield Finding(subject, f"{count} stations ({names}), with an aperture of {aperture_km:.0f} km")
    if count == 3:
        yield Finding(subject, "any three stations fit a plane; a fourth would test it", "note")
    yield from (Finding(subject, line) for line in _speeds(positions_m))


def _speeds(positions_m: Floats) -> Iterator[str]:
    longest_m = resolution.longest_wavelength_m(positions_m)
    aliased_m = resolution.aliased_wavelength_m(positions_m) or 0.0
    for period_s in _PERIODS_S:
        slowest = planewave.slowest_m_s(geometry.aperture_m(positions_m), period_s)
        fastest = longest_m / period_s
        speeds = (
            f"speeds of {slowest:.0f} to {fastest:.0f} m/s" if fastest > slowest else "no speed"
        )
        aliased = min(aliased_m / period_s, fastest)
        doubt = f"; below {aliased:.0f} m/s they may be ambiguous" if aliased > slowest else ""
        yield f"at a period of {period_s / 60:.0f} min it resolves {speeds}{doubt}"
