"""Turns a table's columns into a set of samples that is ready to be searched for waves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tidwatch.errors import InputError
from tidwatch.science import geometry
from tidwatch.science.sounding import arcs, background
from tidwatch.science.sounding.background import Flatten, Matrix
from tidwatch.science.types import Floats, Indices, Mask

TIME, UP, EAST, NORTH = range(4)
LOWEST_KM = 150.0  # As in Hughes et al. (2024), since vertical wavelengths vary with height.

_SHORTEST_S = 240.0  # Below the buoyancy period, so that no gravity wave is too short.
_LONGEST_S = 4 * 3600.0  # Longer periods are hard to tell from the day's harmonics.
_FEWEST_CYCLES = 1.5  # In the table. With fewer, a wave cannot be told from the background.
_MOST_CYCLES = 120  # In the table. A longer one gives up short periods, to keep the grid small.
_FEWEST_TIMES = 8  # Fewer leave next to nothing once a background and a sinusoid are fitted.
_MOST_HEIGHTS = 32  # Whitening a profile costs the cube of this, and close heights add little.
_PLENTY_OF_ARC_SAMPLES = 6000  # Beyond this, arcs are thinned: close samples add mostly cost.
_MOST_ARC_SAMPLES = 20_000  # Beyond this, whole arcs are left out, to bound time and memory.
_ABSOLUTE_FROM = 3.0  # No departure is a factor of 1,000, and no F region has under 1,000 /cm³.
_FURTHEST_KM = 5000.0  # Here the projection already distorts distances by a tenth.
_THINNEST_KM = 5.0  # Heights or places that differ by less are one: no wave sought is so short.


class TooFewError(InputError):
    """The samples cannot show a wave."""


@dataclass(frozen=True, eq=False)
class Columns:
    """A table, with one entry a sample. A height that is not known is NaN."""

    stations: NDArray[np.str_]
    times_s: Floats
    places_deg: Floats
    heights_km: Floats
    values: Floats

    def __getitem__(self, rows: Indices | Mask) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))


@dataclass(frozen=True)
class Recipe:
    """How samples are prepared. `model` gives the log10 density to be expected at each."""

    periods_s: tuple[float | None, float | None] = (None, None)
    lowest_km: float = LOWEST_KM
    model: Callable[[Columns], Floats] | None = None


@dataclass(frozen=True, eq=False)
class SampleSet:
    """Samples whose background is known.

    `coordinates` is seconds *before* the middle of `span_s`, then kilometres up, east and north,
    so that ``cos(2π f·x)`` travels along the spatial part of `f`. A coordinate that tells nothing
    is zero, and for places in a line the distance along it stands for east. `series` numbers the
    sites or arcs. `departures` is the values less their background, and `flat` is `flatten` of
    the values, which also whitens their noise. Samples `on_arcs` are at moving pierce points.
    """

    stations: tuple[str, ...]
    span_s: tuple[float, float]
    centre_deg: geometry.Place
    coordinates: Floats
    series: Indices
    cadence_s: float
    periods_s: tuple[float, float]
    values: Floats
    departures: Floats
    flat: Floats
    flatten: Flatten
    on_arcs: bool = False

    @cached_property
    def extents(self) -> Floats:
        """The lengths that evenly spread samples would need to resolve as much."""
        return np.asarray(math.sqrt(12) * self.coordinates.std(axis=0))

    @property
    def spans_a_plane(self) -> bool:
        return bool(self.extents[NORTH])

    @cached_property
    def places_km(self) -> Floats:
        """The mean place of each series."""
        return _means(self.series, self.coordinates[:, EAST:])

    def typical_range(self, values: Floats) -> float:
        """Return how far values range within the series of the median sample."""
        return float(np.median(_ranges(self.series, values)[self.series]))


def prepare(table: Columns, quantity: str, recipe: Recipe) -> SampleSet:
    """Return one quantity's samples, ready to be searched, or raise `TooFewError`."""
    if quantity == "dtec_tecu":
        raise InputError("dtec_tecu holds differences between stations, not values at places")
    known = np.isfinite(table.values + table.times_s + table.places_deg.sum(axis=1))
    if not known.any():
        raise TooFewError("there are no samples")
    table = table[known]
    if quantity != "log_density" or np.isnan(table.heights_km).all():
        table = replace(table, heights_km=np.zeros(len(table.values)))
    elif (high := table.heights_km >= recipe.lowest_km).any():
        table = table[high]
    else:
        raise TooFewError(f"there are no samples above sounding.lowest_km, {recipe.lowest_km:g} km")
    if quantity == "tec_tecu":
        return _of_arcs(_in_order(table), recipe)
    table = _in_order(table)
    table = table[_long_enough(table, _numbered(table.stations))]
    if np.median(table.values) > _ABSOLUTE_FROM and table.heights_km.any():
        table = _bottomside(table, recipe)
        table = table[_long_enough(table, _numbered(table.stations))]
        if recipe.model:
            table = replace(table, values=table.values - recipe.model(table))
    return _of_sites(table, recipe)


def _of_sites(table: Columns, recipe: Recipe) -> SampleSet:
    profiles = _numbered(table.stations, table.times_s)
    strides = np.ceil(np.bincount(profiles) / _MOST_HEIGHTS)[profiles]
    table = table[(np.arange(len(profiles)) - np.searchsorted(profiles, profiles)) % strides == 0]
    sites = _numbered(table.stations)
    periods_s = _periods_s(table, sites, recipe)
    basis, departures = _smoothed(table, periods_s[1])
    flatten = Flatten(_whitener(table, sites, departures), basis)
    return _samples(table, sites, periods_s, departures, flatten(departures), flatten)


def _of_arcs(table: Columns, recipe: Recipe) -> SampleSet:
    places_km = _projected_km(table.places_deg, geometry.centre(table.places_deg))
    lines = arcs.lines_of_sight(_numbered(table.stations), table.times_s, places_km)
    order = np.lexsort((table.times_s, lines))
    table, lines, places_km = table[order], lines[order], places_km[order]
    cadence_s = _cadence_s(table.times_s, lines)
    numbers = arcs.split(lines, table.times_s, places_km, table.values, cadence_s)
    kept = _long_enough(table, numbers)
    table, numbers = table[kept], _numbered(numbers[kept])

    shortest_s, longest_s = _periods_s(table, numbers, recipe)
    # Three samples to the shortest period will do, so long as the arcs keep enough.
    by_length = np.median(np.bincount(numbers)) / (2 * _FEWEST_TIMES)
    by_count = math.ceil(len(numbers) / _PLENTY_OF_ARC_SAMPLES)
    stride = max(1, int(min(shortest_s / 3 / cadence_s, by_length, by_count)))
    kept = arcs.thinned(numbers, stride, _MOST_ARC_SAMPLES)
    table, numbers = table[kept], _numbered(numbers[kept])
    detrend = arcs.detrender(numbers, table.times_s, longest_s, stride * cadence_s)
    departures = detrend @ table.values
    flatten = Flatten(_whitener(table, numbers, departures) @ detrend)
    periods_s = shortest_s, longest_s
    samples = _samples(table, numbers, periods_s, departures, flatten(table.values), flatten)
    return replace(samples, on_arcs=True)


def _whitener(table: Columns, series: Indices, departures: Floats) -> Matrix:
    """Return the steps that whiten the noise between series, over time and along profiles."""
    profiles = _numbered(series, table.times_s)
    waits = np.diff(table.times_s, prepend=0) / _cadence_s(table.times_s, series)
    steps = background.weights(series, departures)
    steps = (
        background.across_time(series, profiles, waits, table.heights_km, steps @ departures)
        @ steps
    )
    if profiles[-1] + 1 < len(profiles):
        steps = background.along_profiles(profiles, table.heights_km, steps @ departures) @ steps
    return Matrix(steps)


def _samples(
    table: Columns,
    series: Indices,
    periods_s: tuple[float, float],
    departures: Floats,
    flat: Floats,
    flatten: Flatten,
) -> SampleSet:
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    centre_deg = geometry.centre(table.places_deg[firsts + np.bincount(series) // 2])
    places_km = _projected_km(table.places_deg, centre_deg)
    means_km = _means(series, places_km)
    if np.ptp(means_km, axis=0).max() < _THINNEST_KM:
        places_km = np.zeros_like(places_km)
    elif not geometry.spans_a_plane(means_km):
        along = np.linalg.svd(means_km - means_km.mean(axis=0), full_matrices=False).Vh[0]
        places_km = np.outer(places_km @ along, [1, 0])
    # Sites that each have one height of their own cannot tell height from place.
    within_km = table.heights_km - _means(series, table.heights_km[:, None])[series, 0]
    up_km = (table.heights_km - table.heights_km.mean()) * (np.ptp(within_km) >= _THINNEST_KM)
    span_s = float(table.times_s.min()), float(table.times_s.max())
    # What is left of a background alone is rounding, and must not be searched.
    moves = bool(departures.std() > 1e-6 * np.abs(table.values).mean())
    return SampleSet(
        tuple(np.unique(table.stations).tolist()),
        span_s,
        centre_deg,
        np.column_stack([sum(span_s) / 2 - table.times_s, up_km, places_km]),
        series,
        _cadence_s(table.times_s, series),
        periods_s,
        table.values,
        departures * moves,
        flat * moves,
        flatten,
    )


def _in_order(table: Columns) -> Columns:
    """Sort by station, time and height, and drop the samples that were given twice."""
    keys = (*table.places_deg.T, table.heights_km, table.times_s, table.stations)
    order = np.lexsort(keys)
    return table[order[np.diff(_numbered(*(key[order] for key in keys)), prepend=-1) > 0]]


def _numbered(*keys: NDArray[np.generic]) -> Indices:
    """Number the runs of samples that agree in every key."""
    return np.append(0, np.any([key[1:] != key[:-1] for key in keys], axis=0).cumsum())


def _means(series: Indices, columns: Floats) -> Floats:
    return np.column_stack([np.bincount(series, each) / np.bincount(series) for each in columns.T])


def _ranges(series: Indices, values: Floats) -> Floats:
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    return np.asarray(np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts))


def _projected_km(places_deg: Floats, centre_deg: geometry.Place) -> Floats:
    places_km = geometry.project(places_deg, centre_deg) / 1e3
    if (furthest_km := np.hypot(*places_km.T).max()) > _FURTHEST_KM:
        raise InputError(
            f"samples lie up to {furthest_km:,.0f} km from their centre, too far for one plane "
            "wave: choose some with sounding.region"
        )
    return places_km


def _long_enough(table: Columns, series: Indices) -> Mask:
    """Return which samples are in a series with enough times to tell a wave from a trend."""
    times = np.bincount(series, np.diff(_numbered(series, table.times_s), prepend=-1))
    if times.max() < _FEWEST_TIMES:
        names = np.unique(table.stations).tolist()
        raise TooFewError(
            f"too few samples: a site or arc needs {_FEWEST_TIMES} different times, and the "
            f"{len(series)} samples of {', '.join(names[:3])}{', ...' * (len(names) > 3)} "
            f"have at most {times.max():.0f}"
        )
    return np.asarray(times[series] >= _FEWEST_TIMES)


def _cadence_s(times_s: Floats, series: Indices) -> float:
    waits_s = np.diff(times_s)[np.diff(series) == 0]
    return float(np.median(waits_s[waits_s > 0])) if waits_s.any() else math.inf


def _periods_s(table: Columns, series: Indices, recipe: Recipe) -> tuple[float, float]:
    """Return the shortest and longest period to be sought."""
    span_s, cadence_s = float(np.ptp(table.times_s)), _cadence_s(table.times_s, series)
    lengths_s = _ranges(series, table.times_s)
    seen_s = min(span_s / _FEWEST_CYCLES, float(np.quantile(lengths_s, 0.9)))
    shortest_s, longest_s = recipe.periods_s
    longest_s = min(longest_s or _LONGEST_S, seen_s)
    usual_s = max(_SHORTEST_S, min(span_s / _MOST_CYCLES, longest_s / 8))
    shortest_s = max(shortest_s or usual_s, 2 * cadence_s)
    if shortest_s >= longest_s:
        raise TooFewError(
            f"too few samples: {span_s / 60:.0f} minutes at one every {cadence_s:.0f} s show no "
            f"period between {shortest_s:.0f} s and the longest, {longest_s:.0f} s"
        )
    return shortest_s, longest_s


def _smoothed(table: Columns, longest_s: float) -> tuple[Matrix, Floats]:
    """Return a basis for the sites' backgrounds, and the departures from them."""
    sites = _numbered(table.stations)
    basis = background.splines(sites, table.times_s, table.heights_km, longest_s)
    centred = table.values - _means(sites, table.values[:, None])[sites, 0]
    return basis, Flatten(Matrix(sparse.eye_array(len(sites))), basis)(centred)


def _bottomside(table: Columns, recipe: Recipe) -> Columns:
    """Drop what lies above the background's peak, where an ionosonde only has a model.

    Each profile's own peak would not do: the cut would follow the wave, and bias it.
    """
    longest_s = _periods_s(table, _numbered(table.stations), recipe)[1]
    smooth = table.values - _smoothed(table, longest_s)[1]
    profiles = _numbered(table.stations, table.times_s)
    peaks = np.lexsort((smooth, profiles))[np.bincount(profiles).cumsum() - 1]
    return table[table.heights_km <= table.heights_km[peaks][profiles]]
