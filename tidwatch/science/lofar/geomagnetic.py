"""Whether a wave's fronts could be ducts along the geomagnetic field (Boyde et al. 2025)."""

from datetime import UTC, datetime

import numpy as np

from tidwatch.errors import require
from tidwatch.science import sightline
from tidwatch.science.geometry import EARTH_RADIUS_M, Place
from tidwatch.science.types import Floats

_HEIGHTS_M = EARTH_RADIUS_M * np.geomspace(0.1, 10.1, 40)  # The paper's range.
_MODEL_YEARS = (1900, 2025)  # Within the IGRF's span. The field turns only 0.1° a year.


def aligned_at_km(
    site_deg: Place, pierced_deg: Place, shell_km: float, azimuth_deg: float, time_s: float
) -> float | None:
    """Return the lowest height on the line of sight at which the field lies along the fronts.

    The line runs from `site_deg` through the shell above `pierced_deg`, where the azimuth holds.
    """
    site, pierced = sightline.axes(np.array([site_deg, pierced_deg]))
    sight = (1 + shell_km * 1e3 / EARTH_RADIUS_M) * pierced[2] - site[2]
    if sight @ site[2] <= 0:
        return None
    sight /= np.linalg.norm(sight)
    field = _field(sightline.places_deg(sightline.pierce(site[2], sight, _HEIGHTS_M)), time_s)
    # A duct's shadow: the field, slid along the line of sight until it is horizontal.
    shadow = field - np.outer(field @ pierced[2] / (sight @ pierced[2]), sight)
    azimuth = np.radians(azimuth_deg)
    along = shadow @ (np.sin(azimuth) * pierced[0] + np.cos(azimuth) * pierced[1])
    along /= np.linalg.norm(shadow, axis=1)
    for low in np.flatnonzero(along[:-1] * along[1:] <= 0):
        share = abs(along[low]) / (abs(along[low]) + abs(along[low + 1]))
        return float(np.interp(share, (0, 1), _HEIGHTS_M[low : low + 2])) / 1e3
    return None


def _field(places_deg: Floats, time_s: float) -> Floats:
    """Return the IGRF above each place, at its one of the heights, in axes fixed to the Earth."""
    year = int(np.clip(datetime.fromtimestamp(time_s, UTC).year, *_MODEL_YEARS))
    date = datetime(year, 7, 1)  # noqa: DTZ001 - ppigrf takes no zone
    lat_deg, lon_deg = places_deg.T
    local = require("ppigrf", extra="lofar").igrf(lon_deg, lat_deg, _HEIGHTS_M / 1e3, date)
    return np.asarray(np.einsum("ch,hcx->hx", np.concatenate(local), sightline.axes(places_deg)))
