"""Where a navigation satellite is, by its broadcast ephemeris, and how a receiver sees it.

Vectors are fixed to the Earth, as in `sightline`. The signal's travel time is left out, as it
turns a line of sight by under 0.001°.
"""

from typing import NamedTuple

import numpy as np

from tidwatch.science import sightline
from tidwatch.science.geometry import Place
from tidwatch.science.types import Floats

_GM_M3_S2 = 3.986005e14  # GPS's. Those of the other systems move a satellite by metres.
_SPIN_RAD_S = 7.2921151467e-5
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84.
_TILT_RAD = np.radians(5.0)  # Of the frame in which BeiDou gives its geostationary orbits.
_NEWTON_STEPS = 5  # Ample for the most eccentric of these orbits.


class Ephemeris(NamedTuple):
    """Kepler's elements and their corrections, one for each time, named as GPS names them."""

    toe_s: Floats  # Of the week.
    sqrt_a: Floats
    eccentricity: Floats
    m0_rad: Floats
    delta_n_rad_s: Floats
    perigee_rad: Floats
    node_rad: Floats
    node_rad_s: Floats
    inclination_rad: Floats
    inclination_rad_s: Floats
    cuc_rad: Floats
    cus_rad: Floats
    crc_m: Floats
    crs_m: Floats
    cic_rad: Floats
    cis_rad: Floats


class Sight(NamedTuple):
    """Lines of sight. Slant TEC times `to_vertical` is that at the pierce point."""

    elevations_deg: Floats
    pierced_deg: Floats
    to_vertical: Floats


def positions_m(of: Ephemeris, ages_s: Floats, *, is_tilted: bool = False) -> Floats:
    """Return a satellite's positions, so long after each time of ephemeris."""
    e, axis_m = of.eccentricity, of.sqrt_a**2
    mean = eccentric = of.m0_rad + (np.sqrt(_GM_M3_S2 / axis_m**3) + of.delta_n_rad_s) * ages_s
    for _ in range(_NEWTON_STEPS):
        excess = eccentric - e * np.sin(eccentric) - mean
        eccentric = eccentric - excess / (1 - e * np.cos(eccentric))
    true = np.arctan2(np.sqrt(1 - e**2) * np.sin(eccentric), np.cos(eccentric) - e)
    along = true + of.perigee_rad
    cos, sin = np.cos(2 * along), np.sin(2 * along)
    radius_m = axis_m * (1 - e * np.cos(eccentric)) + of.crc_m * cos + of.crs_m * sin
    inclination = of.inclination_rad + of.inclination_rad_s * ages_s
    inclination = inclination + of.cic_rad * cos + of.cis_rad * sin
    x, y = _turned(radius_m, 0.0, along + of.cuc_rad * cos + of.cus_rad * sin)
    y, z = _turned(y, 0.0, inclination)
    x, y = _turned(x, y, of.node_rad + of.node_rad_s * ages_s - _SPIN_RAD_S * of.toe_s)
    y, z = _turned(y, z, _TILT_RAD * is_tilted)
    return np.stack([*_turned(x, y, -_SPIN_RAD_S * ages_s), z], axis=-1)


def seen_from(place_deg: Place, satellite_m: Floats, shell_m: float) -> Sight:
    """Return the lines of sight from a place at sea level, through a thin shell."""
    up = sightline.axes(np.array(place_deg))[2]
    normal_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[2] ** 2)
    sights = satellite_m - normal_m * up * (1, 1, 1 - _ECCENTRICITY_SQUARED)
    sights /= np.linalg.norm(sights, axis=-1, keepdims=True)
    pierced = sightline.pierce(up, sights, shell_m)
    elevations_deg = np.degrees(np.arcsin(np.clip(sights @ up, -1, 1)))
    return Sight(elevations_deg, sightline.places_deg(pierced), (pierced * sights).sum(axis=-1))


def _turned(x: Floats, y: Floats | float, by_rad: Floats | float) -> tuple[Floats, Floats]:
    return x * np.cos(by_rad) - y * np.sin(by_rad), x * np.sin(by_rad) + y * np.cos(by_rad)
