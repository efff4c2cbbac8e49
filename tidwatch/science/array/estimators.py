"""The papers' estimators of a wave's velocity, for notebooks and as cross-checks."""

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
    """A wave's horizontal phase velocity, with 95 % intervals where they are known.

    Attributes
    ----------
    speed_m_s : float
        The speed, in m/s. It is infinite if the slowness is zero.
    azimuth_deg : float
        The direction travelled towards, in degrees clockwise from north, from 0 to 360.
    speed_interval_m_s : (float, float or None) or None
        The lowest and highest speed, in m/s. The highest is None if the wave could be
        infinitely fast.
    azimuth_error_deg : float or None
        Half the width of the azimuth's interval, in degrees.

    Examples
    --------
    >>> import tidwatch
    >>> wave = tidwatch.least_squares([(0, 0), (100e3, 0), (0, 100e3)], [0, -300, -400])
    >>> isinstance(wave, tidwatch.Velocity)
    True
    >>> round(wave.speed_m_s), round(wave.azimuth_deg), wave.speed_interval_m_s
    (200, 217, None)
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
    """Beam coherence on a square grid of slownesses, as `slowness_map` returns it.

    Attributes
    ----------
    axis_s_m : ndarray, shape (side,)
        The slownesses along either axis, in s/m, in rising order.
    coherence : ndarray, shape (side, side)
        The beam's share of the power, indexed [north, east]. It is 1 for a perfect plane wave,
        and about one over the number of stations for unrelated traces.

    Examples
    --------
    >>> import numpy as np
    >>> import tidwatch
    >>> axis_s_m = np.linspace(-0.01, 0.01, 5)
    >>> coherence = np.full((5, 5), 0.2)
    >>> coherence[2, 3] = 0.9  # No slowness northwards, and 0.005 s/m eastwards.
    >>> wave = tidwatch.SlownessMap(axis_s_m, coherence).velocity()
    >>> round(wave.speed_m_s), round(wave.azimuth_deg)
    (200, 90)
    """

    axis_s_m: Floats
    coherence: Floats

    @classmethod
    def of(cls, pairs: Pairs, stations: int, most_s_m: float, side: int) -> Self:
        """Map correlations that are already at hand."""
        axis_s_m = np.linspace(-most_s_m, most_s_m, side)
        return cls(axis_s_m, (1 + (stations - 1) * pairs.mean_on_square(axis_s_m)) / stations)

    def velocity(self) -> Velocity | None:
        """Return the velocity at the centroid of the cells within 3 % of the highest coherence.

        Returns
        -------
        Velocity or None
            It has no intervals. None if those cells form several regions, as aliases do, or hold
            the origin, as simultaneous motion does.

        Examples
        --------
        >>> import numpy as np
        >>> import tidwatch
        >>> axis_s_m = np.linspace(-0.01, 0.01, 5)
        >>> coherence = np.full((5, 5), 0.2)
        >>> coherence[1, 2] = 0.9
        >>> round(tidwatch.SlownessMap(axis_s_m, coherence).velocity().azimuth_deg)
        180
        >>> coherence[4, 4] = 0.89  # An alias that fits nearly as well.
        >>> print(tidwatch.SlownessMap(axis_s_m, coherence).velocity())
        None
        """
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
    """Map the beam coherence of an array's traces against slowness (Trop et al. 2025).

    Each trace is brought to zero mean and unit power, so no station outweighs the rest.

    Parameters
    ----------
    traces : array_like, shape (stations, times)
        Values in any unit, sampled evenly and at the same times. Trends are not removed.
    positions_m : array_like, shape (stations, 2)
        Metres east and north, as `project` gives them.
    step_s : float
        The time between samples, in seconds.
    slowest_m_s : float, default 100
        The speed at the ends of each axis, in m/s. A slower wave may lie off the map, and is
        then misread.
    side : int, default 101
        The number of cells along each axis. An odd number puts one on the origin.

    Returns
    -------
    SlownessMap
        The coherence, shaped (side, side), on axes that reach ``±1 / slowest_m_s``.

    Raises
    ------
    ValueError
        If the stations are fewer than three or in a line, the shapes disagree, or a position or
        a sample is not finite.

    Examples
    --------
    >>> import numpy as np
    >>> import tidwatch
    >>> positions_m = [(0, 0), (100e3, 0), (0, 100e3), (100e3, 100e3)]
    >>> times_s = np.arange(-3600, 3600, 30) - np.array([[0], [300], [400], [700]])
    >>> traces = np.sin(2 * np.pi * times_s / 1800) * np.exp(-((times_s / 1500) ** 2))
    >>> found = tidwatch.slowness_map(traces, positions_m, step_s=30)
    >>> found.coherence.shape
    (101, 101)
    >>> wave = found.velocity()
    >>> round(wave.speed_m_s), round(wave.azimuth_deg)
    (200, 37)
    """
    traces, positions_m = np.asarray(traces, float), _checked(positions_m, traces)
    reach = math.ceil(math.sqrt(2) * geometry.aperture_m(positions_m) / (slowest_m_s * step_s)) + 1
    centred = traces - traces.mean(axis=1, keepdims=True)
    pairs = Pairs.correlate(centred, positions_m, step_s, traces.shape[1], reach)
    return SlownessMap.of(pairs, len(traces), 1 / slowest_m_s, side)


def triad(positions_m: ArrayLike, arrivals_s: ArrayLike) -> Velocity | None:
    """Average the exact slowness of each well-shaped triangle of stations (Trop et al. 2025).

    Parameters
    ----------
    positions_m : array_like, shape (stations, 2)
        Metres east and north, as `project` gives them.
    arrivals_s : array_like, shape (stations,)
        When the wave passed each station, in seconds from any origin.

    Returns
    -------
    Velocity or None
        It has no intervals. None if no triangle is over a fifth as wide as it is long.

    Raises
    ------
    ValueError
        If the stations are fewer than three or in a line, the shapes disagree, or a position or
        an arrival is not finite.

    Examples
    --------
    >>> import tidwatch
    >>> positions_m = [(0, 0), (100e3, 0), (0, 100e3), (100e3, 100e3)]
    >>> wave = tidwatch.triad(positions_m, [0, 300, 400, 700])
    >>> round(wave.speed_m_s), round(wave.azimuth_deg)
    (200, 37)
    """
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
    """Fit a sinusoid to arrival against bearing, around a ring of stations (Trop et al. 2025).

    Parameters
    ----------
    positions_m : array_like, shape (stations, 2)
        Metres east and north, as `project` gives them.
    arrivals_s : array_like, shape (stations,)
        When the wave passed each station, in seconds from any origin.

    Returns
    -------
    Velocity or None
        It has no intervals. None if the stations form no ring: one is off the best circle by
        over 30 % of their mean radius.

    Raises
    ------
    ValueError
        If the stations are fewer than three or in a line, the shapes disagree, or a position or
        an arrival is not finite.

    Examples
    --------
    >>> import tidwatch
    >>> ring_m = [(0, 100e3), (100e3, 0), (0, -100e3), (-100e3, 0)]
    >>> wave = tidwatch.sine_fit(ring_m, [-400, 300, 400, -300])
    >>> round(wave.speed_m_s), round(wave.azimuth_deg)
    (200, 143)
    >>> print(tidwatch.sine_fit([*ring_m, (0, 0)], [-400, 300, 400, -300, 0]))
    None
    """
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
    """Fit a plane wave to any number of arrivals (Markowski et al. 2025).

    Huber weights discount outliers.

    Parameters
    ----------
    positions_m : array_like, shape (stations, 2)
        Metres east and north, as `project` gives them.
    arrivals_s : array_like, shape (stations,)
        When the wave passed each station, in seconds from any origin.
    sigma_s : float or array_like of shape (stations,), optional
        The standard deviation of each arrival, in seconds, above zero. It weighs the stations,
        and Monte Carlo draws from it give the intervals.
    draws : int, default 10000
        The number of those draws.
    seed : int, default 0
        Seeds the draws, so that the intervals can be repeated.

    Returns
    -------
    Velocity
        It has 95 % intervals only if `sigma_s` is given.

    Raises
    ------
    ValueError
        If the stations are fewer than three or in a line, the shapes disagree, or a position or
        an arrival is not finite.

    Examples
    --------
    >>> import tidwatch
    >>> positions_m = [(0, 0), (100e3, 0), (0, 100e3), (100e3, 100e3)]
    >>> wave = tidwatch.least_squares(positions_m, [0, 300, 400, 700], sigma_s=25, seed=0)
    >>> round(wave.speed_m_s), round(wave.azimuth_deg), round(wave.azimuth_error_deg)
    (200, 37, 6)
    >>> [round(speed_m_s, -1) for speed_m_s in wave.speed_interval_m_s]
    [180.0, 220.0]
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
        before, weights = weights, np.sqrt(_HUBER / np.maximum(misses / scale, _HUBER)) / errors_s
        if (weights == before).all():
            break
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
