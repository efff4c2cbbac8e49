"""Tells when TEC varies far more than it has of late, and from where circular fronts spread."""

import math
from dataclasses import dataclass

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.robust import MEDIAN_TO_SIGMA
from tidwatch.science.sounding.samples import EAST, TIME, SampleSet
from tidwatch.science.types import Floats, Indices, Mask

_LAG_S = 240.0  # Second differences over this pass periods of 5 to 20 minutes, and no trend.
_SHARP_LAG_S = 180.0  # For circles, which the shortest waves outline best.
_BLOCK_S = 900.0  # About one of those periods.
_FEWEST_ARCS = 4  # In a block. Fewer may all be one satellite's.
_FAR_ABOVE = 3.5  # Times the background. A quiet day on Hawaii reaches 2.3, with its own waves.
_RAISED = 2.0  # Likewise. It counts if the fronts are circles, and it marks the start.
_COMMON = 0.35  # A share of values. Between the 5 % that pass that by chance, and most.
_USUAL_TECU = 0.04  # At middle latitudes by day. It stands in while there is no past.
_CELL_KM, _CELL_S = 150.0, 60.0  # Samples within these are averaged, as they share their noise.
_FEWEST_CELLS = 25  # At a time. Some circle fits the dozen lines of sight of a few receivers.
_RING_KM = 50.0  # A quarter of the shortest wavelengths.
_BEYOND_KM = 500.0  # Past the network's edge, a centre shows its direction but not its distance.
_CENTRES_ACROSS = 41  # Steps of about one ring.
_LATEST_S = 1800.0  # Of the samples that are searched for circles. It bounds the work.
_OVER_PLANE, _OVER_SCATTER = 1.25, 4.0  # In semblance: noise and plane waves stay below these.
_NEARLY = 0.85  # Of the best semblance. Centres above it give the error.


@dataclass(frozen=True, slots=True)
class Source:
    """The centre of circular fronts, and how far off it may be."""

    lat_deg: float
    lon_deg: float
    error_km: float


@dataclass(frozen=True, slots=True)
class Disturbance:
    """TEC has varied by `amplitude` since `start_s`, which is `ratio` times its background."""

    start_s: float
    amplitude: float
    ratio: float | None
    source: Source | None


def find(samples: SampleSet) -> Disturbance | None:
    """Return the disturbance that the samples end in, if any."""
    rows, bends = _bends(samples, _LAG_S)
    ages_s = samples.coordinates[:, TIME] - samples.coordinates[:, TIME].min()
    blocks, series = (ages_s[rows] // _BLOCK_S).astype(int), samples.series[rows]
    each_block = (blocks == block for block in range(blocks.max(initial=0) + 1))
    levels = np.array([_level(series[inside], bends[inside]) for inside in each_block])
    past = levels[2:][np.isfinite(levels[2:])]
    background = float(np.quantile(past, 0.25)) if len(past) else _USUAL_TECU
    if not levels[0] > _RAISED * background:
        return None
    raised = int(np.append(levels > _RAISED * background, False).argmin())
    source = _source(samples, ages_s < min(raised * _BLOCK_S, _LATEST_S))
    if not (source or (len(past) and levels[:2].min() > _FAR_ABOVE * background)):
        return None
    # The start is where large values become common.
    order = np.argsort(ages_s[rows])[: np.count_nonzero(blocks <= raised)]
    first = ((np.abs(bends[order]) > _RAISED * background) - _COMMON).cumsum().argmax()
    start_s = samples.span_s[1] - ages_s[rows[order[first]]] if len(past) else samples.span_s[0]
    ratio = float(levels[0] / background) if len(past) else None
    return Disturbance(float(start_s), float(levels[0]), ratio, source)


def _bends(samples: SampleSet, lag_s: float) -> tuple[Indices, Floats]:
    """Return second differences, about as large as a wave's amplitude, and the last row of each."""
    lag, values = max(1, round(lag_s / samples.cadence_s)), samples.values
    rows = np.flatnonzero(samples.series[2 * lag :] == samples.series[: -2 * lag]) + 2 * lag
    return rows, (values[rows] - 2 * values[rows - lag] + values[rows - 2 * lag]) / 2.5


def _level(series: Indices, bends: Floats) -> float:
    """Return the root mean square of the median arc."""
    _, arc, counts = np.unique(series, return_inverse=True, return_counts=True)
    enough = len(counts) >= _FEWEST_ARCS
    return float(np.median(np.sqrt(np.bincount(arc, bends**2) / counts))) if enough else math.nan


def _evened(series: Indices, bends: Floats) -> Floats:
    _, arc, counts = np.unique(series, return_inverse=True, return_counts=True)
    return np.asarray(bends / np.sqrt(np.bincount(arc, bends**2) / counts + 1e-100)[arc])


def _source(samples: SampleSet, recent: Mask) -> Source | None:
    """Return the centre about which `recent` samples depend most on distance alone, if it is clear.

    This takes no speed, as an earthquake sends out fronts of several.
    """
    rows, bends = _bends(samples, _SHARP_LAG_S)
    rows, bends = rows[recent[rows]], bends[recent[rows]]
    coordinates, values = samples.coordinates[rows], _evened(samples.series[rows], bends)
    keys = np.rint(coordinates / (_CELL_S, 1, _CELL_KM, _CELL_KM)).astype(int)
    keys, cell, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    means, east_km, north_km = (
        np.bincount(cell.ravel(), e) / counts for e in (values, *coordinates[:, EAST:].T)
    )
    epochs = keys[:, TIME] - keys[:, TIME].min()
    if np.bincount(epochs).max() < _FEWEST_CELLS:
        return None

    def semblance(centre_km: complex) -> float:
        distances_km = np.abs(east_km + 1j * north_km - centre_km)
        rings = ((distances_km - distances_km.min()) // _RING_KM).astype(int)
        sums, squares, sizes = (
            np.bincount(rings * (epochs.max() + 1) + epochs, w) for w in (means, means**2, None)
        )
        return float(((sums**2 - squares) / np.maximum(sizes - 1, 1)).sum() / (means @ means))

    low_km, high_km = np.quantile([east_km, north_km], (0.02, 0.98), axis=1)
    east, north = np.linspace(low_km - _BEYOND_KM, high_km + _BEYOND_KM, _CENTRES_ACROSS).T
    centres_km = east[:, None] + 1j * north
    near, planes = (
        np.vectorize(semblance)(each)
        for each in (centres_km, 1e5 * np.exp(2j * np.pi * np.arange(72) / 72))
    )
    scatter = MEDIAN_TO_SIGMA * np.median(np.abs(near - np.median(near)))
    if (
        near.max() < max(_OVER_PLANE * planes.max(), _OVER_SCATTER * scatter)
        or near[1:-1, 1:-1].max() < near.max()
    ):
        return None
    good_km = centres_km[near >= _NEARLY * near.max()]
    best_km = centres_km.flat[near.argmax()]
    error_km = max(float(np.abs(good_km - best_km).max()), east[1] - east[0], north[1] - north[0])
    place_deg = geometry.unproject(1e3 * np.array([best_km.real, best_km.imag]), samples.centre_deg)
    return Source(*place_deg, float(error_km))
