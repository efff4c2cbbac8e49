"""Where the Sun is, and how dawn and dusk sweep over a place."""

import math

import numpy as np

from tidwatch.science.geometry import EARTH_RADIUS_M, Place, project
from tidwatch.science.types import Floats

J2000_S = 946_728_000.0
# The F region is lit until the Sun is about 18° down, and takes an hour or so to respond.
_TWILIGHT_DEG = (-18.0, 10.0)
_HORIZON_DEG = -0.833  # The upper limb, lifted by refraction.


def subsolar_deg(time_s: float) -> Place:
    """Return the place with the Sun overhead, to about 0.01° (Astronomical Almanac, section C)."""
    days = (time_s - J2000_S) / 86400
    anomaly = math.radians(357.528 + 0.9856003 * days)
    along = math.radians(
        280.460 + 0.9856474 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    )
    tilt = math.radians(23.439 - 4e-7 * days)
    ascension_deg = math.degrees(math.atan2(math.cos(tilt) * math.sin(along), math.cos(along)))
    lon_deg = (ascension_deg - 280.46062 - 360.98564737 * days + 180) % 360 - 180
    return math.degrees(math.asin(math.sin(tilt) * math.sin(along))), lon_deg


def elevation_deg(place_deg: Place, time_s: float) -> float:
    """Return the Sun's height above the horizon."""
    return 90 - math.degrees(math.hypot(*project(subsolar_deg(time_s), place_deg)) / EARTH_RADIUS_M)


def terminator_slowness(place_deg: Place, time_s: float) -> Floats | None:
    """Return the slowness of dawn or dusk over a place, or None outside twilight."""
    if not _TWILIGHT_DEG[0] < elevation_deg(place_deg, time_s) < _TWILIGHT_DEG[1]:
        return None
    rising_deg = elevation_deg(place_deg, time_s + 30) - elevation_deg(place_deg, time_s - 30)
    sunward = project(subsolar_deg(time_s), place_deg)
    # A step towards the Sun raises it by the angle walked.
    gradient = sunward / (np.linalg.norm(sunward) * EARTH_RADIUS_M)
    return np.asarray(-gradient / (math.radians(rising_deg or 1e-9) / 60))


def rises_and_sets(place_deg: Place, span_s: tuple[float, float]) -> list[tuple[float, str]]:
    """Return the time of each "sunrise" and "sunset" on the ground."""
    grid_s = np.linspace(*span_s, 2 + int((span_s[1] - span_s[0]) / 900))
    above = np.array([elevation_deg(place_deg, at_s) for at_s in grid_s]) - _HORIZON_DEG
    return [
        (
            float(grid_s[at] + (grid_s[1] - grid_s[0]) * above[at] / (above[at] - above[at + 1])),
            "sunrise" if above[at + 1] > 0 else "sunset",
        )
        for at in np.flatnonzero(np.diff(above > 0))
    ]
