"""Works out how large a wave a window's search would find."""

import math
from collections.abc import Iterator

from tidwatch.operators.describe import resolved_speeds_m_s
from tidwatch.operators.sounding.windows import Window
from tidwatch.science.sounding import detectable
from tidwatch.science.sounding.grid import Grid
from tidwatch.science.sounding.samples import EAST, SampleSet
from tidwatch.stream.records import Sensitivity

_PERIODS_S = (900.0, 1800.0, 3600.0, 7200.0)  # Round numbers that span those searched.
_INSIDE = 1.2  # A wave at the very edge of the grid is fitted poorly.
_MARGIN = 1.6  # For luck and a packet's envelope. benchmarks.sensitivity plants waves to check it.


def sensitivities(
    window: Window, samples: SampleSet, grid: Grid, p_value: float
) -> Iterator[Sensitivity]:
    """Yield one for each round period that the samples can show."""
    shortest_s, longest_s = samples.periods_s
    shortest_m = _INSIDE * 1e3 / min(axis.max() for axis in grid[EAST:])
    for period_s in (p for p in _PERIODS_S if _INSIDE * shortest_s <= p <= longest_s / _INSIDE):
        if speeds_m_s := resolved_speeds_m_s(shortest_m / period_s):
            least = detectable.amplitude(
                samples, grid, p_value, period_s, speeds_m_s[1] * period_s / 1e3
            )
            span_s = window.time_s, samples.span_s[0]
            if math.isfinite(least):
                yield Sensitivity(window.array, *span_s, period_s, _MARGIN * least, speeds_m_s)
