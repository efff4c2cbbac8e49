"""The frequencies to be searched: in Hz, then in cycles a kilometre up, east and north."""

import math

import numpy as np

from tidwatch.errors import InputError
from tidwatch.lazy import spatial
from tidwatch.science.sounding.periodogram import check_size
from tidwatch.science.sounding.samples import EAST, TIME, UP, SampleSet
from tidwatch.science.types import Floats, Indices

Grid = tuple[Floats, ...]

_CELLS_PER_PEAK = 2.5  # Coarse, as the cost goes with its fourth power and peaks are refined.
_SHORTEST_VERTICAL_KM = 80.0  # Just past the 100 km of the paper's grid.
_SHORTEST_KM = 100.0  # For dense networks, whose spacing would otherwise ask for a vast grid.
_USUAL_CELLS = 4_000_000  # Bounds time and memory. Past it, the shortest waves are given up...
_MOST_COARSENING = 2.5  # ...but only by this factor, so that a search is not quietly emptied.
_RIVAL_POWER = 0.6  # A peak between cells can look this much lower than it is.
_MOST_RIVAL_CELLS = 2000  # Bounds the work in noise, where a great many cells are tall.

# Table 1 of Hughes et al. (2024).
_PAPER_HOURS = (
    *(math.inf, 6, 3, 2.88, 2.75, 2.62, 2.5, 2.37, 2.25, 2.12, 2, 1.88, 1.75),
    *(1.62, 1.5, 1.37, 1.25, 1.2, 1.12, 1, 0.86, 0.75, 0.67, 0.6, 0.55, 0.5),
)
_PAPER_KM = (range(100, 1001, 100), range(300, 3001, 300), range(300, 1501, 300))

PAPER: Grid = (
    1 / (3600 * np.array(_PAPER_HOURS)),
    *(np.sort([0, *(sign / km for km in axis for sign in (-1, 1))]) for axis in _PAPER_KM),
)


def paper_grid(samples: SampleSet) -> Grid:
    """Return the paper's 126,126 cells, less the axes along which the samples do not vary."""
    pairs = zip(PAPER, samples.extents, strict=True)
    return tuple(axis if extent else np.zeros(1) for axis, extent in pairs)


def default_grid(samples: SampleSet, shortest_km: float | None = None) -> Grid:
    """Return a grid as fine as the samples' extent needs, and as wide as their spacing allows."""
    shortest_s, longest_s = samples.periods_s
    steps = [1 / (_CELLS_PER_PEAK * extent) if extent else math.inf for extent in samples.extents]
    count = max(3, math.ceil((1 / shortest_s - 1 / longest_s) / steps[TIME]) + 1)
    up = 1 / max(_SHORTEST_VERTICAL_KM, 2 * _height_spacing_km(samples))

    def shape(across: float) -> list[int]:
        reaches = zip((up, across, across), steps[UP:], strict=True)
        return [count, *(2 * math.ceil(reach / step) + 1 for reach, step in reaches)]

    across = 1 / (shortest_km or _shortest_km(samples))
    if not shortest_km:
        across /= np.clip(math.sqrt(math.prod(shape(across)) / _USUAL_CELLS), 1, _MOST_COARSENING)
    try:
        check_size(shape(across))
    except InputError as error:
        advice = "take a shorter time, or narrow sounding.periods_s or sounding.shortest_km"
        raise InputError(f"{error}: {advice}") from None
    sides = zip((up, across, across), shape(across)[UP:], strict=True)
    return (
        np.linspace(1 / longest_s, 1 / shortest_s, count),
        *(np.linspace(-reach, reach, size) if size > 1 else np.zeros(1) for reach, size in sides),
    )


def cells_at(grid: Grid, flat_indices: Indices) -> Floats:
    """Return the frequencies of some cells, shaped (cells, 4)."""
    indices = np.unravel_index(flat_indices, tuple(map(len, grid)))
    return np.column_stack([axis[i] for axis, i in zip(grid, indices, strict=True)])


def tallest(grid: Grid, power: Floats) -> Floats:
    """Return the frequencies of the cell with the most power."""
    return np.asarray(cells_at(grid, np.array([power.argmax()]))[0])


def peaks(grid: Grid, power: Floats, extents: Floats, most: int | None = None) -> list[Floats]:
    """Return the frequencies of the tall peaks, tallest first, that such `extents` tell apart."""
    tall = np.flatnonzero(power >= _RIVAL_POWER * power.max())
    cells = cells_at(grid, tall[np.argsort(-power.ravel()[tall])[:_MOST_RIVAL_CELLS]])
    found: list[Floats] = []
    while len(cells) and len(found) != most:
        found.append(cells[0])
        cells = cells[np.linalg.norm((cells - cells[0]) * extents, axis=1) > 1]
    return found


def _height_spacing_km(samples: SampleSet) -> float:
    rises_km = np.diff(samples.coordinates[:, UP])
    return float(np.median(rises_km[rises_km > 0])) if (rises_km > 0).any() else 0.0


def _shortest_km(samples: SampleSet) -> float:
    """Irregular sites see past the limit of twice their spacing, if there are enough of them."""
    places_km = np.unique(samples.places_km.round(), axis=0)
    if len(places_km) < 2:
        return _SHORTEST_KM
    spacing_km = float(np.median(spatial.KDTree(places_km).query(places_km, [2])[0]))
    by_spacing_km = spacing_km * (0.5 if len(places_km) >= 6 else 1.0)
    return max(by_spacing_km, min(_SHORTEST_KM, samples.extents[EAST:].max() / 2))
