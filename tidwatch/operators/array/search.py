"""Slides correlations along each band of periods, and fits a wave where the lags hold steady."""

import math
from collections.abc import Iterator

import numpy as np

from tidwatch.operators.array.align import FRAME_S
from tidwatch.operators.array.band import BANDS_S, Band, in_each_part
from tidwatch.science.array.carriers import Pool
from tidwatch.science.array.correlation import peak_lags
from tidwatch.science.types import Floats
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Lag, Slowness, Traces

# In periods: short windows are quick, long ones sensitive. Those change slowly, and take turns.
WINDOWS = ((1, 2), (1, 4), (1, 2, 6), (1, 4))
STEADY_PERIODS = 0.35  # The lags must hold for this long. Longer would delay every alert.
STEADY_RADIANS = 0.25  # To within this phase. Tighter loses faint waves; looser fits more noise.

_REPORTED_WINDOW = 2  # Steadier than the shortest, and quicker than the long ones.
# A few cycles show little of a wave, and real noise comes in bursts that are not Gaussian.
_SHORT_WINDOW_TRIALS = 10.0
# Most TIDs have periods of half an hour to an hour, so those get more of the false alarms allowed.
# Their long windows then give about as many as all the rest: see benchmarks.real_noise.
_COMMONEST_S, _COMMONEST_TRIALS = (1800.0, 3600.0), 0.06


class Search(Operator):
    """Yields `Lag`s, and a `Slowness` for each window that passes the stationarity gate.

    Each band is looked at seven times a period, in each neighbourhood of the array. The traces
    follow what was found in them. It remembers nothing, so it can begin at any frame.
    """

    accepts = (Traces,)
    heavy = True

    def process(self, record: Traces) -> Iterator[Lag | Slowness | Traces]:
        for index, band_s in enumerate(BANDS_S):
            # The bands are staggered, so that no one frame has all the work.
            frame = round(record.time_s / FRAME_S) + index * (index - 1) // 2
            looks, late = divmod(frame, max(1, round(band_s / 7 / FRAME_S)))
            for part, band in () if late else in_each_part(record, band_s):
                for periods in WINDOWS[looks % len(WINDOWS)]:
                    yield from _search(band, periods, part)
        yield record


def _search(band: Band, periods: int, part: int) -> Iterator[Lag | Slowness]:
    traces, window = band.traces, band.window(periods)
    if not window or not (pool := band.pool(window)):
        return
    pairs, is_reported = pool.pairs, periods == _REPORTED_WINDOW and not part
    if not ((is_promising := band.is_promising(pool, window)) or is_reported):
        return
    lags, heights = peak_lags(pairs.curves)
    steady = _holds_steady(band, pool, periods, lags)
    for pair in (pairs.earlier == pairs.earlier[0]).nonzero()[0].tolist() if is_reported else ():
        names = traces.stations[pairs.later[pair]], traces.stations[pairs.earlier[pair]]
        lag_s, height = float(lags[pair]) * traces.step_s, float(heights[pair])
        yield Lag(traces.array, *names, traces.time_s, band.period_s, lag_s, height, steady)
    if steady and is_promising:
        yield band.fit(pool, window, _trials(band.period_s, periods))


def _trials(band_s: float, periods: int) -> float:
    if periods == 1:
        return _SHORT_WINDOW_TRIALS
    common = _COMMONEST_S[0] < band_s < _COMMONEST_S[1]
    return _COMMONEST_TRIALS if common and periods > 2 else 1.0


def _holds_steady(band: Band, pool: Pool, periods: int, lags: Floats) -> bool:
    """Return whether most pairs had a peak at the same lag a while ago."""
    ago = round(STEADY_PERIODS * band.period)
    if not (window := band.window(periods, ago)):
        return False
    then = pool.curves_in(band.filtered[..., :-ago], window)
    moved = np.abs(peak_lags(then, near=lags)[0] - lags)
    return bool(2 * np.count_nonzero(moved < STEADY_RADIANS * band.period / math.tau) > len(lags))
