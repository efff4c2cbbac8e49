"""The line of sight from a station to a radio source, and where it pierces a thin shell.

Vectors are fixed to the Earth: x through the Greenwich meridian, z through the North Pole.
"""

import math

import numpy as np

from tidwatch.science.geometry import EARTH_RADIUS_M
from tidwatch.science.sun import J2000_S
from tidwatch.science.types import Floats

_POLAR_TO_EQUATORIAL = 1 - 1 / 298.257223563


def verticals(itrf_m: Floats) -> Floats:
    """Return the unit vectors that point up from places on the ground (WGS 84)."""
    normals = itrf_m / (1, 1, _POLAR_TO_EQUATORIAL**2)
    return np.asarray(normals / np.linalg.norm(normals, axis=-1, keepdims=True))


def towards(source_rad: tuple[float, float], times_s: Floats) -> Floats:
    """Return unit vectors to a right ascension and declination. Precession is left out."""
    ascension, declination = source_rad
    lon = ascension - np.radians(280.46062 + 360.98564737 * (times_s - J2000_S) / 86400)
    across, along = math.cos(declination), np.full_like(lon, math.sin(declination))
    return np.stack([across * np.cos(lon), across * np.sin(lon), along], axis=-1)


def pierce(ups: Floats, sights: Floats, height_m: Floats | float) -> Floats:
    """Return the verticals at the points where lines of sight reach a height."""
    radius = 1 + np.asarray(height_m)[..., None] / EARTH_RADIUS_M
    rise = (ups * sights).sum(axis=-1, keepdims=True)
    return np.asarray((ups + (np.sqrt(rise**2 + radius**2 - 1) - rise) * sights) / radius)


def places_deg(ups: Floats) -> Floats:
    """Return the latitudes and longitudes that have these verticals."""
    x, y, z = np.moveaxis(ups, -1, 0)
    lat, lon = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    return np.asarray(np.degrees(np.stack([lat, lon], axis=-1)))


def axes(place_deg: Floats) -> Floats:
    """Return the unit vectors east, north and up, as the rows of a matrix for each place."""
    lat, lon = np.moveaxis(np.radians(place_deg), -1, 0)
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)], axis=-1)
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    return np.stack([east, np.cross(up, east), up], axis=-2)
