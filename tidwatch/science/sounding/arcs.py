"""GNSS arcs: unbroken runs of TEC along one line of sight, and their causal detrending."""

import math

import numpy as np
from scipy import sparse

from tidwatch.science.robust import median
from tidwatch.science.sounding.background import Matrix
from tidwatch.science.types import Floats, Indices, Mask

_BRIDGED_S = 300.0  # Less would cut arcs at brief dropouts; more could hide a cycle slip.
_FASTEST_KM_S = 1.0  # No pierce point of a navigation satellite moves faster.
_SLIP_TECU = 0.2  # A cycle on both carriers, at 20° of elevation. No slip is smaller.
_SLIP_OVER_NEIGHBOURS = 8.0  # However steep a wave is, each step is much like those beside it.
_NEIGHBOURS = 4  # Steps on each side.
_TERMS = 3  # A parabola follows an arc's bend. More terms would follow the wave too.
_MOST_LAGS = 120  # Bounds the matrix for fast cadences. It is an hour at 30 s.
_BLOCK = 2048  # Rows at a time, which keeps the working arrays to a few megabytes.


def lines_of_sight(stations: Indices, times_s: Floats, places_km: Floats) -> Indices:
    """Tell apart the satellites of stations that have several pierce points at a time.

    Samples must be in order of station and time. Each joins the nearest line within its reach.
    """
    lines = stations.copy()
    repeated = (np.diff(stations) == 0) & (np.diff(times_s) == 0)
    for station in np.unique(stations[1:][repeated]):
        ends: dict[int, tuple[float, list[float]]] = {}
        count = int(lines.max())
        for row in np.flatnonzero(stations == station).tolist():
            time_s, place_km = float(times_s[row]), places_km[row].tolist()
            ends = {line: end for line, end in ends.items() if time_s - end[0] < 6 * _BRIDGED_S}
            reachable = [
                (distance_km, line)
                for line, (end_s, end_km) in ends.items()
                if (distance_km := math.dist(place_km, end_km)) < _FASTEST_KM_S * (time_s - end_s)
            ]
            count += not reachable
            lines[row] = line = min(reachable)[1] if reachable else count
            ends[line] = time_s, place_km
    return lines


def split(
    lines: Indices, times_s: Floats, places_km: Floats, values: Floats, cadence_s: float
) -> Indices:
    """Number the arcs. One ends at a gap, a cycle slip, or a leap of the pierce point."""
    waits_s = np.diff(times_s)
    broken = (
        (np.diff(lines) != 0)
        | (waits_s > max(_BRIDGED_S, 3.5 * cadence_s))
        | (np.hypot(*np.diff(places_km, axis=0).T) > _FASTEST_KM_S * waits_s)
    )
    return np.append(0, (broken | _slips(np.diff(values), waits_s, broken)).cumsum())


def _slips(steps: Floats, waits_s: Floats, broken: Mask) -> Mask:
    """Return which steps stand alone among the unbroken ones around them."""
    rows = np.arange(len(steps))[:, None] + np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
    runs = np.pad(np.where(broken, -1, broken.cumsum()), _NEIGHBOURS, constant_values=-1)
    rates = np.pad(steps / np.maximum(waits_s, 1e-3), _NEIGHBOURS)[rows + _NEIGHBOURS]
    beside = np.where(runs[rows + _NEIGHBOURS] == broken.cumsum()[:, None], rates, np.nan)
    expected = np.nan_to_num(median(beside))
    # The largest may be the other side of a spike, or a second slip.
    scatter = np.sort(np.nan_to_num(np.abs(beside - expected[:, None])), axis=1)[:, -2]
    limits = np.maximum(_SLIP_TECU, _SLIP_OVER_NEIGHBOURS * scatter * waits_s)
    return np.asarray(np.abs(steps - expected * waits_s) > limits)


def thinned(arcs: Indices, stride: int, most: int) -> Mask:
    """Keep every `stride`th sample of each arc, and of the arcs enough for `most` samples."""
    kept = (np.arange(len(arcs)) - np.searchsorted(arcs, arcs)) % stride == 0
    # Multiples of the golden ratio fall in step with no pattern of receivers and satellites.
    return np.asarray(kept & (arcs * (1 + math.sqrt(5)) / 2 % 1 < most / kept.sum()))


def detrender(arcs: Indices, times_s: Floats, memory_s: float, cadence_s: float) -> Matrix:
    """Return the matrix that takes from each sample what its arc's past predicts.

    The prediction is a parabola through the last `memory_s`, so nothing depends on later samples.
    Rows are scaled to pass white noise unchanged, and are zero for the first three of an arc.
    """
    lags = np.arange(min(max(round(memory_s / cadence_s), _TERMS), _MOST_LAGS) + 1)
    ages = np.arange(len(arcs)) - np.searchsorted(arcs, arcs)
    blocks = []
    for start in range(0, len(arcs), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, len(arcs)))
        ready = ages[rows] >= _TERMS
        used = (lags <= ages[rows, None]) & ready[:, None]
        columns = np.where(used, rows[:, None] - lags, rows[:, None])
        ago = times_s[rows, None] - times_s[columns]
        ago /= np.maximum(ago.max(axis=1, keepdims=True), 1e-9)
        past = np.stack([used & (lags > 0), ago, ago * ago], axis=1)
        gram = past @ past.mT + np.eye(_TERMS) * ~ready[:, None, None]
        taps = (lags == 0) - (np.linalg.pinv(gram, hermitian=True)[:, :1] @ past)[:, 0]
        taps /= np.linalg.norm(taps, axis=1, keepdims=True)
        edges = np.append(0, used.sum(axis=1).cumsum())
        blocks.append(Matrix((taps[used], columns[used], edges), (len(rows), len(arcs))))
    return Matrix(sparse.vstack(blocks))
