"""What every detector puts into an event in the same way: id, kind, scale, place and arrivals."""

from collections.abc import Collection, Iterable, Mapping
from typing import Literal

import numpy as np

from tidwatch.science import sun
from tidwatch.science.geometry import Place, project
from tidwatch.science.types import Floats
from tidwatch.stream import utc

# The literature's limits overlap; a wave past either of these is large-scale here.
LARGE_FROM_M_S = 300.0
LARGE_FROM_S = 3600.0
FASTEST_M_S = 1000.0  # Beyond the speed of sound in the thermosphere.

_TERMINATOR_TOLERANCE = 0.35


def event_id(array: str, detected_at_s: float, taken: Collection[str] = ()) -> str:
    """Return an id such as ``wgy-20201210T031405Z``, with a count if that one is `taken`."""
    stem = f"{array}-{utc.iso(detected_at_s).replace('-', '').replace(':', '')}"
    names = (stem if count == 1 else f"{stem}-{count}" for count in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def follows_terminator(centre_deg: Place, times_s: Iterable[float], slowness_s_m: Floats) -> bool:
    """Return whether dawn or dusk crossed a place with about this slowness, at any of the times."""
    dusks_s_m = (sun.terminator_slowness(centre_deg, time_s) for time_s in times_s)
    return any(
        np.hypot(*(slowness_s_m - each)) < _TERMINATOR_TOLERANCE * np.hypot(*each)
        for each in dusks_s_m
        if each is not None
    )


def scale(speed_m_s: float, period_s: float) -> Literal["medium", "large"]:
    """Return a TID's scale."""
    return "large" if speed_m_s > LARGE_FROM_M_S or period_s > LARGE_FROM_S else "medium"


def place(centre_deg: Place) -> dict[str, float]:
    """Return the fields that say where an event was seen."""
    return {"lat_deg": centre_deg[0], "lon_deg": centre_deg[1]}


def arrivals(
    watch_points: Mapping[str, Place], centre_deg: Place, start_s: float, slowness_s_m: Floats
) -> dict[str, str]:
    """Return when a front that passed the array's centre at `start_s` reaches each point."""
    return {
        name: utc.iso(start_s + float(project(place_deg, centre_deg) @ slowness_s_m))
        for name, place_deg in watch_points.items()
    }
