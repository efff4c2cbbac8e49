"""Natural Earth's coasts and lakes at 1:50 million, as scripts/coastlines.py has packed them."""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.types import Floats

_MOST_POINTS = 4000  # More would not show on a map a few hundred pixels wide.


@lru_cache(maxsize=8)
def around(centre_deg: geometry.Place, half_km: float) -> Floats:
    """Return the lines in a square, in kilometres east and north, with rows of NaN between."""
    points_km = geometry.project(_points_deg(), centre_deg) / 1e3
    inside = np.abs(points_km).max(axis=1) < half_km
    kept = np.convolve(inside, [1, 1, 1], "same") > 0  # Lines run on to the edge.
    points_km[~kept] = np.nan
    stride = 1 + int(kept.sum()) // _MOST_POINTS
    broken = np.isnan(points_km[:, 0])
    ends = np.diff(broken, prepend=True) | np.diff(broken, append=True)
    return np.asarray(points_km[ends | (~broken & (np.arange(len(kept)) % stride == 0))])


@cache
def _points_deg() -> Floats:
    with files(__package__).joinpath("coastlines.npz").open("rb") as file, np.load(file) as packed:
        points_deg: Floats = packed["steps"].cumsum(axis=1).T / 100
        return np.insert(points_deg, packed["ends"], np.nan, axis=0)
