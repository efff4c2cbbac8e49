"""Slides correlations along each band of periods, and fits a wave where the lags hold steady."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tidwatch.operators.array.align import FRAME_S
from tidwatch.operators.array.band import BANDS_S, Band, in_each_part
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
        for index, band_s in enumerate(BANDS_S):
            # The bands are staggered, so that no one frame has all the work.
            frame = round(record.time_s / FRAME_S) + index * (index - 1) // 2
            looks, late = divmod(frame, max(1, round(band_s / 7 / FRAME_S)))
            for part, band in () if late else in_each_part(record, band_s):
                for periods in WINDOWS[looks % len(WINDOWS)]:
                    yield from self._search(band, periods, part)
        yield record

    def _search(self, band: Band, periods: int, part: int) -> Iterator[Lag | Slowness]:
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


def _trials(band_s: float, periods: int) -> float:
    if periods == 1:
        return _SHORT_WINDOW_TRIALS
    common = _COMMONEST_S[0] < band_s < _COMMONEST_S[1]
    return _COMMONEST_TRIALS if common and periods > 2 else 1.0


def _holds_steady(looks: deque[_Look], lags: Floats, band: Band) -> bool:
    """Return whether most pairs of the latest look had a peak at the same lag a while ago."""
    now = looks[-1]
    then = min(looks, key=lambda e: abs((now.time_s - e.time_s) / band.period_s - STEADY_PERIODS))
    both = [(row, then.pairs[pair]) for pair, row in now.pairs.items() if pair in then.pairs]
    if not (both and STEADY_PERIODS / 2 <= (now.time_s - then.time_s) / band.period_s <= 2):
        return False
    rows, rows_then = np.transpose(both)
    moved = np.abs(peak_lags(then.curves[rows_then], near=lags[rows])[0] - lags[rows])
    return bool(2 * np.count_nonzero(moved < STEADY_RADIANS * band.period / math.tau) > len(lags))
