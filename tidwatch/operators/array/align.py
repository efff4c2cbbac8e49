"""Puts the stations of one array on a common time grid."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import median

import numpy as np

from tidwatch.operators.watermark import Watermark
from tidwatch.science.types import Floats, Mask
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation, Silence, Skip, Tick, Traces

STEP_S = 60.0  # Ten samples to the shortest period sought.
FRAME_STEPS = 2  # The shortest band is searched about seven times a period.
FRAME_S = FRAME_STEPS * STEP_S
HISTORY_S = 24 * 3600.0  # The longest window, and as much again for its background.
_HISTORY_STEPS = round(HISTORY_S / STEP_S)
_BRIDGE_S = 300.0  # Half the shortest period: such a hole is interpolated, whatever the cadence.
_SLOWEST_CADENCE_S = 1800.0  # Only the two longest bands could use a slower station.
_MAX_WAITING = 50_000  # Bounds what a station with its clock far ahead can pile up.


class Align(Operator):
    """Yields `Traces` every two minutes of event time, less what the references measure.

    A frame goes out when the `Watermark` has passed it. Late observations still count in the
    frames that follow. Each carrier of a station is a series of its own.
    """

    accepts = (Observation, Tick, Skip)

    def __init__(self) -> None:
        self._series: dict[tuple[str, float | None], _Series] = {}
        self._frame: int | None = None  # The grid step at which the next frame ends.
        self._watermark = Watermark(step_s=STEP_S / 2)

    def process(self, record: Observation | Tick | Skip) -> Iterable[Traces | Silence]:
        if isinstance(record, Skip):
            self._frame = max(self._frame or 0, FRAME_STEPS * math.floor(record.time_s / FRAME_S))
            return ()
        before_s, has_fallen_silent = self._watermark.time_s, self._watermark.see(record)
        if isinstance(record, Observation):
            if (key := (record.station, record.carrier_hz)) not in self._series:
                self._series[key] = _Series(record)
            self._series[key].receive(record)
            if self._watermark.time_s == before_s:
                return ()
        frames = self._frames(self._watermark.time_s)
        if not (has_fallen_silent and self._frame):
            return frames
        array = next(iter(self._series.values())).latest.array
        return chain([Silence(array, self._frame * STEP_S)], frames)

    def finish(self) -> Iterator[Traces]:
        return self._frames(self._watermark.final_s + STEP_S)

    def _frames(self, horizon_s: float) -> Iterator[Traces]:
        while self._frame is None or (self._frame + 0.5) * STEP_S <= horizon_s:
            series = self._series.values()
            newest_s = max((each.admitted_s for each in series), default=-math.inf)
            if self._frame is None or self._frame * STEP_S - newest_s > HISTORY_S / 6:
                # Nothing is in progress: go straight to the next observation.
                next_s = min((s.waiting[0][0] for s in series if s.waiting), default=math.inf)
                if next_s + (FRAME_STEPS + 0.5) * STEP_S > horizon_s:
                    return
                first = FRAME_STEPS * math.ceil(next_s / FRAME_S)
                self._frame = max(first, self._frame or first)
            for each in series:
                each.admit(self._frame)
            if traces := self._traces(self._frame):
                yield traces
            self._frame += FRAME_STEPS

    def _traces(self, frame: int) -> Traces | None:
        time_s = frame * STEP_S
        heard = self._heard(since_s=time_s - HISTORY_S + STEP_S)
        elements = {key: each for key, each in heard.items() if not each.latest.reference}
        if not elements:
            return None
        first = min(each.first for each in elements.values())
        grid_s = np.arange(first * STEP_S, time_s + 1, STEP_S, dtype=float)
        latest = dict(sorted({name: each.latest for (name, _), each in elements.items()}.items()))
        rows = {name: row for row, name in enumerate(latest)}
        carriers_hz = tuple(sorted({hz for _, hz in elements}, key=lambda hz: hz or 0))
        values = np.zeros((len(carriers_hz), len(rows), len(grid_s)))
        present, cadences_s = np.zeros(values.shape, bool), np.full(len(rows), np.inf)
        for (name, carrier_hz), each in elements.items():
            at = carriers_hz.index(carrier_hz), rows[name]
            values[at], present[at] = each.on(grid_s)
            cadences_s[rows[name]] = min(cadences_s[rows[name]], each.cadence_s)
        for own, carrier_hz in zip(values, carriers_hz, strict=True):
            beside = [s for (_, hz), s in heard.items() if hz == carrier_hz and s.latest.reference]
            if beside:
                own -= np.mean([each.on(grid_s)[0] for each in beside], axis=0)
        some = next(iter(latest.values()))
        return Traces(
            some.array,
            some.quantity,
            time_s,
            STEP_S,
            STEP_S / 2 + max(each.delay_s for each in latest.values()),
            carriers_hz,
            tuple(latest),
            tuple((each.lat_deg, each.lon_deg) for each in latest.values()),
            values,
            present,
            cadences_s,
            {name: "clock ahead" for name in latest if self._watermark.is_ahead(name)},
        )

    def _heard(self, since_s: float) -> dict[tuple[str, float | None], "_Series"]:
        """Return the series in use. One that names no carrier is of the others', if they agree."""
        heard = {key: each for key, each in self._series.items() if each.admitted_s > since_s}
        if len(named_hz := {hz for _, hz in heard if hz}) != 1:
            return heard
        [only_hz] = named_hz
        oldest_first = sorted(heard.values(), key=lambda each: each.admitted_s)
        return {(each.latest.station, only_hz): each for each in oldest_first}


class _Series:
    """One carrier's observations at one station: those that wait, and a day of minute means."""

    def __init__(self, observation: Observation) -> None:
        self.latest = observation
        self.admitted_s = -math.inf
        self.waiting: list[tuple[float, int, Observation]] = []
        self.cadence_s = _SLOWEST_CADENCE_S
        self._received = 0
        self._sums = np.zeros((3, _HISTORY_STEPS))  # Count, time and value, by grid step.
        self._last = 0

    @property
    def first(self) -> int:
        """The grid step of the oldest observation that is still held."""
        return self._last - _HISTORY_STEPS + 1 + int((self._sums[0] > 0).argmax())

    def receive(self, observation: Observation) -> None:
        self._received += 1
        entry = (observation.time_s, self._received, observation)
        if len(self.waiting) < _MAX_WAITING:
            heapq.heappush(self.waiting, entry)
        else:
            heapq.heappushpop(self.waiting, entry)

    def admit(self, frame: int) -> None:
        passed = min(abs(frame - self._last), _HISTORY_STEPS)
        self._sums = np.concatenate([self._sums[:, passed:], np.zeros((3, passed))], axis=1)
        self._last = frame
        waiting, first_s, end_s = (
            self.waiting,
            (frame - _HISTORY_STEPS + 0.5) * STEP_S,
            (frame + 0.5) * STEP_S,
        )
        due = []
        while waiting and waiting[0][0] < end_s:
            if (observation := heapq.heappop(waiting)[2]).time_s >= first_s:
                due.append((1.0, observation.time_s, observation.value))
                if observation.time_s > self.admitted_s:
                    self.admitted_s, self.latest = observation.time_s, observation
        if due:
            terms = np.array(due)
            np.add.at(self._sums.T, ((terms[:, 1] - first_s) // STEP_S).astype(np.intp), terms)

    def on(self, grid_s: Floats) -> tuple[Floats, Mask]:
        """Return values on a grid, and which of them lie between observations close together."""
        filled = self._sums.take(self._sums[0].nonzero()[0], axis=1)
        times_s, values = filled[1:] / filled[0]
        spacings_s = np.full(len(times_s) + 1, np.inf)
        spacings_s[1:-1] = times_s[1:] - times_s[:-1]
        self.cadence_s = min(
            median(spacings_s[1:-1][-15:].tolist() or [np.inf]), _SLOWEST_CADENCE_S
        )
        bridged = spacings_s <= max(_BRIDGE_S, 2.5 * self.cadence_s)
        present = bridged[np.searchsorted(times_s, grid_s)]
        present[-1] |= grid_s[-1] - times_s[-1] < STEP_S
        return np.interp(grid_s, times_s, values), present
