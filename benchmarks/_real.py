"""Real observations, and waves planted in them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks._measure import real_data
from tidwatch.config.array import Array
from tidwatch.instruments.base import instruments
from tidwatch.science import geometry
from tidwatch.sim.doppler.untidy import ARRAY
from tidwatch.sim.ionosphere import Wave
from tidwatch.sources.recording import Recording, open_recordings
from tidwatch.stream.records import Event, Observation
from tidwatch.views import terminal


@cache
def rows(*names: str) -> list[Observation]:
    """Return the observations in some files, in time order."""
    feeds = open_recordings([Recording(path=real_data() / n) for n in names], Array(name=ARRAY))
    found = (row for feed in feeds for row in feed.records() if isinstance(row, Observation))
    return sorted(found, key=lambda row: row.time_s)


def planted(given: Sequence[Observation], wave: Wave, amplitude: float) -> list[Observation]:
    """Add a wave, which reaches the middle of the places at its start."""
    times_s, places_deg = (
        np.array([r.time_s for r in given]),
        [(r.lat_deg, r.lon_deg) for r in given],
    )
    positions_m = geometry.project(places_deg, geometry.centre(places_deg))
    added = wave.shape(*positions_m.T, times_s)
    if instruments()[given[0].quantity].quantity.differential:
        # Speeds are against the line of sight, and values against the first station.
        _, first, epoch = np.unique(times_s, return_index=True, return_inverse=True)
        added = wave.shape(*(positions_m - positions_m[first][epoch]).T, times_s)
        added -= added[first][epoch]
    return [replace(r, value=r.value + amplitude * a) for r, a in zip(given, added, strict=True)]


def told(event: Event) -> str:
    """Return an event's line on a terminal, without its time and array."""
    return terminal.sentence(event).partition(": ")[2].replace(" ended", "")
