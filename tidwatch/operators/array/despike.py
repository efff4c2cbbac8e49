"""Drops single wild values from one series, and closes its jumps."""

from bisect import insort
from collections import deque
from itertools import pairwise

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
        self._values: deque[float] = deque(maxlen=2 * _REACH + 1)
        self._steps: deque[float] = deque()
        self._sorted_steps: list[float] = []
        self._unjudged = 0
        self._kept: Observation | None = None
        self._jumped = 0.0

    def process(self, record: Observation) -> list[Observation]:
        kept = []
        if self._recent:
            last = self._recent[-1]
            if abs(record.time_s - last.time_s) > _BREAK_S:
                kept = self.finish()
            elif record.time_s <= last.time_s:
                return [record.corrected(record.value - self._jumped, record.delay_s)]
            else:
                self._steps.append(step := abs(record.value - last.value))
                insort(self._sorted_steps, step)
                if len(self._steps) > _STEPS_KEPT:
                    self._sorted_steps.remove(self._steps.popleft())
        self._recent.append(record)
        self._values.append(record.value)
        self._unjudged += 1
        while self._unjudged > _REACH and len(self._recent) > 2 * _REACH:
            kept += self._judge()
        return kept

    def finish(self) -> list[Observation]:
        kept = [each for _ in range(self._unjudged) for each in self._judge()]
        for past in (self._recent, self._values, self._steps, self._sorted_steps):
            past.clear()
        self._kept, self._jumped = None, 0.0
        return kept

    def _judge(self) -> list[Observation]:
        judged, newest = self._recent[-self._unjudged], self._recent[-1]
        self._unjudged -= 1
        excess = abs(judged.value - _middle(sorted(self._values)))
        limit = _LIMIT_STEPS * (_middle(self._sorted_steps or [0]) or excess)
        if excess > limit:
            return []
        if self._kept and abs(judged.value - self._kept.value) > limit > 0:
            self._jumped += self._jump(self._kept, judged, limit)
        self._kept = judged
        # A wait through a gap is the gap's doing, and no part of the usual delay.
        delay_s = judged.delay_s + min(newest.time_s - judged.time_s, 120.0)
        return [judged.corrected(judged.value - self._jumped, delay_s)]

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


def _middle(ordered: list[float]) -> float:
    return (ordered[len(ordered) // 2] + ordered[~(len(ordered) // 2)]) / 2
