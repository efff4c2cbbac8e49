"""One station's series on one carrier, with its spectrogram, as figures need them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tidwatch.science.types import Floats
from tidwatch.stream.records import Column, Span

_SPIKE = 8.0  # Times the usual change from one value to the next.
_LEAST_RANGE_DB = 25.0  # So that mere noise stays dark.
_LEAST_HALF_BINS = 24  # Either side of the carrier, however still it stands.


@dataclass(frozen=True, eq=False)
class Trace:
    """A carrier that was never heard has `columns` and no values; a table has no columns."""

    name: str
    carrier_hz: float | None
    columns: Sequence[Column]
    times_s: Floats
    values: Floats

    @property
    def span_s(self) -> Span:
        times_s = [*self.times_s, *(each.time_s for each in self.columns)]
        return min(times_s), max(*times_s, min(times_s) + 1)

    @property
    def cadence_s(self) -> float:
        return float(np.median(np.diff(self.times_s))) if len(self.times_s) > 1 else 60.0

    @property
    def longest_step_s(self) -> float:
        """A longer time between two values is a gap."""
        return max(3 * self.cadence_s, 180.0)

    @property
    def line(self) -> tuple[Floats, Floats]:
        """Its times and values, with NaN in each gap."""
        gaps = np.flatnonzero(np.diff(self.times_s) > self.longest_step_s) + 1
        return np.insert(self.times_s, gaps, np.nan), np.insert(self.values, gaps, np.nan)

    def on(self, grid_s: Floats) -> Floats:
        """Return the trace on a grid, without its spikes, and NaN in its gaps."""
        steps_s = np.diff(self.times_s, prepend=-np.inf, append=np.inf)
        present = steps_s[np.searchsorted(self.times_s, grid_s)] <= self.longest_step_s
        usual = ndimage.median_filter(self.values, 7, mode="mirror")
        change = np.median(np.abs(np.diff(self.values, prepend=self.values[0])))
        values = np.where(np.abs(self.values - usual) > _SPIKE * change, usual, self.values)
        return np.where(present, np.interp(grid_s, self.times_s, values), np.nan)

    def limits(self) -> tuple[float, float]:
        """Return a range that shows the trace with room to spare, or else the whole spectrogram."""
        edges_hz = [_offsets_hz(each)[[0, -1]] for each in self.columns]
        lowest, highest = (np.min(edges_hz), np.max(edges_hz)) if edges_hz else (-np.inf, np.inf)
        if not len(self.values):
            return lowest, highest
        low, high = np.quantile(self.values, [0.005, 0.995])
        least = _LEAST_HALF_BINS * self.columns[0].step_hz if self.columns else 1e-3
        middle, half = (low + high) / 2, max(0.8 * (high - low), least)
        return max(middle - half, min(lowest, low)), min(middle + half, max(highest, high))

    def spectrogram(self, span_s: Span, limits_hz: Span, shape: tuple[int, int]) -> Floats:
        """Return the dB above the noise, indexed [frequency, time], and NaN where unknown."""
        slices = [(_offsets_hz(each), np.array(each.power_db)) for each in self.columns]
        return resampled([each.time_s for each in self.columns], slices, span_s, limits_hz, shape)

    def picture(self, span_s: Span, most_columns: int) -> tuple[Floats, float]:
        """Return the spectrogram within `limits` in full detail, and the dB of its strongest."""
        limits_hz = self.limits()
        rows = int(np.ptp(limits_hz) / self.columns[0].step_hz) + 1
        steps_s = np.diff([each.time_s for each in self.columns])
        count = round(np.ptp(span_s) / (np.median(steps_s) if len(steps_s) else np.inf)) + 1
        power_db = self.spectrogram(span_s, limits_hz, (min(rows, 512), min(count, most_columns)))
        return power_db, max(float(np.quantile(np.nan_to_num(power_db), 0.998)), _LEAST_RANGE_DB)


def resampled(
    times_s: Sequence[float],
    slices: Sequence[tuple[Floats, Floats]],
    span_s: Span,
    limits: Span,
    shape: tuple[int, int],
) -> Floats:
    """Resample slices, each of heights and values at one time, to an image of some `shape`."""
    heights = np.linspace(*limits, 2 * shape[0] + 1)[1::2]
    columns = np.array([np.interp(heights, *each, left=np.nan, right=np.nan) for each in slices])
    grid_s = np.linspace(*span_s, 2 * shape[1] + 1)[1::2]
    nearest = np.rint(np.interp(grid_s, times_s, range(len(times_s)))).astype(int)
    usual_s = np.median(np.diff(times_s)) if len(times_s) > 1 else 60.0
    near = np.abs(np.take(times_s, nearest) - grid_s) <= max(usual_s, np.ptp(span_s) / shape[1])
    return np.where(near, columns[nearest].T, np.nan)


def _offsets_hz(column: Column) -> Floats:
    return column.first_hz + column.step_hz * np.arange(len(column.power_db), dtype=float)
