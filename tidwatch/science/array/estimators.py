"""The papers' estimators of a wave's velocity, for notebooks and as cross-checks.

`positions_m` is shaped (stations, 2), in metres east and north. `arrivals_s` says when the wave
passed each station, from any origin.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from tidwatch.science import geometry
from tidwatch.science.array.beam import Pairs
from tidwatch.science.types import Floats

_CONTOUR = 0.97  # Of the highest coherence, as in Trop et al. (2025).
_THINNEST_TRIANGLE = 0.2  # Width over length. A thinner one magnifies timing errors over fivefold.
_RING_TOLERANCE = 0.3  # Of the mean radius. The fit puts stations on the ring, so more biases it.
_HUBER = 1.345  # The usual value: 95 % as efficient as least squares in Gaussian noise.


@dataclass(frozen=True, slots=True)
class Velocity:
    """A speed and the azimuth travelled towards, with 95 % intervals where they are known.

    An interval's upper end is None when the wave could be infinitely fast.
    """

    speed_m_s: float
    azimuth_deg: float
    speed_interval_m_s: tuple[float, float | None] | None = None
    azimuth_error_deg: float | None = None

    @classmethod
    def of(cls, slowness_s_m: ArrayLike) -> Self:
        """Convert a slowness."""
        return cls(*geometry.velocity(slowness_s_m))

    @classmethod
    def within(cls, slowness_s_m: Floats, covariance: Floats, quantile: float) -> Self:
        """Convert a slowness, with intervals of `quantile` standard deviations."""
        speed_m_s, azimuth_deg = geometry.velocity(slowness_s_m)
        size, along = 1 / speed_m_s, geometry.slowness(1, azimuth_deg)
        axes = (along, np.array([along[1], -along[0]]))
        radial, across = (quantile * math.sqrt(axis @ covariance @ axis) for axis in axes)
        interval = 1 / (size + radial), 1 / (size - radial) if size > radial else None
        error_deg = math.degrees(math.asin(across / size)) if size > across else 180.0
        return cls(speed_m_s, azimuth_deg, interval, error_deg)


@dataclass(frozen=True, slots=True, eq=False)
class SlownessMap:
    """Beam coherence, indexed [north, east], at the slownesses of `axis_s_m`."""

    axis_s_m: Floats
    coherence: Floats

    @classmethod
    def of(cls, pairs: Pairs, stations: int, most_s_m: float, side: int) -> Self:
        """Map correlations that are already at hand."""
        axis_s_m = np.linspace(-most_s_m, most_s_m, side)
        return cls(axis_s_m, (1 + (stations - 1) * pairs.mean_on_square(axis_s_m)) / stations)

    def velocity(self) -> Velocity | None:
        """Return the centroid of the top 3 %, or None if that is split or holds the origin."""
        top = self.coherence >= _CONTOUR * self.coherence.max()
        origin = int(np.abs(self.axis_s_m).argmin())
        if top[origin, origin] or ndimage.label(top, np.ones((3, 3)))[1] != 1:
            return None
        weights = top * self.coherence / self.coherence[top].sum()
        return Velocity.of(
            [weights.sum(axis=0) @ self.axis_s_m, weights.sum(axis=1) @ self.axis_s_m]
        )


def slowness_map(
    traces: ArrayLike,
    positions_m: ArrayLike,
    step_s: float,
    slowest_m_s: float = 100.0,
    side: int = 101,
) -> SlownessMap:
    """Map the coherence of evenly sampled traces, shaped (stations, times), as Trop et al. (2025).

    Each trace is brought to zero mean and unit power, so no station outweighs the rest.
    """
    traces, positions_m = np.asarray(traces, float), _checked(positions_m, traces)
    reach = math.ceil(math.sqrt(2) * geometry.aperture_m(positions_m) / (slowest_m_s * step_s)) + 1
    centred = traces - traces.mean(axis=1, keepdims=True)
    pairs = Pairs.correlate(centred, positions_m, step_s, traces.shape[1], reach)
    return SlownessMap.of(pairs, len(traces), 1 / slowest_m_s, side)


def triad(positions_m: ArrayLike, arrivals_s: ArrayLike) -> Velocity | None:
    """Average the exact slowness of each well-shaped triangle (Trop et al. 2025)."""
    positions_m, arrivals_s = _checked(positions_m, arrivals_s), np.asarray(arrivals_s, float)
    triples = np.array(list(combinations(range(len(arrivals_s)), 3)))
    corners_m = positions_m[triples]
    length, width = np.linalg.svd(corners_m - corners_m.mean(axis=1, keepdims=True))[1].T
    triples = triples[width > _THINNEST_TRIANGLE * length]
    if not len(triples):
        return None
    sides_m = positions_m[triples[:, 1:]] - positions_m[triples[:, :1]]
    lags_s = arrivals_s[triples[:, 1:]] - arrivals_s[triples[:, :1]]
    return Velocity.of(np.linalg.solve(sides_m, lags_s[..., None])[..., 0].mean(axis=0))


def sine_fit(positions_m: ArrayLike, arrivals_s: ArrayLike) -> Velocity | None:
    """Fit arrival against bearing around a ring (Trop et al. 2025); None if it is no ring."""
    positions_m = _checked(positions_m, arrivals_s)
    circle = np.linalg.lstsq(_plane(2 * positions_m), (positions_m**2).sum(axis=1))[0]
    spokes_m = positions_m - circle[:2]
    radii_m = np.hypot(*spokes_m.T)
    if np.abs(radii_m / radii_m.mean() - 1).max() > _RING_TOLERANCE:
        return None
    on_ring_m = spokes_m * (radii_m.mean() / radii_m)[:, None]
    return Velocity.of(np.linalg.lstsq(_plane(on_ring_m), np.asarray(arrivals_s, float))[0][:2])


def least_squares(
    positions_m: ArrayLike,
    arrivals_s: ArrayLike,
    sigma_s: ArrayLike | None = None,
    draws: int = 10_000,
    seed: int = 0,
) -> Velocity:
    """Fit a plane to any number of arrivals (Markowski et al. 2025), discounting outliers.

    Given the arrivals' errors, `sigma_s`, Monte Carlo draws of them give the intervals.
    """
    design = _plane(_checked(positions_m, arrivals_s))
    arrivals_s = np.asarray(arrivals_s, float)
    errors_s = np.broadcast_to(
        1.0 if sigma_s is None else np.asarray(sigma_s, float), arrivals_s.shape
    )
    weights = 1 / errors_s
    for _ in range(30):
        solver = np.linalg.pinv(design * weights[:, None]) * weights
        misses = np.abs(design @ solver @ arrivals_s - arrivals_s) / errors_s
        scale = max(1.4826 * float(np.median(misses)), 1e-6 if sigma_s is None else 1.0)
        weights = np.sqrt(_HUBER / np.maximum(misses / scale, _HUBER)) / errors_s
    slowness_s_m = solver[:2] @ arrivals_s
    speed_m_s, azimuth_deg = geometry.velocity(slowness_s_m)
    if sigma_s is None:
        return Velocity(speed_m_s, azimuth_deg)
    noise_s = np.random.default_rng(seed).standard_normal((draws, len(errors_s))) * errors_s
    east, north = (slowness_s_m + noise_s @ solver[:2].T).T
    low, high = np.quantile(1 / np.hypot(east, north), [0.025, 0.975]).tolist()
    turns_deg = (np.degrees(np.arctan2(east, north)) - azimuth_deg + 180) % 360 - 180
    return Velocity(speed_m_s, azimuth_deg, (low, high), float(np.quantile(abs(turns_deg), 0.95)))


def _plane(positions_m: Floats) -> Floats:
    return np.column_stack([positions_m, np.full(len(positions_m), np.abs(positions_m).max())])


def _checked(positions_m: ArrayLike, per_station: ArrayLike) -> Floats:
    positions_m, per_station = np.asarray(positions_m, float), np.asarray(per_station, float)
    if positions_m.shape != (len(per_station), 2):
        raise ValueError("positions_m needs one row of east and north for each station")
    if not (np.isfinite(positions_m).all() and np.isfinite(per_station).all()):
        raise ValueError("the input holds NaN or infinity")
    if not geometry.spans_a_plane(positions_m):
        raise ValueError("a direction needs three or more stations that are not in a line")
    return positions_m
