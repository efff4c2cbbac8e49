"""What every detector puts into an event in the same way: kind, place and arrivals."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from tidwatch.science import sun
from tidwatch.science.geometry import Place, project
from tidwatch.science.types import Floats
from tidwatch.stream import utc
from tidwatch.stream.records import Event

FASTEST_M_S = 1000.0  # Beyond the speed of sound in the thermosphere.

_TERMINATOR_TOLERANCE = 0.35  # About 20° in direction, so that a first, rough fit is caught too.

# The fields of an event that say how it travels.
TRAVEL = ("speed_m_s", "speed_interval_m_s", "azimuth_deg", "azimuth_error_deg", "wavelength_km")
# An event as a detector measures it, with `end_s` its latest sign. The lifecycle adds the rest.
draft = partial(Event, id="", status="updated", instrument="")


def follows_terminator(
    centre_deg: Place, times_s: Iterable[float], slowness_s_m: Floats, error: float = 0.0
) -> bool:
    """Return whether dawn or dusk crossed a place with about this slowness, at any of the times.

    `error` is that of the slowness, as a share of it.
    """
    dusks_s_m = (sun.terminator_slowness(centre_deg, time_s) for time_s in times_s)
    return any(
        np.hypot(*(slowness_s_m - each)) < (_TERMINATOR_TOLERANCE + error) * np.hypot(*each)
        for each in dusks_s_m
        if each is not None
    )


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
