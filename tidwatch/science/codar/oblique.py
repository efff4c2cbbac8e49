"""Sky waves as reflections from a mirror above a curved Earth (Markowski et al. 2025).

A path is the group path from transmitter to receiver: the speed of light times the whole delay.
"""

import math

from tidwatch.science.geometry import EARTH_RADIUS_M

LIGHT_KM_S = 299_792.458
_RADIUS_KM = EARTH_RADIUS_M / 1e3
_CURVATURE_FACTOR = 1.1  # Of the secant law, for the curved layer, as in the paper.


def _half_chord_and_bulge_km(ground_km: float) -> tuple[float, float]:
    angle = ground_km / (2 * _RADIUS_KM)
    return _RADIUS_KM * math.sin(angle), _RADIUS_KM * (1 - math.cos(angle))


def virtual_height_km(path_km: float, ground_km: float) -> float:
    """Return the mirror's height for one hop: 0 for a path too short to leave the ground."""
    if path_km <= ground_km:
        return 0.0
    half_chord_km, bulge_km = _half_chord_and_bulge_km(ground_km)
    return math.sqrt((path_km / 2) ** 2 - half_chord_km**2) - bulge_km


def group_path_km(height_km: float, ground_km: float, hops: int = 1) -> float:
    """Return the path by way of a mirror at this height."""
    half_chord_km, bulge_km = _half_chord_and_bulge_km(ground_km / hops)
    return 2 * hops * math.hypot(half_chord_km, height_km + bulge_km)


def height_error_km(height_km: float, ground_km: float, path_error_km: float) -> float:
    """Return the error in a virtual height that follows from an error in its path."""
    return path_error_km * group_path_km(height_km, ground_km) / (4 * height_km)


def vertical_frequency_hz(frequency_hz: float, path_km: float, ground_km: float) -> float:
    """Return the frequency at which an ionosonde under the mirror would see the same height."""
    sine = 2 * _half_chord_and_bulge_km(ground_km)[0] / path_km
    return frequency_hz * math.sqrt(1 - sine**2) / _CURVATURE_FACTOR
