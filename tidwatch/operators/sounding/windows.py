"""Cuts scattered observations into overlapping windows of event time."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tidwatch.science.sounding.samples import Columns
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation, Silence, Tick

STEPS = 12  # To a window.

_MOST_ROWS = 1_000_000
_GRACE_S = 60.0
_PATIENCE_S = 3600.0


@dataclass(frozen=True, slots=True)
class Window:
    """The samples of the `length_s` before `end_s`, which could first be known at `time_s`."""

    array: str
    quantity: str
    time_s: float
    end_s: float
    length_s: float
    table: Columns


def columns(observations: Iterable[Observation]) -> Columns:
    """Gather observations into a table."""
    rows = ((o.station, (o.time_s, o.lat_deg, o.lon_deg, o.alt_km, o.value)) for o in observations)
    table = np.fromiter(rows, [("station", object), ("numbers", float, 5)])
    numbers = table["numbers"]
    return Columns(table["station"].astype(str), numbers[:, 0], numbers[:, 1:3], *numbers.T[3:])


class Windows(Operator):
    """Yields a `Window` twelve times in each `length_s`. Delay: up to a twelfth of that.

    A window goes out once two stations have passed its end, so that one whose clock is ahead
    does not drag the rest. Late observations still count in the windows that follow.

    With `Tick`s the input is live, and a window first waits a minute by the clock: after an
    outage, backlogs arrive one station at a time.
    """

    accepts = (Observation, Tick)

    def __init__(self, length_s: float) -> None:
        self._length_s, self._step_s = length_s, length_s / STEPS
        self._rows: deque[Observation] = deque(maxlen=_MOST_ROWS)
        self._end_s = -math.inf  # Of the last window.
        self._leaders: dict[str, float] = {}  # The two stations that are furthest on.
        self._clock_s: float | None = None
        self._heard_s = math.inf
        self._reached: deque[tuple[float, float]] = deque()  # By the clock, and in event time.

    def process(self, record: Observation | Tick) -> Iterator[Window | Silence]:
        if isinstance(record, Tick):
            self._clock_s = record.time_s
            self._reached.append((record.time_s, self._reached_s()))
            while self._reached[0][0] <= record.time_s - _GRACE_S:
                yield from self._windows(self._reached.popleft()[1])
            if self._rows and record.time_s - self._heard_s > _PATIENCE_S:
                self._heard_s = math.inf
                yield Silence(self._rows[-1].array, self._end_s)
            return
        self._rows.append(record)
        if record.time_s > self._leaders.get(record.station, -math.inf):
            self._leaders[record.station] = record.time_s
            if len(self._leaders) > 2:
                del self._leaders[min(self._leaders, key=self._leaders.__getitem__)]
        if self._clock_s is None:
            yield from self._windows(self._reached_s())
        else:
            self._heard_s = self._clock_s

    def finish(self) -> Iterator[Window]:
        yield from self._windows(self._reached_s())
        last_s = max(self._leaders.values(), default=-math.inf)
        last_s = min(last_s, self._reached_s() + self._step_s)
        if last_s > self._end_s:
            yield from self._window(math.nextafter(last_s, math.inf))

    def _reached_s(self) -> float:
        return min(self._leaders.values()) if len(self._leaders) > 1 else -math.inf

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
