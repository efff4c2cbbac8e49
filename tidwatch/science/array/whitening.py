"""Whitens an ionosonde's heights as they were scaled: with gaps, outliers and the daily cycle.

The noise is a Gaussian process at the readings' own times, so nothing is interpolated. Trial waves
go through the same steps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tidwatch.lazy import linalg
from tidwatch.science.robust import MEDIAN_TO_SIGMA
from tidwatch.science.types import Floats

# Variances against that of the scaling's own scatter, and their times. They follow the spectrum of
# real hmF2, whose amplitude triples from periods of one hour to four. Only the scale is fitted.
_WANDER, _WANDER_S = 6.0, 2 * 3600.0
_DAILY, _DAILY_S = 10.0, 3 * 3600.0
_OFFSET = 100.0
_OUTLIER_SIGMAS = 2.5  # From what its neighbours predict. Beyond this a reading counts for less.
_ROUNDS = 4  # An outlier hides those beside it at first.
_LATEST_S = 6.5 * 3600  # The noise is measured in this, as it is larger by night.
_BORROWED = 15.0  # Readings' worth of the earlier noise, which steadies that measure.
_WELL_KNOWN = 32.0  # Readings. A noise level from fewer may be low by chance, so it is raised.


@dataclass(frozen=True, slots=True, eq=False)
class Whitened:
    """Running sums over a station's readings, shaped (readings + 1, periods).

    Between two rows, the change in `matched` over that in `weights` is half a sinusoid's complex
    amplitude, and its square over the same is a log likelihood ratio.
    """

    times_s: Floats
    matched: NDArray[np.complex128]
    weights: Floats

    def between(self, first_s: Floats, last_s: Floats) -> tuple[NDArray[np.complex128], Floats]:
        """Return both sums between times whose last axis is that of the periods."""
        first, last = (np.searchsorted(self.times_s, each, "right") for each in (first_s, last_s))
        period = np.arange(self.weights.shape[1])
        matched = self.matched[last, period] - self.matched[first, period]
        return matched, self.weights[last, period] - self.weights[first, period]


class Series:
    """One station's readings, at times that count from now."""

    def __init__(self, times_s: Floats, values: Floats) -> None:
        self.times_s, values = times_s, values - values.mean()
        apart_s = np.abs(times_s[:, None] - times_s)
        sky = _WANDER * np.exp(-apart_s / _WANDER_S) + _OFFSET
        sky += _DAILY * np.exp(-0.5 * (apart_s / _DAILY_S) ** 2)
        scatter = np.ones(len(values))
        for _ in range(_ROUNDS):
            inverse = np.linalg.inv(sky + np.diag(scatter))
            variances = 1 / inverse.diagonal() - scatter + 1
            misses = np.abs(inverse @ values) / inverse.diagonal() / np.sqrt(variances)
            limit = _OUTLIER_SIGMAS * MEDIAN_TO_SIGMA * np.median(misses) + 1e-100
            scatter = 1 + 2 * variances * np.clip((misses / limit) ** 2 - 1, 0, 1e6)
        self._root = np.linalg.cholesky(sky + np.diag(scatter))
        self._white = linalg.solve_triangular(self._root, values, lower=True)

    def at(self, periods_s: Floats) -> Whitened:
        """Return the sums for some periods, each against the noise that its own sinusoid leaves."""
        phasors = np.exp(2j * np.pi * self.times_s[:, None] / periods_s)
        waves = linalg.solve_triangular(self._root, phasors, lower=True)
        matched, weights = self._white[:, None] * waves.conj(), np.abs(waves) ** 2
        late = self.times_s > -_LATEST_S
        explained = 2 * np.abs(matched[late].sum(axis=0)) ** 2 / weights[late].sum(axis=0)
        left = np.maximum((self._white[late] ** 2).sum() - explained, 0)
        earlier = self._white[~late][2:] ** 2  # The first two only set the offset and the trend.
        borrowed = min(_BORROWED, len(earlier))
        count = late.sum() - 2 + borrowed
        variances = (left + borrowed * earlier.sum() / max(len(earlier), 1)) / count
        variances *= max(1.0, (1 + _WELL_KNOWN / count) / 2)
        sums = (
            np.pad(each.cumsum(axis=0), ((1, 0), (0, 0))) / (variances + 1e-12)
            for each in (matched, weights)
        )
        return Whitened(self.times_s, *sums)
