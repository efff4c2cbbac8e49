"""Drops single wild values from one series, and closes its jumps."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import median

from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation

_REACH = 2  # A median of five outvotes two wild values. Each one more adds a reading of delay.
_STEPS_KEPT = 41  # Enough that spikes do not move their median: 23 minutes of Doppler readings.
_LIMIT_STEPS = 7.0  # Median steps: over six sigmas of white noise, so that good values stay.
_JUMP_OVER_NEIGHBOURS = 5.0  # On a smooth wave, however steep, neighbouring steps are alike.
_BREAK_S = 4 * 3600.0  # Longer than the longest band's period, so the past then says nothing.


class Despike(Operator):
    """Drops a value far from the median of the five around it. Delay: two observations.

    "Far" is measured in the series' own typical step, so a steep smooth wave passes. A lasting
    jump is a change of mode, not motion, so it is taken out of all that follows. Repeats, and
    observations that arrive behind newer ones, pass unjudged.
    """

    accepts = (Observation,)

    def __init__(self) -> None:
        self._recent: deque[Observation] = deque(maxlen=2 * _REACH + 1)
        self._steps: deque[float] = deque(maxlen=_STEPS_KEPT)
        self._unjudged = 0
        self._kept: Observation | None = None
        self._jumped = 0.0

    def process(self, record: Observation) -> Iterator[Observation]:
        if self._recent and abs(record.time_s - self._recent[-1].time_s) > _BREAK_S:
            yield from self.finish()
        if self._recent:
            if record.time_s <= self._recent[-1].time_s:
                yield replace(record, value=record.value - self._jumped)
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
        self._kept, self._jumped = None, 0.0

    def _judge(self) -> Iterator[Observation]:
        judged, newest = self._recent[-self._unjudged], self._recent[-1]
        self._unjudged -= 1
        excess = abs(judged.value - median(each.value for each in self._recent))
        limit = _LIMIT_STEPS * (median(self._steps or [0]) or excess)
        if excess > limit:
            return
        if self._kept and abs(judged.value - self._kept.value) > limit > 0:
            self._jumped += self._jump(self._kept, judged, limit)
        self._kept = judged
        # A wait through a gap is the gap's doing, and no part of the usual delay.
        delay_s = judged.delay_s + min(newest.time_s - judged.time_s, 120.0)
        yield replace(judged, value=judged.value - self._jumped, delay_s=delay_s)

    def _jump(self, before: Observation, after: Observation, limit: float) -> float:
        """Return the step between two observations, if motion cannot explain it, or else 0."""
        around = [(b.time_s - a.time_s, abs(b.value - a.value)) for a, b in pairwise(self._recent)]
        if len(around) < 2 * _REACH:
            return 0.0
        # The largest step may be the jump itself, and the next its other half.
        spacing_s, usual = (sorted(each)[1] for each in zip(*around, strict=True))
        steps = (after.time_s - before.time_s) / spacing_s
        step = after.value - before.value
        return step if abs(step) > max(limit, _JUMP_OVER_NEIGHBOURS * usual) * steps else 0.0
