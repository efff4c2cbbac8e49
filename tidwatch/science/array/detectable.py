"""The tests of significance run backwards: what a wave needs to pass them."""

import math
from dataclasses import dataclass

import numpy as np

from tidwatch.science.array import planewave, significance
from tidwatch.science.array.beam import Pairs
from tidwatch.science.types import Floats

_CORRELATIONS = 1 - np.geomspace(0.9, 1e-3, 60)  # Steps of about 6 % in amplitude.
_AZIMUTHS = np.radians(np.arange(0, 180, 15))
_BACKGROUND_DOF = 20.0  # What some hours of the past are worth.


@dataclass(frozen=True, slots=True)
class Sought:
    """Waves of a `period` that fill a `window`, both in samples, between two speeds."""

    positions_m: Floats
    period: float
    window: int
    step_s: float
    speeds_m_s: tuple[float, float]

    def correlation_needed(self, limit_per_day: float) -> float:
        """Return the mean correlation at which all would pass.

        The slowest are the hardest to tell from noise, and the fastest from zero lag.
        """
        count, period = len(self.positions_m), self.period
        pairs = Pairs.correlate(np.zeros((count, 1)), self.positions_m, self.step_s, 1, 0)
        slowest_s_m = np.array([0, 1 / self.speeds_m_s[0]])
        cells = float(planewave.cells(pairs, slowest_s_m, period))
        lags = pairs.baselines @ [np.sin(_AZIMUTHS), np.cos(_AZIMUTHS)] / self.speeds_m_s[1]
        at_rest = float(np.cos(math.tau * lags / period).mean(axis=0).max())
        dof = significance.red_degrees_of_freedom(period, self.window)
        windows = 86400 / (self.window * self.step_s)
        for each in _CORRELATIONS.tolist():
            noise = significance.Noise(count, windows, dof, dof, 1 - each, _BACKGROUND_DOF)
            still = noise.zero_lag_chance(each, each * at_rest, count)
            rates = noise.chance_per_day(each, cells), significance.zero_lag_per_day(still, 0)
            if max(rates) <= limit_per_day:
                break
        return float(each)


def amplitude_for(correlation: float, powers: Floats) -> float:
    """Return the amplitude of a wave that has this mean correlation in noise of these `powers`."""
    signals = np.median(powers) * np.geomspace(1e-2, 1e5, 400)
    shares = np.sqrt(signals[:, None] / (signals[:, None] + powers))
    means = (shares.sum(axis=1) ** 2 - (shares**2).sum(axis=1)) / (len(powers) * (len(powers) - 1))
    return math.sqrt(2 * np.interp(correlation, means, signals))
