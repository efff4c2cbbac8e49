"""A rolling Morlet transform of every station, and the gate on its signal-to-noise ratio."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tidwatch.operators.lofar.records import LAT, LON, TIME, VALUE, Cells, Epochs, Searched
from tidwatch.operators.lofar.reject import FEWEST_STATIONS
from tidwatch.science import geometry, morlet, robust
from tidwatch.science.lofar import glitches, noise
from tidwatch.science.lofar.differential import Coefficients
from tidwatch.science.types import Floats, Mask
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Silence

VOICES = 5  # Periods to an octave. A wave between two of them loses only 6 % of its amplitude.

_CELLS_PER_CONE = 10  # As in Boyde et al. (2025), so that one falls near each wave's peak.
_FEWEST_STEPS = 4.0  # To a period. The phase gained in one step then stays well under half a turn.
_MOST_BRIDGED = 0.12  # Of the samples under a wavelet. More interpolation would blunt the wave.
_HARMLESS_PERIODS = 0.05  # A shorter gap costs a wave nothing.
_CORE_SHARE = 0.035  # Of the array's width: 3 km for LOFAR, which takes in its core.
# Times the second and third largest. Less could drop the furthest, which a long wave moves most.
_ROGUE_TIMES = np.array([3.0, 6.0])
_DRIFT_S = 60.0  # Several samples each way, over which the line of sight still moves evenly.
_MARGIN = 30  # Columns: five minutes at 10 s, to interpolate across any gap short of a restart.


class _Row(NamedTuple):
    """Cells of one period. The coefficients are shaped (cells, stations)."""

    times_s: Floats
    tuned_s: Floats
    gains: Floats
    now: Coefficients
    later: Coefficients


class Transform(Operator):
    """Yields `Cells`, then `Searched`, for each frame. Delay: 2.3 periods.

    Each period is sampled ten times in the width of its cone of influence. A cell waits until its
    whole wavelet has data. At the start of a scan and at a `Silence`, wavelets are cut short to
    reach the cone's edge, and nothing inside the cone is used. A cell passes if the median remote
    station, against the array's middle, has `snr` times the power of white noise.
    """

    accepts = (Epochs, Silence)
    heavy = True

    def __init__(self, shortest_s: float, longest_s: float, snr: float) -> None:
        count = math.floor(VOICES * math.log2(longest_s / shortest_s) + 1e-9) + 1
        self._tuned_s = shortest_s * 2 ** (np.arange(count) / VOICES)
        self._snr = snr
        self._past: Epochs | None = None
        self._next: dict[float, int] = {}  # For each period, the first column not yet searched.

    def process(self, record: Epochs | Silence) -> Iterator[Cells | Searched]:
        if isinstance(record, Epochs):
            keep_s = 2 * morlet.REACH * self._tuned_s[-1] + _MARGIN * record.step_s
            self._past = record.after(self._past, keep_s)
            if self._past is record:
                self._next = {}
        if self._past:
            yield from self._search(self._past, final=isinstance(record, Silence))

    def _search(self, past: Epochs, *, final: bool) -> Iterator[Cells | Searched]:
        tuned_s = self._tuned_s[self._tuned_s >= _FEWEST_STEPS * past.step_s]
        strides = np.maximum(np.rint(morlet.CONE * tuned_s / _CELLS_PER_CONE / past.step_s), 1)
        due = {
            each_s: centres
            for each_s, stride in zip(tuned_s.tolist(), strides.astype(int).tolist(), strict=True)
            if (centres := self._due(past, each_s, stride, final=final))
        }
        if due and past.sigmas:
            oldest = min(at[0] - _reach(each_s / past.step_s) for each_s, at in due.items())
            yield from self._cells(past.from_column(oldest - _MARGIN), due)
        span_s = (past.since * past.step_s, past.stop * past.step_s)
        cells_s = tuned_s, strides * past.step_s
        yield Searched(past.array, past.time_s, span_s, final, past.alt_km, *cells_s, past.faults)

    def _due(self, past: Epochs, tuned_s: float, stride: int, *, final: bool) -> range:
        """Return the columns at which a period is to be sampled now."""
        period = tuned_s / past.step_s
        cone = math.ceil(morlet.CONE * period - 0.5)
        start = self._next.get(tuned_s, past.since + cone)
        stop = past.stop - (cone if final else _reach(period) + 1)
        self._next[tuned_s] = max(start, stop)
        return range(start + -start % stride, stop, stride)

    def _cells(self, past: Epochs, due: dict[float, range]) -> Iterator[Cells]:
        present = np.isfinite(past.layers[VALUE])
        usable = np.array([name in past.sigmas for name in past.stations])
        # Interpolation blunts short waves, so the grid is shifted to where the samples lie.
        grid_s = np.arange(past.first, past.stop) * past.step_s
        shift_s = robust.median((past.layers[TIME] - grid_s)[:, -_MARGIN:].ravel())
        values = _sampled(past, VALUE, grid_s + shift_s)
        groups: dict[tuple[bool, ...], list[_Row]] = defaultdict(list)
        for tuned_s, centres in due.items():
            reach = _reach(tuned_s / past.step_s)
            start, stop = centres[0] - past.first - reach, centres[-1] - past.first + reach
            harmless = int(_HARMLESS_PERIODS * tuned_s / past.step_s)
            known = glitches.bridged(present[:, max(start, 0) : stop], harmless)
            solved = usable & (known.mean(axis=1) >= 1 - _MOST_BRIDGED)
            rows = list(_transformed(past, values, tuned_s, centres))
            groups[tuple(_without_rogues(solved, rows[-1].now[0]).tolist())] += rows
        for members, rows in groups.items():
            if sum(members) >= max(FEWEST_STATIONS, usable.sum() / 2):
                yield from self._gate(past, np.array(members), rows)

    def _gate(self, past: Epochs, rows: Mask, cells: list[_Row]) -> Iterator[Cells]:
        stations = tuple(past.stations[row] for row in np.flatnonzero(rows))
        times_s, tuned_s, gains, now, later = map(np.concatenate, zip(*cells, strict=True))
        now, later = now[:, rows], later[:, rows]
        layout_m = np.array([past.positions_m[name] for name in stations])
        if not geometry.spans_a_plane(layout_m):
            return
        hub = int(np.linalg.norm(layout_m - np.median(layout_m, axis=0), axis=1).argmin())
        distances_m = np.linalg.norm(layout_m - layout_m[hub], axis=1)
        remote = distances_m > _CORE_SHARE * geometry.aperture_m(layout_m)
        sigmas = np.array([past.sigmas[name] for name in stations])
        ratios = np.abs(now - now[:, [hub]]) ** 2 / (sigmas**2 + sigmas[hub] ** 2)
        passed = np.median(ratios[:, remote], axis=1) > self._snr * gains**2
        if not passed.any():
            return
        layouts = _layouts(past, rows, times_s[passed])
        kept = [each[passed] for each in (times_s, tuned_s, gains, now, later)]
        excesses = noise.excesses(now[passed] / gains[passed, None], layout_m, sigmas, ~remote)
        for excess in np.unique(excesses).tolist():
            some = (each[excesses == excess] for each in (*kept, *layouts))
            evened = noise.evened(sigmas, ~remote, excess)
            yield Cells(past.time_s, past.step_s, stations, evened, remote, *some)


def _reach(period: float) -> int:
    return math.ceil(morlet.REACH * period)


def _sampled(past: Epochs, layer: int, times_s: Floats) -> Floats:
    """Return a layer at any times: straight across flagged samples, and level beyond the ends."""
    sampled = np.zeros((past.layers.shape[1], len(times_s)))
    for row, (known_s, known) in enumerate(zip(past.layers[TIME], past.layers[layer], strict=True)):
        if (present := np.isfinite(known)).any():
            sampled[row] = np.interp(times_s, known_s[present], known[present])
    return sampled


def _transformed(past: Epochs, values: Floats, tuned_s: float, centres: range) -> Iterator[_Row]:
    """Yield the cells of one period, a row for each length to which its wavelet is cut."""
    period = tuned_s / past.step_s
    reach = _reach(period)
    for (before, after), alike in groupby(
        centres, lambda at: (min(reach, at - past.first), min(reach, past.stop - at - 2))
    ):
        columns, weights = np.array(list(alike)), morlet.kernel(period, before, after)
        both = np.column_stack([np.append(weights, 0), np.append(0, weights)])
        windows = sliding_window_view(values, len(both), axis=1)[:, columns - past.first - before]
        now, later = (
            (windows.transpose(1, 0, 2) @ both.view(float)).view(complex).transpose(2, 0, 1)
        )
        each = np.ones(len(columns))
        gains = each * np.linalg.norm(weights)
        yield _Row((columns + 0.5) * past.step_s, each * tuned_s, gains, now, later)


def _without_rogues(rows: Mask, coefficients: Coefficients) -> Mask:
    """Leave out a station or two that move far more than the rest, as no wave would make them."""
    if rows.sum() <= FEWEST_STATIONS:
        return rows
    sizes = np.abs(coefficients - coefficients[rows].mean()) * rows
    return np.asarray(rows & (sizes <= (_ROGUE_TIMES * np.sort(sizes)[[-2, -3]]).min()))


def _layouts(past: Epochs, rows: Mask, times_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the stations' positions at each time, their centre, and its velocity."""
    # The layout changes slowly, so times that are close share one.
    _, chosen, which = np.unique(times_s // 300, return_index=True, return_inverse=True)
    moments_s = (times_s[chosen, None] + (0, -_DRIFT_S, _DRIFT_S)).ravel()
    part = past.from_column(int(moments_s.min() / past.step_s) - _MARGIN)
    part = replace(part, layers=part.layers[:, rows])
    places_deg = np.stack([_sampled(part, layer, moments_s).T for layer in (LAT, LON)], axis=-1)
    at_height = 1 + past.alt_km * 1e3 / geometry.EARTH_RADIUS_M
    layouts = []
    for trio_deg in places_deg.reshape(len(chosen), 3, -1, 2):
        centre_deg = geometry.centre(trio_deg[0])
        now_m, before_m, after_m = at_height * geometry.project(trio_deg, centre_deg)
        layouts.append((now_m, centre_deg, np.median(after_m - before_m, axis=0) / (2 * _DRIFT_S)))
    positions_m, centres_deg, drifts_m_s = map(np.array, zip(*layouts, strict=True))
    return positions_m[which], centres_deg[which], drifts_m_s[which]
