"""Gathers an array's observations into columns of one time grid."""

import math
from collections.abc import Iterator

import numpy as np

from tidwatch.operators.lofar.records import FRAME_S, LAT, LON, TIME, Epochs
from tidwatch.operators.watermark import Watermark
from tidwatch.science import geometry, robust
from tidwatch.science.types import Floats, Indices
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation, Silence, Tick

_STEPS_S = (10.0, 15.0, 20.0, 30.0, 60.0, FRAME_S)  # Each divides a frame.
_SLACK_S = 20.0  # Two of the finest steps, for an epoch's stations to arrive out of order.
_OPENING_S = 300.0  # The first frame is longer, to tell the cadence and the noise.
_BRIDGE_S = 300.0  # Across a longer gap, a station's offset may have changed unseen.
_FASTEST_DRIFT_M_S = 400.0  # Tracking a source moves the point sensed slower; this is a slew.
_MAX_WAITING = 200_000  # Several hours of a whole telescope.


class Gather(Operator):
    """Yields `Epochs` every two minutes of event time. Delay: 20 s.

    A frame goes out when the `Watermark` has passed it; what comes later is dropped. The grid's
    step follows the cadence. A gap of five minutes, a new pointing or a slower cadence ends the
    scan with a `Silence`. Ten minutes of `Tick`s alone give one too, but the scan may go on.
    """

    accepts = (Observation, Tick)

    def __init__(self) -> None:
        self._waiting: list[Observation] = []
        self._closed_s = -math.inf
        self._due_s = math.inf
        self._last: Epochs | None = None
        self._place_deg: geometry.Place = (0.0, 0.0)
        self._watermark = Watermark()

    def process(self, record: Observation | Tick) -> Iterator[Epochs | Silence]:
        if self._watermark.see(record):
            yield from self.finish()
        elif isinstance(record, Observation):
            self._receive(record)
        yield from self._frames(self._watermark.time_s - _SLACK_S)

    def finish(self) -> Iterator[Epochs | Silence]:
        final_s = self._watermark.final_s
        yield from self._frames(final_s + _OPENING_S + FRAME_S, final_s)
        if self._last:
            yield Silence(self._last.array, self._last.time_s)

    def _receive(self, record: Observation) -> None:
        if record.time_s >= self._closed_s and math.isfinite(record.value):
            self._waiting.append(record)
            self._due_s = min(self._due_s, self._frame_end_s(record.time_s))
        if len(self._waiting) > _MAX_WAITING:  # Some clock is far ahead.
            self._waiting = sorted(self._waiting, key=lambda o: o.time_s)[: _MAX_WAITING // 2]

    def _continues(self, time_s: float) -> bool:
        return time_s - self._closed_s <= _BRIDGE_S

    def _frame_end_s(self, time_s: float) -> float:
        opening_s = 0.0 if self._continues(time_s) else _OPENING_S
        return ((time_s + opening_s) // FRAME_S + 1) * FRAME_S

    def _frames(self, horizon_s: float, latest_s: float = math.inf) -> Iterator[Epochs | Silence]:
        while self._due_s <= horizon_s:
            ready = [each for each in self._waiting if each.time_s < self._due_s]
            known_s = min(self._due_s + _SLACK_S, latest_s) + max(each.delay_s for each in ready)
            near = [o for o in self._waiting if o.time_s < self._due_s + FRAME_S + _SLACK_S]
            epochs, place_deg = self._epochs(ready, _step_s(near), known_s)
            if self._last and epochs.since != self._last.since:
                yield Silence(self._last.array, self._last.time_s)
            yield epochs
            self._last, self._place_deg = epochs, place_deg
            self._closed_s = epochs.stop * epochs.step_s
            self._waiting = [each for each in self._waiting if each.time_s >= self._closed_s]
            next_s = min((each.time_s for each in self._waiting), default=math.inf)
            self._due_s = self._frame_end_s(next_s) if self._waiting else math.inf

    def _epochs(
        self, ready: list[Observation], step_s: float, known_s: float
    ) -> tuple[Epochs, geometry.Place]:
        """Return one frame, and the middle of the places sensed in it."""
        stations = sorted({each.station for each in ready})
        row_of = {name: row for row, name in enumerate(stations)}
        rows = np.array([row_of[each.station] for each in ready])
        table = np.array([(o.value, o.time_s, o.lat_deg, o.lon_deg) for o in ready]).T
        start_s, end_s = table[TIME].min(), table[TIME].max()
        # Longitudes stay on one branch, so that they can be averaged across the date line.
        near_deg = self._place_deg[1] if self._last else table[LON, 0]
        table[LON] = near_deg + (table[LON] - near_deg + 180) % 360 - 180
        lat_deg, lon_deg = np.median(table[LAT:], axis=1).tolist()

        since = first = math.floor(start_s / step_s)
        if (last := self._last) and self._continues(start_s) and step_s < 2 * last.step_s:
            moved_m = geometry.distance_m(self._place_deg, (lat_deg, lon_deg))
            if moved_m < _FASTEST_DRIFT_M_S * (end_s - last.first * last.step_s):
                step_s, since, first = last.step_s, last.since, last.stop
        width = math.floor(end_s / step_s) + 1 - first
        layers = _binned(table, rows, step_s, first, (len(stations), width))
        array, alt_km = ready[0].array, ready[0].alt_km or 0.0
        epochs = Epochs(array, known_s, step_s, since, first, alt_km, tuple(stations), layers)
        return epochs, (lat_deg, lon_deg)


def _step_s(observations: list[Observation]) -> float:
    """Return the finest step that leaves no bins empty."""
    latest_s: dict[str, float] = {}
    spacings_s = []
    for each in observations:
        if spacing_s := abs(each.time_s - latest_s.get(each.station, each.time_s)):
            spacings_s.append(spacing_s)
        latest_s[each.station] = each.time_s
    cadence_s = float(robust.median(np.array(spacings_s or [0.0])))
    return next((step_s for step_s in _STEPS_S if step_s >= 0.95 * cadence_s), _STEPS_S[-1])


def _binned(
    table: Floats, rows: Indices, step_s: float, first: int, shape: tuple[int, int]
) -> Floats:
    """Average in bins. One that only jitter has left empty gets the mean of its neighbours."""
    order = np.lexsort((table[TIME], rows))
    table, rows = table[:, order], rows[order]
    close = np.flatnonzero((np.diff(rows) == 0) & (np.diff(table[TIME]) < 1.5 * step_s))
    weights = np.append(np.ones(len(rows)), np.full(len(close), 1e-30))
    table = np.hstack([table, (table[:, close] + table[:, close + 1]) / 2])
    columns = np.clip(table[TIME] / step_s - first, 0, shape[1] - 1).astype(int)
    bins = np.append(rows, rows[close]) * shape[1] + columns
    counts, *sums = (np.bincount(bins, weights * each, math.prod(shape)) for each in (1, *table))
    return np.asarray(sums / np.where(counts > 0, counts, np.nan)).reshape(-1, *shape)
