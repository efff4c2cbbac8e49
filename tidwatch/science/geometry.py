"""Places on a spherical Earth, and the slowness vectors of waves that cross them.

A place is (latitude, longitude) in degrees. A plane wave of slowness ``s`` reaches the point
``x``, in metres east and north, at ``t0 + s @ x``.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tidwatch.science.types import Floats

EARTH_RADIUS_M = 6_371_000.0
_THINNEST = 0.05  # Width over length. Across a thinner array, errors are over twenty times larger.

Place = tuple[float, float]


def unit_vectors(places_deg: ArrayLike) -> Floats:
    """Return places as vectors from the Earth's centre."""
    lat, lon = np.moveaxis(np.radians(places_deg), -1, 0)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def centre(places_deg: ArrayLike) -> Place:
    """Return the mean of several places; for two, the midpoint of their great circle.

    Parameters
    ----------
    places_deg : array_like, shape (places, 2)
        Latitude and longitude, in degrees north and east. They may straddle the date line.

    Returns
    -------
    (float, float)
        Latitude and longitude, in degrees. The longitude is within ±180°.

    Examples
    --------
    >>> import tidwatch
    >>> lat_deg, lon_deg = tidwatch.centre([(40, -75), (44, -71)])
    >>> round(lat_deg, 2), round(lon_deg, 2)
    (42.02, -73.06)
    """
    x, y, z = unit_vectors(places_deg).mean(axis=0)
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def project(places_deg: ArrayLike, centre_deg: Place) -> Floats:
    """Return metres east and north of a centre, in the azimuthal equidistant projection.

    Distances and bearings from the centre are exact, on a sphere of radius 6,371 km.

    Parameters
    ----------
    places_deg : array_like, shape (..., 2)
        Latitude and longitude, in degrees north and east.
    centre_deg : (float, float)
        The latitude and longitude of the origin, in degrees, such as `centre` gives.

    Returns
    -------
    ndarray, shape (..., 2)
        Metres east and north, shaped like `places_deg`.

    Examples
    --------
    >>> import tidwatch
    >>> positions_m = tidwatch.project([(43, -72), (41, -75)], centre_deg=(42, -73))
    >>> (positions_m / 1e3).round().tolist()
    [[81.0, 112.0], [-168.0, -109.0]]
    """
    local = unit_vectors(places_deg) @ _axes(centre_deg).T
    angle = np.arctan2(np.hypot(local[..., 0], local[..., 1]), local[..., 2])
    return np.asarray(EARTH_RADIUS_M * local[..., :2] / np.sinc(angle / np.pi)[..., None])


def _axes(centre_deg: Place) -> Floats:
    lat, lon = centre_deg
    return unit_vectors([(0.0, lon + 90), (lat + 90, lon), (lat, lon)])


def on_sphere(positions_m: Floats, centre_deg: Place) -> Floats:
    """Return the `unit_vectors` of points that lie so many metres east and north of a centre."""
    angles = np.hypot(positions_m[..., :1], positions_m[..., 1:]) / EARTH_RADIUS_M
    across = positions_m / EARTH_RADIUS_M * np.sinc(angles / np.pi)
    return np.asarray(np.concatenate([across, np.cos(angles)], axis=-1) @ _axes(centre_deg))


def unproject(position_m: Floats, centre_deg: Place) -> Place:
    """Return the place that `project` puts so many metres east and north of a centre."""
    x, y, z = on_sphere(np.asarray(position_m), centre_deg)
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def distance_m(first_deg: Place, second_deg: Place) -> float:
    """Return the great-circle distance between two places."""
    return math.hypot(*project(first_deg, second_deg))


def baselines_m(positions_m: Floats) -> Floats:
    """Return the vector from station n to station m at index [m, n]."""
    return positions_m[:, None] - positions_m[None, :]


def aperture_m(positions_m: Floats) -> float:
    """Return the longest distance between two stations."""
    return math.sqrt((baselines_m(positions_m) ** 2).sum(axis=-1).max())


def spans_a_plane(positions_m: Floats) -> bool:
    """Return whether the stations can tell a direction: three or more, and not in a line."""
    if len(positions_m) < 3:
        return False
    centred = positions_m - positions_m.sum(axis=0) / len(positions_m)
    (east, both), (_, north) = (centred.T @ centred).tolist()
    # For a thin array this is its width over its length.
    return math.sqrt(max(east * north - both**2, 0)) > _THINNEST * float(east + north)


def slowness(speed_m_s: float, azimuth_deg: float) -> Floats:
    """Return the slowness, east and north in s/m, of a wave travelling towards an azimuth."""
    azimuth = math.radians(azimuth_deg)
    return np.array([math.sin(azimuth) / speed_m_s, math.cos(azimuth) / speed_m_s])


def velocity(slowness_s_m: ArrayLike) -> tuple[float, float]:
    """Return the speed in m/s and the azimuth of travel in degrees clockwise from north."""
    east, north = np.asarray(slowness_s_m).tolist()
    size = math.hypot(east, north)
    return 1 / size if size else math.inf, math.degrees(math.atan2(east, north)) % 360


def turn_deg(from_deg: float, to_deg: float) -> float:
    """Return the signed angle between two azimuths, within ±180°."""
    return (to_deg - from_deg + 180) % 360 - 180


@lru_cache(maxsize=4096)
def layout(places_deg: tuple[Place, ...]) -> tuple[Place, Floats]:
    """Return an array's centre, and its stations' positions about it."""
    centre_deg = centre(places_deg)
    return centre_deg, project(places_deg, centre_deg)


def on_earth(lat_deg: float, lon_deg: float) -> Place:
    """Check a place, and bring its longitude within ±180°."""
    if not (abs(lat_deg) <= 90 and -180 <= lon_deg <= 360):
        raise ValueError(
            f"{lat_deg:g}, {lon_deg:g} is not on Earth: give the latitude first, in degrees"
        )
    return lat_deg, round(lon_deg - 360, 10) if lon_deg > 180 else lon_deg
