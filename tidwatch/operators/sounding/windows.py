"""Cuts scattered observations into overlapping windows of event time."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tidwatch.operators.watermark import Watermark
from tidwatch.science.sounding.samples import Columns
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation, Silence, Tick

STEPS = 12  # To a window: more would alert a little sooner, and each is a whole search.
_MOST_ROWS = 1_000_000  # Bounds the memory, at a few hundred megabytes.
_SILENT_AFTER_S = 3600.0  # Ionograms and TEC may be published as seldom as hourly.


@dataclass(frozen=True, slots=True)
class Window:
    """The samples of the `length_s` before `end_s`, which could first be known at `time_s`."""

    array: str
    quantity: str
    time_s: float
    end_s: float
    length_s: float
    table: Columns

    @property
    def searches_per_day(self) -> float:
        return STEPS * 86400 / self.length_s


def columns(observations: Iterable[Observation]) -> Columns:
    """Gather observations into a table."""
    rows = ((o.station, (o.time_s, o.lat_deg, o.lon_deg, o.alt_km, o.value)) for o in observations)
    table = np.fromiter(rows, [("station", object), ("numbers", float, 5)])
    numbers = table["numbers"]
    return Columns(table["station"].astype(str), numbers[:, 0], numbers[:, 1:3], *numbers.T[3:])


class Windows(Operator):
    """Yields a `Window` twelve times in each `length_s`. Delay: up to a twelfth of that.

    A window goes out when the `Watermark` has passed its end. Late observations still count in
    the windows that follow.
    """

    accepts = (Observation, Tick)

    def __init__(self, length_s: float) -> None:
        self._length_s, self._step_s = length_s, length_s / STEPS
        self._rows: deque[Observation] = deque(maxlen=_MOST_ROWS)
        self._end_s = -math.inf  # Of the last window.
        self._watermark = Watermark(_SILENT_AFTER_S)

    def process(self, record: Observation | Tick) -> Iterator[Window | Silence]:
        silent = self._watermark.see(record)
        if isinstance(record, Observation):
            self._rows.append(record)
        yield from self._windows(self._watermark.time_s)
        if silent and self._rows:
            yield Silence(self._rows[-1].array, self._end_s)

    def finish(self) -> Iterator[Window]:
        yield from self._windows(final_s := self._watermark.final_s)
        last_s = max((row.time_s for row in self._rows), default=-math.inf)
        if (last_s := min(last_s, final_s + self._step_s)) > self._end_s:
            yield from self._window(math.nextafter(last_s, math.inf))

    def _windows(self, reached_s: float) -> Iterator[Window]:
        while reached_s > -math.inf and self._end_s + self._step_s <= reached_s:
            # A step that brought nothing is passed over, however long the gap.
            times_s = (row.time_s for row in self._rows if row.time_s >= self._end_s)
            start_s = min(reached_s, min(times_s, default=reached_s)) // self._step_s * self._step_s
            self._end_s = max(self._end_s, start_s)
            if self._end_s + self._step_s <= reached_s:
                self._end_s += self._step_s
                yield from self._window(self._end_s)

    def _window(self, end_s: float) -> Iterator[Window]:
        recent = (row for row in self._rows if row.time_s >= end_s - self._length_s)
        self._rows = deque(recent, _MOST_ROWS)
        if inside := [row for row in self._rows if row.time_s < end_s]:
            next_s = min((row.time_s for row in self._rows if row.time_s >= end_s), default=end_s)
            known_s = min(next_s, end_s + self._step_s) + max(row.delay_s for row in inside)
            first = inside[0]
            yield Window(
                first.array, first.quantity, known_s, end_s, self._length_s, columns(inside)
            )
