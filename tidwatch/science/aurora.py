"""Traces a wave back along its great circle to the auroral oval (Trop et al. 2025, section 5)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tidwatch.science import geometry
from tidwatch.science.association import Estimate
from tidwatch.science.types import Floats

USUAL_KP = 3.0  # Where it is not known. Waves from the oval are rare on quieter days.

# The dipole's pole in the north. In the south the oval lies about the corrected geomagnetic pole.
_POLES_DEG = (80.7, -72.7), (-74.4, 126.0)
# The middle of the statistical oval, in magnetic latitude: 70° at midnight and 77° at noon when
# Kp is 0, and a degree lower for each step of Kp.
_QUIET_DEG, _PER_KP_DEG, _TO_MIDNIGHT_DEG = 73.5, 1.0, 3.5
_HALF_WIDTH_DEG, _WIDER_PER_KP_DEG = 3.0, 0.7  # At night, when most waves leave it.
_OVAL_ERROR_DEG, _UNKNOWN_KP_ERROR = 2.5, 2.0  # Where in its width a wave starts; and Kp's scatter.
_FARTHEST_M, _LONGEST_S = 6000e3, 4 * 3600.0  # What has travelled further has died away.
_BENDING = 0.08  # On the way, as a share of the slowness: winds and refraction.
_STEPS_M = np.linspace(0, 1.5 * _FARTHEST_M, 31)  # A track is nearly straight between them.
_DRAWS = np.random.default_rng(0).standard_normal((3, 300, 1))


@dataclass(frozen=True, slots=True)
class Origin:
    """Where a track meets the oval, and when. The intervals and `error_m` hold 95 %."""

    place_deg: geometry.Place
    error_m: float
    distance_m: float
    left_s: float
    left_interval_s: tuple[float, float]


def trace_back(wave: Estimate, kp: float | None) -> Origin | None:
    """Return the origin of a wave that comes from the oval; None for any other."""
    place_deg = wave.lat_deg, wave.lon_deg
    # The first track is the wave's own, and the rest are drawn within its errors.
    along, across, oval = np.pad(_DRAWS, ((0, 0), (1, 0), (0, 0)))
    bearings = math.radians(wave.azimuth_deg + 180) + across * math.hypot(
        wave.across_error, _BENDING
    )
    ways = np.stack([np.sin(bearings), np.cos(bearings)], axis=-1)
    speeds_m_s = wave.speed_m_s * np.exp(along * min(math.hypot(wave.along_error, _BENDING), 1))
    error_deg = math.hypot(_OVAL_ERROR_DEG, _UNKNOWN_KP_ERROR * _PER_KP_DEG * (kp is None))
    kp, times_s = USUAL_KP if kp is None else kp, wave.start_s - _STEPS_M / speeds_m_s
    short_deg = oval * error_deg + equatorward_deg(place_deg, ways * _STEPS_M[:, None], times_s, kp)
    # A track that only grazes the oval starts where it comes closest to the middle.
    half_width_deg = _HALF_WIDTH_DEG + _WIDER_PER_KP_DEG * kp
    short_deg -= (short_deg[:, 1:].min(axis=1, keepdims=True) + 1e-9).clip(0, half_width_deg)
    reaches = (short_deg <= 0).any(axis=1)
    if not reaches[0] or short_deg[0, 0] <= 0:
        return None
    short_deg, tracks = short_deg[reaches], np.arange(reaches.sum())
    past = np.maximum((short_deg <= 0).argmax(axis=1), 1)
    before_deg, after_deg = short_deg[tracks, past - 1], short_deg[tracks, past]
    distances_m = _STEPS_M[1] * (past - 1 + (before_deg / (before_deg - after_deg)).clip(0, 1))
    travels_s = distances_m / speeds_m_s[reaches, 0]
    if distances_m[0] > _FARTHEST_M or travels_s[0] > _LONGEST_S:
        return None
    positions_m = ways[reaches, 0] * distances_m[:, None]
    earliest_s, latest_s = (wave.start_s - np.quantile(travels_s, [0.975, 0.025])).tolist()
    return Origin(
        geometry.unproject(positions_m[0], place_deg),
        float(np.quantile(np.hypot(*(positions_m - positions_m[0]).T), 0.95)),
        float(distances_m[0]),
        wave.start_s - float(travels_s[0]),
        (earliest_s, latest_s),
    )


def equatorward_deg(
    centre_deg: geometry.Place, positions_m: Floats, times_s: ArrayLike, kp: float
) -> Floats:
    """Return how far some points about a centre lie outside the middle of the nearer oval."""
    pole = geometry.unit_vectors(_POLES_DEG[centre_deg[0] < 0])
    points = geometry.on_sphere(positions_m, centre_deg)
    heights = points @ pole
    # The Sun is taken to stand over the equator, which moves magnetic midnight by under an hour.
    noons = -math.tau * (np.asarray(times_s) / 86400 % 1 - 0.5)
    east, north = np.cos(noons), np.sin(noons)
    sun_heights = east * pole[0] + north * pole[1]
    sunwards = points[..., 0] * east + points[..., 1] * north - heights * sun_heights
    sunwards /= np.sqrt((1 - heights**2) * (1 - sun_heights**2)) + 1e-9
    middle_deg = _QUIET_DEG - _PER_KP_DEG * kp + _TO_MIDNIGHT_DEG * sunwards
    return np.asarray(middle_deg - np.degrees(np.arcsin(heights.clip(-1, 1))))


def oval_deg(place_deg: geometry.Place, time_s: float, kp: float) -> list[geometry.Place]:
    """Return the middle of the oval of a place's hemisphere, as a closed line."""
    pole_deg, bearings = _POLES_DEG[place_deg[0] < 0], np.linspace(0, math.tau, 73)
    ways_m = np.column_stack([np.sin(bearings), np.cos(bearings)]) * geometry.EARTH_RADIUS_M
    ring_deg = 90 - _QUIET_DEG
    radii = np.radians(
        ring_deg - equatorward_deg(pole_deg, ways_m * math.radians(ring_deg), time_s, kp)
    )
    return [geometry.unproject(each, pole_deg) for each in ways_m * radii[:, None]]
