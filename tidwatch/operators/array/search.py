"""Slides correlations along each band of periods, and fits a wave where the lags hold steady."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tidwatch.operators.array.align import FRAME_S
from tidwatch.science import geometry
from tidwatch.science.array import bands, beam, planewave, significance
from tidwatch.science.array.carriers import Pool, is_heard
from tidwatch.science.array.correlation import peak_lags
from tidwatch.science.array.neighbourhoods import neighbourhoods
from tidwatch.science.types import Floats
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Lag, Slowness, Traces

# From medium-scale to large-scale TIDs, a factor of 1.7 apart so that the filters overlap.
BANDS_S = (720.0, 1200.0, 2040.0, 3480.0, 6000.0, 10200.0)
# In periods: short windows are quick, long ones sensitive. Those change slowly, and take turns.
WINDOWS = ((1, 2), (1, 4), (1, 2, 6), (1, 4))
STEADY_PERIODS = 0.35  # The lags must hold for this long. Longer would delay every alert.
STEADY_RADIANS = 0.25  # To within this phase. Tighter loses faint waves; looser fits more noise.
SAMPLES_PER_PERIOD = 3.3  # With fewer, a band holds only the corners of the interpolation.

_REPORTED_WINDOW = 2  # Steadier than the shortest, and quicker than the long ones.
_SLOWEST_IN_PARTS_M_S = 350.0  # Quick periods are slower than this, so wide parts skip them.
_LEAST_EVIDENCE = 4.0  # Standard deviations of the mean correlation; less is not worth a fit.
_LEAVING_OUT_TRIALS = 100.0  # A penalty, as leaving out the worst station flatters noise too.
# A few cycles show little of a wave, and real noise comes in bursts that are not Gaussian.
_SHORT_WINDOW_TRIALS = 10.0
# Most TIDs have periods of half an hour to an hour, so those get more of the false alarms allowed.
_COMMONEST_S, _COMMONEST_TRIALS = (1800.0, 3600.0), 0.4


@dataclass(frozen=True, slots=True)
class _Look:
    time_s: float
    pairs: dict[tuple[str, str], int]  # Each one's row of `curves`.
    curves: Floats


class Search(Operator):
    """Yields `Lag`s, and a `Slowness` for each window that passes the stationarity gate.

    Each band is looked at seven times a period, in each neighbourhood of the array. The traces
    follow what was found in them.
    """

    accepts = (Traces,)
    heavy = True

    def __init__(self) -> None:
        self._looks: dict[tuple[int, float, int], deque[_Look]] = {}

    def process(self, record: Traces) -> Iterator[Lag | Slowness | Traces]:
        parts = neighbourhoods(record.places_deg)
        for index, band_s in enumerate(BANDS_S):
            # The bands are staggered, so that no one frame has all the work.
            frame = round(record.time_s / FRAME_S) + index * (index - 1) // 2
            looks, late = divmod(frame, max(1, round(band_s / 7 / FRAME_S)))
            for part, each in enumerate(() if late else parts):
                if part and planewave.slowest_m_s(each.aperture_m, band_s) > _SLOWEST_IN_PARTS_M_S:
                    continue
                band = _Band(record.only(each.searched), band_s, len(parts))
                for periods in WINDOWS[looks % len(WINDOWS)]:
                    yield from self._search(band, periods, part)
        yield record

    def _search(self, band: "_Band", periods: int, part: int) -> Iterator[Lag | Slowness]:
        traces, window = band.traces, band.window(periods)
        if not window or not (pool := band.pool(window)):
            return
        pairs = pool.pairs
        names = [
            (traces.stations[later], traces.stations[earlier])
            for later, earlier in zip(pairs.later.tolist(), pairs.earlier.tolist(), strict=True)
        ]
        lags, heights = peak_lags(pairs.curves)
        looks = self._looks.setdefault((part, band.period_s, periods), deque(maxlen=5))
        looks.append(_Look(traces.time_s, {pair: i for i, pair in enumerate(names)}, pairs.curves))
        steady = _holds_steady(looks, lags, band)
        if periods == _REPORTED_WINDOW and not part:
            for pair, lag, height in zip(names, lags.tolist(), heights.tolist(), strict=True):
                if pair[1] == names[0][1]:
                    lag_s = lag * traces.step_s
                    yield Lag(
                        traces.array, *pair, traces.time_s, band.period_s, lag_s, height, steady
                    )
        if steady:
            yield from band.fit(pool, window, _trials(band.period_s, periods))


class _Band:
    """One neighbourhood's traces, filtered around one period. It is one of `parts` searched."""

    def __init__(self, traces: Traces, period_s: float, parts: int) -> None:
        self.traces, self.period_s, self._parts = traces, period_s, parts
        self.period = period_s / traces.step_s
        kept = round(20 * self.period)
        sound = np.array([name not in traces.faults for name in traces.stations])
        sound &= traces.cadences_s * SAMPLES_PER_PERIOD <= period_s
        present = traces.present[..., -kept:] & sound[:, None]
        filtered = bands.band_pass(traces.values[..., -kept:], present, self.period)
        self._filtered = filtered * sound[:, None]
        _, self._positions_m = geometry.layout(traces.places_deg)

    def window(self, periods: int) -> int:
        """Return a window's length in samples, or 0 while the traces are too short for it."""
        # The filter's first half period is its own start, not the sky.
        length = min(
            round(periods * self.period), self._filtered.shape[-1] - round(self.period / 2)
        )
        return length if length >= 0.7 * periods * self.period else 0

    def pool(self, window: int) -> Pool | None:
        """Correlate the latest window, unless its stations cannot tell a direction."""
        heard = is_heard(self._filtered, window).any(axis=0)
        if not geometry.spans_a_plane(self._positions_m[heard]):
            return None
        step_s, aperture_m = self.traces.step_s, geometry.aperture_m(self._positions_m[heard])
        grid, reach = planewave.search_space(aperture_m, self.period_s, step_s)
        pool = Pool.of(self._filtered, self._positions_m, step_s, window, reach, grid)
        return pool if pool.pairs.spans_a_plane() else None

    def fit(self, pool: Pool, window: int, trials: float) -> Iterator[Slowness]:
        """Yield the plane wave that best explains a window, if it is worth the work."""
        traces, period, count = self.traces, self.period, len(pool.pairs.curves)
        dof = significance.red_degrees_of_freedom(period, window)
        on_grid = pool.pairs.at(pool.grid)
        least = min(_LEAST_EVIDENCE / math.sqrt(dof * pool.heard.sum()), 0.55)
        if on_grid.sum(axis=1).max() / count < least:
            return
        wave = planewave.fit(pool.pairs, pool.grid, on_grid, dof)
        peak, used = wave.peak, wave.pairs.stations
        clearest = self._filtered[pool.carriers[0], used]
        has = is_heard(clearest, window)
        looks = pool.looks(self._filtered[..., -window:], period, peak.correlation)
        looks *= np.mean(clearest[has, -window:] != 0) ** 2  # A pair has the gaps of both.
        lags = self._positions_m[used] @ peak.slowness_s_m / traces.step_s
        noise = significance.Noise.measure(
            clearest[has], lags[has], period, window, traces.step_s, peak.correlation
        ).over(len(used), looks)
        cells = float(planewave.cells(wave.pairs, peak.slowness_s_m, period))
        choices = self._parts * pool.choices * (1 if wave.left_out is None else _LEAVING_OUT_TRIALS)
        trials *= planewave.rarity(wave.pairs, peak.slowness_s_m, peak.period)
        yield Slowness(
            traces.array,
            traces.time_s,
            self.period_s,
            window * traces.step_s,
            tuple(traces.stations[row] for row in used),
            east_s_m=float(peak.slowness_s_m[0]),
            north_s_m=float(peak.slowness_s_m[1]),
            period_s=peak.period * traces.step_s,
            coherence=beam.coherence(peak.correlation, len(used)),
            noise_per_day=trials * choices * noise.chance_per_day(peak.correlation, cells),
            zero_lag_per_day=choices * _zero_lag_per_day(wave, noise, used),
            carriers_hz=tuple(traces.carriers_hz[each] for each in pool.carriers),
        )


def _trials(band_s: float, periods: int) -> float:
    if periods == 1:
        return _SHORT_WINDOW_TRIALS
    common = _COMMONEST_S[0] < band_s < _COMMONEST_S[1]
    return _COMMONEST_TRIALS if common and periods > 2 else 1.0


def _holds_steady(looks: deque[_Look], lags: Floats, band: _Band) -> bool:
    """Return whether most pairs of the latest look had a peak at the same lag a while ago."""
    now = looks[-1]
    then = min(looks, key=lambda e: abs((now.time_s - e.time_s) / band.period_s - STEADY_PERIODS))
    both = [(row, then.pairs[pair]) for pair, row in now.pairs.items() if pair in then.pairs]
    if not (both and STEADY_PERIODS / 2 <= (now.time_s - then.time_s) / band.period_s <= 2):
        return False
    rows, rows_then = np.transpose(both)
    moved = np.abs(peak_lags(then.curves[rows_then], near=lags[rows])[0] - lags[rows])
    return bool(2 * np.count_nonzero(moved < STEADY_RADIANS * band.period / math.tau) > len(lags))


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
