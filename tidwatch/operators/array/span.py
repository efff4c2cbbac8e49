"""The best plane wave between two times, however weak it is."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from tidwatch.errors import InputError
from tidwatch.operators import describe
from tidwatch.operators.array.band import BANDS_S, in_each_part
from tidwatch.operators.array.detect import weakness
from tidwatch.operators.array.event_track import false_alarms_per_day, slowness_of
from tidwatch.operators.array.measurement import Measurement
from tidwatch.operators.array.search import Search
from tidwatch.science import geometry
from tidwatch.science.array import bands, beam
from tidwatch.science.array.window import MOST_PERIODS
from tidwatch.stream.records import Event, Slowness, Span, Traces

_TRAVELS_PER_DAY = 1.0  # A wave that is less clear yields to clearer simultaneous motion.
_FEW_CYCLES = 2.0  # Unrelated swings keep step for about one.


def best_wave(
    frames: Iterable[Traces],
    span_s: Span,
    limit_per_day: float,
    watch_points: Mapping[str, geometry.Place],
) -> Event:
    """Measure the clearest wave in the whole span, or in any window of the search within it.

    Frames before the span only settle the filters, and show what the noise is like.
    """
    search, fits, last = Search(), list[Slowness](), None
    for last in (each for each in frames if span_s[0] < each.time_s <= span_s[1]):
        found = (each for each in search.process(last) if isinstance(each, Slowness))
        fits += (fit for fit in found if fit.time_s - fit.window_s >= span_s[0])
    if last:
        for fit in _ranked([*fits, *_over_the_span(last, span_s[0])], limit_per_day):
            seen_s = fit.time_s - fit.window_s, last.time_s
            if measured := Measurement.of(last, fit, slowness_of(fit), [fit.period_s], seen_s):
                return _described(measured, fit, span_s[1] - span_s[0], limit_per_day, watch_points)
    raise InputError("three stations that do not stand in a line must share a whole period")


def _over_the_span(traces: Traces, since_s: float) -> Iterator[Slowness]:
    for band_s in BANDS_S:
        for _, band in in_each_part(traces, band_s):
            # The filter first lets out what came before the span.
            periods = (traces.time_s - since_s - bands.delay(band_s)) / band_s
            window = band.window(min(periods, MOST_PERIODS)) if periods >= 1 else 0
            if window and (pool := band.pool(window)):
                yield band.fit(pool, window, 1.0)


def _ranked(fits: list[Slowness], limit_per_day: float) -> list[Slowness]:
    def rank(fit: Slowness) -> tuple[int, float]:
        if false_alarms_per_day(fit) <= max(_TRAVELS_PER_DAY, limit_per_day):
            return 0, false_alarms_per_day(fit)
        return 1, fit.noise_per_day

    return sorted(fits, key=rank)


def _described(
    measured: Measurement,
    fit: Slowness,
    length_s: float,
    limit_per_day: float,
    watch_points: Mapping[str, geometry.Place],
) -> Event:
    found, (start_s, end_s) = measured.found, measured.span_s
    motion = measured.motion(
        start_s=start_s,
        detected_at_s=measured.traces.time_s,
        end_s=end_s,
        false_alarms_per_day=max(false_alarms_per_day(fit), 1e-9),
    )
    wave = measured.with_velocity(motion, watch_points)
    aliases = [
        describe.alias(each.slowness_s_m, beam.coherence(each.correlation, len(found.stations)))
        for each in found.aliases()
    ]
    flags = (*["few_cycles"] * (found.cycles < _FEW_CYCLES), *wave.flags)
    p_value = max(-math.expm1(-fit.noise_per_day * length_s / 86400), 1e-9)
    details = {**wave.details, "aliases": aliases, "p_value": p_value}
    wave = replace(wave, flags=flags, details=details)
    return describe.candidate(wave, weakness(fit, limit_per_day) or "")
