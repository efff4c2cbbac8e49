"""Cuts a large array into overlapping neighbourhoods, across which a wave can stay plane."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.types import Floats, Indices

_FEWEST = 7  # Enough to leave one out and still tell a wave from its aliases.
_LEAST_RADIUS_M = 300e3  # Over a medium-scale wavelength, so that a dense array resolves speeds.
_MOST_SHARED = 0.72, 0.4  # With another: five of the fewest, or less where stations are plenty.
_MOST_SEARCHED = 12  # Work grows with the pairs, and sensitivity only with the root of stations.
_MOST_MEASURED = 40  # A wave is measured seldom, so that can afford more.


@dataclass(frozen=True, slots=True)
class Neighbourhood:
    """Stations, by their index. In a dense one, those `searched` are some of those `measured`."""

    searched: list[int]
    measured: list[int]
    aperture_m: float


@lru_cache(maxsize=4096)
def neighbourhoods(places_deg: tuple[geometry.Place, ...]) -> list[Neighbourhood]:
    """Return the whole array, for the largest waves, and then its parts, if it has any."""
    _, positions_m = geometry.layout(places_deg)
    groups = [np.arange(len(places_deg))]
    for position_m in positions_m:
        away_m = np.hypot(*(positions_m - position_m).T)
        radius_m = max(np.sort(away_m)[:_FEWEST][-1], _LEAST_RADIUS_M)
        near = away_m <= radius_m
        most = _MOST_SHARED[int(near.sum()) > _FEWEST + 1] * near.sum()
        is_new = all(near[each].sum() <= most for each in groups[1:])
        if is_new and near.sum() <= _MOST_SHARED[0] * len(near):
            groups.append(np.flatnonzero(near))
    spread = [_spread_out(positions_m, each) for each in groups]
    return [
        Neighbourhood(
            sorted(rows[:_MOST_SEARCHED]), sorted(rows), geometry.aperture_m(positions_m[rows])
        )
        for rows in spread
    ]


def _spread_out(positions_m: Floats, group: Indices) -> list[int]:
    """Return as many as are measured, each the farthest from those before it."""
    own_m, chosen = positions_m[group], [0]
    nearest_m = np.full(len(group), np.inf)
    while len(chosen) < min(len(group), _MOST_MEASURED):
        nearest_m = np.minimum(nearest_m, np.hypot(*(own_m - own_m[chosen[-1]]).T))
        nearest_m[chosen] = -1
        chosen.append(int(nearest_m.argmax()))
    return [int(group[each]) for each in chosen]
