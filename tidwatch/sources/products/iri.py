"""The International Reference Ionosphere, from PyIRI's coefficients."""

from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from tidwatch.errors import require
from tidwatch.lazy import interpolate
from tidwatch.science.geometry import Place
from tidwatch.science.sounding.samples import Columns
from tidwatch.science.types import Floats

_DAY_S = 86400
_HOURS = np.arange(0, 24, 0.25)  # Fine enough to follow the dawn.
_HEIGHTS_KM = np.arange(80.0, 701.0, 4.0)  # All that ionosondes see, far finer than a scale height.


def log_density(f107_sfu: float, table: Columns) -> Floats:
    """Return log10 of the model's density per m³ at each sample, for a solar flux."""
    _, firsts, sites = np.unique(table.stations, return_index=True, return_inverse=True)
    places_deg = tuple((lat, lon) for lat, lon in table.places_deg[firsts].tolist())
    first, last = int(table.times_s.min() // _DAY_S), int((table.times_s.max() + 900) // _DAY_S)
    days = range(first, last + 1)
    times_s = np.concatenate([day * _DAY_S + 3600 * _HOURS for day in days])
    model = np.concatenate([_day(day, places_deg, f107_sfu) for day in days])
    heights_km = np.clip(table.heights_km, _HEIGHTS_KM[0], _HEIGHTS_KM[-1])
    axes = times_s, _HEIGHTS_KM, np.arange(len(firsts), dtype=float)
    at = interpolate.RegularGridInterpolator(axes, model)
    return np.asarray(at(np.column_stack([table.times_s, heights_km, sites])))


@lru_cache(maxsize=8)
def _day(day: int, places_deg: tuple[Place, ...], f107_sfu: float) -> Floats:
    """Return log10 density, shaped (hours, heights, places)."""
    folder = require("PyIRI", extra="sounding").coeff_dir
    date = datetime.fromtimestamp(day * _DAY_S, UTC)
    lats_deg, lons_deg = np.transpose(places_deg)
    *_, density = require("PyIRI.main_library", extra="sounding").IRI_density_1day(
        date.year, date.month, date.day, _HOURS, lons_deg, lats_deg, _HEIGHTS_KM, f107_sfu, folder
    )
    return np.asarray(np.log10(np.maximum(density, 1.0)))
