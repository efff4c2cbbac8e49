"""How often noise would look like a wave: F statistics against the data's own background.

Powers are shares of a station's power in the window. The two trial factors were fitted on
nights without a wave (see docs/detector.md); the rest follows from the F distribution.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import median
from typing import Self

import numpy as np
import scipy.fft
from scipy.special import fdtrc

from tidwatch.science.array import bands, beam
from tidwatch.science.types import Floats

# Fitted on simulated nights without a wave, so on other noise the rates are estimates.
_NOISE_TRIALS = 25.0  # For searching every band and window.
_ZERO_LAG_TRIALS_PER_DAY = 1200.0
_HISTORY_PERIODS = 12  # Of background. Fewer measure it poorly; more reach into another sky.
_MOST_BORROWED = 40.0  # Degrees of freedom. The background changes, so it is never known better.


def dof(products: Floats, window: int) -> float:
    """Return the degrees of freedom in a window, by Bartlett's formula.

    `products` are those of two stations' autocorrelations, from lag 0 on. The result is one over
    the variance of their correlation when one of them is shifted in time.
    """
    products = products[:window]
    return window / max(2 * float((1 - np.arange(len(products)) / window) @ products) - 1, 1)


@lru_cache(maxsize=1024)
def red_degrees_of_freedom(period: float, window: int) -> float:
    """Return `dof` for red noise in the band around `period`."""
    return dof(bands.red_autocorrelation(period) ** 2, window)


def _measured_degrees_of_freedom(traces: Floats, window: int) -> float:
    count, length = traces.shape
    size = scipy.fft.next_fast_len(length + window, real=True)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(traces, size)) ** 2, size)
    covariances = covariances[:, : min(length, window)]
    each = covariances / (covariances[:, :1] + 1e-300)
    return dof((each.sum(axis=0) ** 2 - (each**2).sum(axis=0)) / (count * (count - 1)), window)


def residual_degrees_of_freedom(filtered: Floats, lags: Floats, window: int) -> float:
    """Return `dof` for what is left of band-passed traces without a wave of these lags."""
    aligned = beam.align(filtered, lags)
    sizes = np.linalg.norm(aligned[:, -window:], axis=1)
    if np.count_nonzero(heard := filtered[:, -window:].any(axis=1) & (sizes > 1e-100)) < 2:
        return math.inf
    aligned = aligned[heard] / sizes[heard, None]
    return _measured_degrees_of_freedom(aligned - aligned.mean(axis=0), window)


@dataclass(frozen=True, slots=True)
class Noise:
    """What one window of one band is judged against."""

    stations: int
    windows_per_day: float
    red_degrees_of_freedom: float
    dof: float  # Per station, as the data's own spectrum has it.
    background: float  # The incoherent power before the window.
    background_dof: float

    @classmethod
    def measure(
        cls,
        filtered: Floats,
        lags: Floats,
        period: float,
        window: int,
        step_s: float,
        correlation: float,
    ) -> Self:
        """Measure it from band-passed traces, whose last `window` samples are on trial.

        A short record has no past, so it is judged by what a wave with these `lags` leaves of it.
        """
        count = len(filtered)
        recent = filtered[:, -window - round(_HISTORY_PERIODS * period) :]
        recent = recent / bands.root_mean_squares(recent[:, -window:])
        before = recent[:, :-window]
        before = before[:, (before != 0).sum(axis=0) >= max(3, count - 1)]
        red = own = red_degrees_of_freedom(period, window)
        background, borrowed = 1 - correlation, 0.0
        if before.shape[1] > period:
            median_of_chi_square = (1 - 2 / (9 * (count - 1))) ** 3
            variances = ((before - before.sum(axis=0) / count) ** 2).sum(axis=0) / (count - 1)
            background = median(variances.tolist()) / median_of_chi_square
            borrowed = min(0.8 * (count - 1) * before.shape[1] / period, _MOST_BORROWED)
        if before.shape[1] > 2 * period:
            own = min(own, _measured_degrees_of_freedom(before, window))
        else:
            own = min(own, residual_degrees_of_freedom(recent, lags, window))
        # A misfit far above the background is something new, with a spectrum of its own.
        usual = min(1.0, 1.5 * background / (1 - correlation))
        if usual < 1:
            own = usual * own + (1 - usual) * min(own, _measured_degrees_of_freedom(recent, window))
        return cls(count, 86400 / (window * step_s), red, own, background, borrowed * usual**2)

    def over(self, stations: int, looks: float) -> Self:
        """Return the noise of several carriers like this one, that are worth so many `looks`."""
        red, own = looks * self.red_degrees_of_freedom, looks * self.dof
        return replace(self, stations=stations, red_degrees_of_freedom=red, dof=own)

    def chance_per_day(self, correlation: float, cells: float) -> float:
        """Return how often unrelated stations would reach this mean correlation.

        `cells` counts the distinct plane waves that are at least as fast as the one found.
        """
        misfit, residual = 1 - correlation, max((self.stations - 1) * self.dof - 2, 1)
        power = max(1 + (self.stations - 1) * correlation, 0)

        def per_window(noise: float, noise_dof: float) -> float:
            # The higher a peak of a random field, the narrower, and the more of them fit in.
            height = self.dof * power / (noise + self.dof * power / noise_dof)
            tail = float(fdtrc(self.dof, noise_dof, power / noise))
            return tail * (1 + cells * height) * math.sqrt(max(height, 1))

        pooled = self._pooled(misfit, residual, self.background)
        chance = min(per_window(misfit, residual), per_window(*pooled))
        return _NOISE_TRIALS * self.windows_per_day * chance

    def zero_lag_chance(self, correlation: float, at_rest: float, stations: int) -> float:
        """Return the chance that simultaneous motion would gain this much over zero lag."""
        misfit, residual = 1 - correlation, (stations - 1) * self.red_degrees_of_freedom - 2
        noise, noise_dof = self._pooled(misfit, residual, min(self.background, 3 * misfit))
        gain = (stations - 1) * max(correlation - at_rest, 0) * self.red_degrees_of_freedom
        return float(fdtrc(2, noise_dof, gain / (2 * noise)))

    def _pooled(self, misfit: float, residual: float, background: float) -> tuple[float, float]:
        total = residual + self.background_dof
        mean = (residual * misfit + self.background_dof * background) / total
        return max(misfit, mean), total


def zero_lag_per_day(with_all: float, without_one: float) -> float:
    """Turn two `zero_lag_chance`s into a rate. Travel must not rest on a single station."""
    return max(_ZERO_LAG_TRIALS_PER_DAY * with_all, 3 * without_one)
