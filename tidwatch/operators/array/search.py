"""Slides correlations along each band of periods, and fits a wave where the lags hold steady."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tidwatch.operators.array.align import FRAME_S
from tidwatch.science import geometry
from tidwatch.science.array import bands, beam, planewave, significance
from tidwatch.science.array.correlation import peak_lags
from tidwatch.science.types import Floats, Indices
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Lag, Slowness, Traces

# From medium-scale to large-scale TIDs, a factor of 1.7 apart so that the filters overlap.
BANDS_S = (720.0, 1200.0, 2040.0, 3480.0, 6000.0, 10200.0)
WINDOWS = (1, 2, 4)  # In periods: the short one is quick, the long one sensitive.
STEADY_PERIODS = 0.35  # The lags must hold for this long. Longer would delay every alert.
STEADY_RADIANS = 0.25  # To within this phase. Tighter loses faint waves; looser fits more noise.
SAMPLES_PER_PERIOD = 3.3  # With fewer, a band holds only the corners of the interpolation.

_REPORTED_WINDOW = 2  # The middle one: steadier than the short, and quicker than the long.
_LEAST_EVIDENCE = 4.0  # Standard deviations of the mean correlation; less is not worth a fit.
_LEAVING_OUT_TRIALS = 100.0  # A penalty, as leaving out the worst station flatters noise too.
_SHORT_WINDOW_TRIALS = 10.0  # One cycle shows little of a wave, and noise is not Gaussian.


@dataclass(frozen=True, slots=True)
class _Look:
    time_s: float
    stations: tuple[str, ...]
    curves: Floats


class Search(Operator):
    """Yields `Lag`s, and a `Slowness` for each window that passes the stationarity gate.

    Each band is looked at seven times a period. The traces follow what was found in them.
    """

    accepts = (Traces,)
    heavy = True

    def __init__(self) -> None:
        self._looks: dict[tuple[float, int], deque[_Look]] = {}

    def process(self, record: Traces) -> Iterator[Lag | Slowness | Traces]:
        for index, band_s in enumerate(BANDS_S):
            # The bands are staggered, so that no one frame has all the work.
            frame = round(record.time_s / FRAME_S) + index * (index - 1) // 2
            looks, late = divmod(frame, max(1, round(band_s / 7 / FRAME_S)))
            if not late:
                # The longer windows change slowly, so they take turns.
                yield from self._search_band(record, band_s, (WINDOWS[0], WINDOWS[1 + looks % 2]))
        yield record

    def _search_band(
        self, traces: Traces, band_s: float, windows: tuple[int, ...]
    ) -> Iterator[Lag | Slowness]:
        period, kept = band_s / traces.step_s, round(20 * band_s / traces.step_s)
        present = traces.present[:, -kept:]
        filtered = bands.band_pass(traces.values[:, -kept:], present, period)
        sound = np.array([name not in traces.faults for name in traces.stations])
        sound &= traces.cadences_s * SAMPLES_PER_PERIOD <= band_s
        for periods in windows:
            # The filter's first half period is its own start, not the sky.
            window = min(round(periods * period), filtered.shape[1] - round(period / 2))
            if window < 0.7 * periods * period:
                return
            rows = np.flatnonzero(
                sound & (np.count_nonzero(filtered[:, -window:], axis=1) > window / 2)
            )
            if geometry.spans_a_plane(traces.positions_m[rows]):
                yield from self._search_window(
                    traces, band_s, periods, window, rows, filtered[rows]
                )

    def _search_window(
        self,
        traces: Traces,
        band_s: float,
        periods: int,
        window: int,
        rows: Indices,
        filtered: Floats,
    ) -> Iterator[Lag | Slowness]:
        stations = tuple(traces.stations[row] for row in rows)
        positions_m = traces.positions_m[rows]
        step_s, period = traces.step_s, band_s / traces.step_s
        grid, reach = planewave.search_space(geometry.aperture_m(positions_m), band_s, step_s)
        pairs = beam.Pairs.correlate(filtered, positions_m, step_s, window, reach)
        lags, heights = peak_lags(pairs.curves)
        look = _Look(traces.time_s, stations, pairs.curves)
        steady = self._holds_steady(look, lags, band_s, periods, period)
        if periods == _REPORTED_WINDOW:
            for later, lag, height in zip(range(1, len(stations)), lags, heights, strict=False):
                pair, lag_s = (stations[later], stations[0]), float(lag * step_s)
                yield Lag(traces.array, *pair, traces.time_s, band_s, lag_s, float(height), steady)
        if not steady:
            return

        dof = significance.red_degrees_of_freedom(period, window)
        on_grid = pairs.at(grid)
        if on_grid.sum(axis=1).max() / len(lags) < min(
            _LEAST_EVIDENCE / math.sqrt(dof * len(lags)), 0.55
        ):
            return
        wave = planewave.fit(pairs, len(rows), grid, on_grid, dof)
        peak, used = wave.peak, [i for i in range(len(rows)) if i != wave.left_out]
        noise = significance.Noise.measure(filtered[used], period, window, step_s, peak.correlation)
        cells = float(planewave.cells(wave.pairs, peak.slowness_s_m, period))
        choices = 1.0 if wave.left_out is None else _LEAVING_OUT_TRIALS
        trials = choices * (_SHORT_WINDOW_TRIALS if periods == 1 else 1.0)
        yield Slowness(
            traces.array,
            traces.time_s,
            band_s,
            window * step_s,
            tuple(stations[i] for i in used),
            east_s_m=float(peak.slowness_s_m[0]),
            north_s_m=float(peak.slowness_s_m[1]),
            period_s=peak.period * step_s,
            coherence=beam.coherence(peak.correlation, len(used)),
            noise_per_day=trials * noise.chance_per_day(peak.correlation, cells),
            zero_lag_per_day=choices * _zero_lag_per_day(wave, noise, used),
        )

    def _holds_steady(
        self, look: _Look, lags: Floats, band_s: float, periods: int, period: float
    ) -> bool:
        """Return whether most pairs had a peak at the same lag a while ago."""
        looks = self._looks.setdefault((band_s, periods), deque(maxlen=5))
        looks.append(look)
        then = min(looks, key=lambda each: abs(look.time_s - each.time_s - STEADY_PERIODS * band_s))
        ago = (look.time_s - then.time_s) / band_s
        if not STEADY_PERIODS / 2 <= ago <= 2 or then.stations != look.stations:
            return False
        moved = np.abs(peak_lags(then.curves, near=lags)[0] - lags)
        return bool(2 * np.count_nonzero(moved < STEADY_RADIANS * period / math.tau) > len(lags))


def _zero_lag_per_day(
    wave: planewave.PlaneWave, noise: significance.Noise, used: list[int]
) -> float:
    peak, count = wave.peak, len(used)
    with_all = noise.zero_lag_chance(peak.correlation, float(wave.pairs.at_rest.mean()), count)
    without_one = 0.0
    if count > 3 and with_all < 0.01:
        rest = max(map(wave.pairs.without, used), key=lambda pairs: pairs.at_rest.mean())
        if rest.spans_a_plane():
            correlation = rest.climb(peak.slowness_s_m).correlation
            without_one = noise.zero_lag_chance(correlation, float(rest.at_rest.mean()), count - 1)
    return significance.zero_lag_per_day(with_all, without_one)
