"""Plane waves from the correlations between stations: the slowness map, and its exact peak."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from tidwatch.science.array.correlation import cross_correlate, read_at
from tidwatch.science.geometry import spans_a_plane
from tidwatch.science.types import Floats, Indices, Mask

_FINE = 16  # Steps per sample in a table of correlations, so that it needs no interpolation.


@dataclass(frozen=True, slots=True)
class Pairs:
    """Each pair of stations once. A wave of slowness s lags by ``baselines @ s`` samples."""

    later: Indices
    earlier: Indices
    baselines: Floats
    curves: Floats

    @classmethod
    def correlate(
        cls, traces: Floats, positions_m: Floats, step_s: float, window: int, reach: int
    ) -> "Pairs":
        """Correlate the last `window` samples of `traces`, at lags of up to `reach`."""
        later, earlier = _pairs(len(traces))
        curves = cross_correlate(traces, window, reach)[later, earlier]
        return cls(later, earlier, (positions_m[later] - positions_m[earlier]) / step_s, curves)

    @property
    def stations(self) -> list[int]:
        """The stations that have a part in some pair."""
        return sorted({*self.later.tolist(), *self.earlier.tolist()})

    def without(self, station: int) -> "Pairs":
        """Return the pairs that one station has no part in."""
        return self.only((self.later != station) & (self.earlier != station))

    def only(self, kept: Mask) -> "Pairs":
        """Return some of the pairs."""
        return Pairs(self.later[kept], self.earlier[kept], self.baselines[kept], self.curves[kept])

    def spans_a_plane(self) -> bool:
        """Return whether these pairs can tell a direction."""
        return spans_a_plane(np.concatenate([self.baselines, -self.baselines]))

    @property
    def at_rest(self) -> Floats:
        """Each pair's correlation at zero lag."""
        return self.curves[:, self.curves.shape[1] // 2]

    def at(self, slowness_s_m: Floats) -> Floats:
        """Return each pair's correlation under each slowness, shaped (slownesses, pairs)."""
        count, width = self.curves.shape
        # A row for each pair keeps NumPy's inner loops long.
        lags = self.baselines @ slowness_s_m.T
        lags.clip(-(width // 2), width // 2 - 1e-6, out=lags)
        lags += np.arange(width // 2, count * width, width, dtype=float)[:, None]
        below, flat = lags.astype(np.intp), self.curves.ravel()
        lags -= below
        lags *= (flat[1:] - flat[:-1]).take(below, mode="clip")
        lags += flat.take(below, mode="clip")
        return lags.T

    def mean_on_square(self, axis_s_m: Floats) -> Floats:
        """Return the mean of `at` on a square grid, indexed [north, east], more cheaply."""
        width = self.curves.shape[1]
        fine = np.arange(_FINE * (width - 1) + 1) / _FINE
        total = np.zeros((len(axis_s_m), len(axis_s_m)))
        for curve, baseline in zip(self.curves, self.baselines, strict=True):
            east, north = np.rint(_FINE * np.outer(baseline, axis_s_m)).astype(np.intp)
            table = np.interp(fine, np.arange(width), curve)
            total += table.take((north + _FINE * (width // 2))[:, None] + east, mode="clip")
        return total / len(self.curves)

    def climb(self, slowness_s_m: Floats) -> "Peak":
        """Go from a slowness to the nearest peak of the mean correlation, by Newton's method."""
        baselines, longest_step = self.baselines, self.curves.shape[1] / 30
        for _ in range(6):
            heights, slopes, curvatures = read_at(self.curves, baselines @ slowness_s_m)
            # Pairs near a trough would turn the step around, so they only lend their slope.
            least = 0.05 * np.abs(curvatures).sum() / len(baselines) + 1e-12
            sharpness = (baselines.T * np.maximum(-curvatures, least)) @ baselines
            step = _solve(sharpness, slopes @ baselines)
            moved = float(np.abs(baselines @ step).max())
            if moved < 0.005:
                break
            slowness_s_m = slowness_s_m + step * min(1.0, longest_step / moved)
        height = min(float(heights.sum()) / len(baselines), 1 - 1e-6)
        bend = max(-float(curvatures.sum()) / len(baselines), 1e-12)
        period = math.tau * math.sqrt(max(height, 1e-6) / bend)
        return Peak(slowness_s_m, height, sharpness / len(baselines), period)


@dataclass(frozen=True, slots=True)
class Peak:
    """A peak of the mean correlation: its Hessian is ``-sharpness``, its `period` in samples."""

    slowness_s_m: Floats
    correlation: float
    sharpness: Floats
    period: float


def _solve(matrix: Floats, vector: Floats) -> Floats:
    """Solve two equations, without the overhead of LAPACK."""
    ((a, b), (c, d)), (x, y) = matrix.tolist(), vector.tolist()
    determinant = a * d - b * c
    return np.array([(d * x - b * y) / determinant, (a * y - c * x) / determinant])


@cache
def _pairs(count: int) -> tuple[Indices, Indices]:
    earlier, later = np.triu_indices(count, 1)
    return later, earlier


@cache
def unit_disc(side: int) -> Floats:
    """Return the points of a square grid that lie within the unit circle, shaped (points, 2)."""
    axis = np.linspace(-1, 1, side)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    return np.asfortranarray(points[np.hypot(*points.T) <= 1])


def coherence(correlation: float, stations: int) -> float:
    """Return the beam's share of the power, from the mean correlation of the pairs."""
    return (1 + (stations - 1) * correlation) / stations


def align(traces: Floats, lags: Floats) -> Floats:
    """Advance each row by its lag, in samples. What would come from outside is zero."""
    index = np.arange(traces.shape[1])
    rows = zip(traces, lags, strict=True)
    return np.array([np.interp(index + lag, index, row, left=0, right=0) for row, lag in rows])
