"""Finds a train of large-scale waves in a few noisy readings a period, by its likelihood.

Correlations need clear traces. Here every station must show one sinusoid, of one amplitude, for
some cycles, which finds waves that are no larger than the noise. Times count from now.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from tidwatch.science import geometry
from tidwatch.science.array import planewave
from tidwatch.science.array.beam import unit_disc
from tidwatch.science.array.estimators import Velocity
from tidwatch.science.array.whitening import Series, Whitened
from tidwatch.science.types import Floats

# In steps of a quarter of a peak's width. Longer swings are the day's own.
_PERIODS_S = np.geomspace(3600, 9600, 15)
_PAST_THE_ENDS = 1.03  # A period that runs off the grid is the flank of something else.
_CYCLES = 3.4  # Trains last three or four. A second length would cost more than it gains.
_ENDS_S = (0.0, -2700.0)  # At the array's centre. After the second, most stations have had it all.
_SLOWEST_M_S = 150.0
_GRID_SIDE = 41
# Large-scale TIDs are reported at 300 to 1,000 m/s, which helps to choose among aliases.
# Each prior is normal in the log, about its centre, down to a floor.
_SPEED_PRIOR_M_S, _PERIOD_PRIOR_S, _PRIOR_FLOOR = (550.0, 0.4), (6000.0, 0.6), -5.0
_MISFIT = 0.02  # No real wave is plane, so evidence beyond 50 tells aliases apart no better.
_ZOOM = np.linspace(-1, 1, 7)  # In steps of the grid before.
_SPAN_CYCLES = np.arange(-8, 0.8, 0.25)  # Where a train may begin or end.
_FEWEST_CYCLES = 2.0


@dataclass(frozen=True, slots=True, eq=False)
class Train:
    """`evidence` is the log of the odds on some train in the last cycles, against noise.

    `share` is the chance that it is this one and no alias. `clarity` is the log likelihood ratio
    over its whole `span_s`, `in_each_half` that of the weaker half, and `over_rest` what it has
    over simultaneous motion. `arrivals_s` are each station's own.
    """

    evidence: float
    share: float
    clarity: float
    in_each_half: float
    over_rest: float
    span_s: tuple[float, float]
    period_s: float
    amplitude: float
    coherence: float
    slowness_s_m: Floats
    velocity: Velocity
    arrivals_s: Floats


class _Beam:
    """The stations' sums at some periods, added up along plane waves."""

    def __init__(self, series: Sequence[Series], positions_m: Floats, periods_s: Floats) -> None:
        self._stations: list[Whitened] = [each.at(periods_s) for each in series]
        self._positions_m, self._periods_s = positions_m, periods_s

    def sums(
        self, slowness_s_m: Floats, first_s: Floats | float, last_s: Floats | float
    ) -> tuple[NDArray[np.complex128], Floats]:
        """Return `Whitened.between` as a train passes, in phase, by station first."""
        matched, weights = [], []
        for station, position_m in zip(self._stations, self._positions_m, strict=True):
            lags_s = (slowness_s_m @ position_m)[..., None] + 0 * self._periods_s
            own, weight = station.between(first_s + lags_s, last_s + lags_s)
            matched.append(own * np.exp(2j * np.pi * lags_s / self._periods_s))
            weights.append(weight)
        return np.array(matched), np.array(weights) + 1e-100

    def ratios(
        self, slowness_s_m: Floats, first_s: Floats | float, last_s: Floats | float
    ) -> Floats:
        """Return log likelihood ratios."""
        matched, weights = self.sums(slowness_s_m, first_s, last_s)
        return np.asarray(np.abs(matched.sum(axis=0)) ** 2 / weights.sum(axis=0))


def find(series: Sequence[Series], positions_m: Floats, least_evidence: float) -> Train | None:
    """Return the likeliest train, unless it has less evidence."""
    most_s_m = 1 / max(_SLOWEST_M_S, planewave.slowest_m_s(geometry.aperture_m(positions_m), 4500))
    grid, beam = most_s_m * unit_disc(_GRID_SIDE), _Beam(series, positions_m, _PERIODS_S)
    step_s_m, priors = 2 * most_s_m / (_GRID_SIDE - 1), _log_priors(grid)
    record_s = -min(each.times_s[0] for each in series)
    priors[:, record_s < _FEWEST_CYCLES * _PERIODS_S] = -np.inf
    ratios = np.array([beam.ratios(grid, end_s - _CYCLES * _PERIODS_S, end_s) for end_s in _ENDS_S])
    if (evidence := float(logsumexp(ratios + priors, axis=(1, 2)).max())) < least_evidence:
        return None
    odds = ratios / max(1, _MISFIT * ratios.max()) + priors
    end, cell, period = np.unravel_index(odds.argmax(), odds.shape)
    slowness_s_m, period_s = grid[cell], float(_PERIODS_S[period])
    apart_s = np.ptp((grid - slowness_s_m) @ positions_m.T, axis=1)
    share = math.exp(logsumexp(odds[end, apart_s < 0.6 * period_s]) - logsumexp(odds[end]))

    span_s = _ENDS_S[end] - _CYCLES * period_s, _ENDS_S[end]
    for zoom in (1, 1 / 3, 1 / 9):
        near = slowness_s_m + zoom * step_s_m * np.stack(np.meshgrid(_ZOOM, _ZOOM), -1).reshape(
            -1, 2
        )
        periods_s = period_s * (_PERIODS_S[1] / _PERIODS_S[0]) ** (zoom * _ZOOM)
        close = _Beam(series, positions_m, periods_s).ratios(near, *span_s)
        cell, period = np.unravel_index(close.argmax(), close.shape)
        slowness_s_m, period_s = near[cell], float(periods_s[period])
        beam = _Beam(series, positions_m, np.array([period_s]))
        span_s = _span_s(beam, slowness_s_m, period_s)

    if not _PERIODS_S[0] / _PAST_THE_ENDS < period_s < _PERIODS_S[-1] * _PAST_THE_ENDS:
        return None
    matched, weights = (each[:, 0] for each in beam.sums(slowness_s_m, *span_s))
    half = matched.sum() / weights.sum()
    clarity, own = float(abs(half) ** 2 * weights.sum()), float((abs(matched) ** 2 / weights).sum())
    edges_s = np.linspace(*span_s, 3)[:, None]
    halves, their = (e.sum(axis=0) for e in beam.sums(slowness_s_m, edges_s[:-1], edges_s[1:]))
    # What the stations disagree by, beyond their noise, widens the intervals.
    scale = max(1.0, (own - clarity) / max(len(series) - 2, 1))
    spread_m = np.cov(positions_m.T, aweights=weights.real, ddof=0)
    information = 2 * clarity * (math.tau / period_s) ** 2 * spread_m / scale
    return Train(
        evidence,
        share,
        clarity,
        float((np.maximum((halves * abs(half) / half).real, 0) ** 2 / their).min()),
        clarity - float(beam.ratios(np.zeros(2), *span_s)[0]),
        (span_s[0], min(span_s[1], 0.0)),
        period_s,
        float(2 * abs(half)),
        clarity / (own + 2 * len(series)),
        slowness_s_m,
        Velocity.within(slowness_s_m, np.linalg.pinv(information).astype(float), 2.2),
        positions_m @ slowness_s_m - np.angle(matched / half) * period_s / math.tau,
    )


def _log_priors(grid: Floats) -> Floats:
    def normal(values: Floats, centre: float, sigma: float) -> Floats:
        return np.maximum(-0.5 * (np.log(values / centre) / sigma) ** 2, _PRIOR_FLOOR)

    sizes_s_m = np.hypot(*grid.T)
    speeds_m_s = 1 / np.maximum(sizes_s_m, sizes_s_m.max() / _GRID_SIDE)
    by_speed = normal(speeds_m_s, *_SPEED_PRIOR_M_S) + 2 * np.log(
        speeds_m_s
    )  # Slow cells are many.
    return np.asarray(
        (by_speed - logsumexp(by_speed))[:, None] + normal(_PERIODS_S, *_PERIOD_PRIOR_S)
    )


def _span_s(beam: _Beam, slowness_s_m: Floats, period_s: float) -> tuple[float, float]:
    """Return the times between which a train is clearest at the array's centre."""
    first, last = np.triu_indices(len(_SPAN_CYCLES), round(4 * _FEWEST_CYCLES))
    first_s, last_s = period_s * _SPAN_CYCLES[first], period_s * _SPAN_CYCLES[last]
    # Of spans that reach past the data, the shortest.
    best = (
        beam.ratios(slowness_s_m, first_s[:, None], last_s[:, None])[:, 0] - 1e-3 * (last - first)
    ).argmax()
    return float(first_s[best]), float(last_s[best])
