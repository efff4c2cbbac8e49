"""Drops single wild values from one station's observations."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from statistics import median

from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation

_REACH = 2  # A median of five outvotes two wild values. Each one more adds a reading of delay.
_STEPS_KEPT = 41  # Enough that spikes do not move their median: 23 minutes of Doppler readings.
_LIMIT_STEPS = 7.0  # Median steps: over six sigmas of white noise, so that good values stay.
_BREAK_S = 4 * 3600.0  # Longer than the longest band's period, so the past then says nothing.


class Despike(Operator):
    """Drops a value far from the median of the five around it. Delay: two observations.

    "Far" is measured in the station's own typical step, so a steep smooth wave and a lasting
    jump both pass. Repeats, and observations that arrive behind newer ones, pass unjudged.
    """

    accepts = (Observation,)

    def __init__(self) -> None:
        self._recent: deque[Observation] = deque(maxlen=2 * _REACH + 1)
        self._steps: deque[float] = deque(maxlen=_STEPS_KEPT)
        self._unjudged = 0

    def process(self, record: Observation) -> Iterator[Observation]:
        if self._recent and abs(record.time_s - self._recent[-1].time_s) > _BREAK_S:
            yield from self.finish()
        if self._recent:
            if record.time_s <= self._recent[-1].time_s:
                yield record
                return
            self._steps.append(abs(record.value - self._recent[-1].value))
        self._recent.append(record)
        self._unjudged += 1
        while self._unjudged > _REACH and len(self._recent) > 2 * _REACH:
            yield from self._judge()

    def finish(self) -> Iterator[Observation]:
        while self._unjudged:
            yield from self._judge()
        self._recent.clear()
        self._steps.clear()

    def _judge(self) -> Iterator[Observation]:
        judged, newest = self._recent[-self._unjudged], self._recent[-1]
        self._unjudged -= 1
        excess = abs(judged.value - median(each.value for each in self._recent))
        if not excess or excess <= _LIMIT_STEPS * (median(self._steps) or excess):
            # A wait through a gap is the gap's doing, and no part of the usual delay.
            waited_s = min(newest.time_s - judged.time_s, 120.0)
            yield replace(judged, delay_s=judged.delay_s + waited_s)
