"""Gives times to a live radio's samples, which come with none and may vanish without a mark.

A block can arrive late but never early, so the earliest arrivals show when sample 0 was taken.
A stall makes blocks late for a while; lost samples make them late for good.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tidwatch.stream.records import Gap, Samples

JITTER_S = 0.1  # A block later than this is held until its time is sure.
SETTLE_S = 5.0  # How long arrivals must keep a new pace to be believed.
WORST_ERROR_S = 1.0  # Against the system clock.

_CRYSTAL_ERROR = 200e-6
_HELD_S = 15.0
_UNSETTLED_S = 60.0
_LOST = "samples were lost; is the computer or its network too slow?"


@dataclass(frozen=True, slots=True, eq=False)
class Arrival:
    """A block of a dongle's bytes, and what the two clocks read when its last one came."""

    data: NDArray[np.uint8]
    wall_s: float
    monotonic_s: float


@dataclass(frozen=True, slots=True)
class _Held:
    first: int
    arrival: Arrival
    origin_s: float  # When sample 0 was taken, by the monotonic clock, if this block was prompt.


class Timekeeper:
    """Turns arrivals into `Samples`, with a `Gap` at every break in their times."""

    def __init__(self, station: str, rate_hz: float) -> None:
        self._station = station
        self._rate_hz = rate_hz
        self._end_s: float | None = None
        self._epoch_s = math.nan  # The system clock less the monotonic one.
        self.restart("")

    def restart(self, cause: str) -> None:
        """Begin a new stream. `cause` is what ended the last one."""
        self._cause = cause
        self._held: deque[_Held] = deque()
        self._count = self._released = 0
        self._origin_s = self._anchor_s = math.nan
        self._unsure: _Held | None = None  # The first block since the last prompt one.

    def take(self, arrival: Arrival) -> list[Samples | Gap]:
        """Return what can now be timed. Raise `OSError` if the stream keeps no steady pace."""
        span_s = len(arrival.data) / self._rate_hz
        first, self._count = self._count, self._count + len(arrival.data)
        block = _Held(first, arrival, arrival.monotonic_s - self._count / self._rate_hz)
        self._held.append(block)
        self._unsure = self._unsure or block
        while self._count - self._held[0].first > _HELD_S * self._rate_hz + len(arrival.data):
            self._held.popleft()
        if -WORST_ERROR_S < block.origin_s - self._origin_s <= JITTER_S:
            self._origin_s = min(self._origin_s + _CRYSTAL_ERROR * span_s, block.origin_s)
        elif not self._settle(self._unsure):
            return []
        self._unsure = None
        self._follow_system_clock(arrival.wall_s - arrival.monotonic_s)
        return list(self._release())

    def _settle(self, since: _Held) -> bool:
        """Start counting afresh if the latest blocks agree on when sample 0 was."""
        latest = self._held[-1]
        now_s = latest.arrival.monotonic_s
        waited_s = now_s - since.arrival.monotonic_s
        older_s, newer_s = (
            min(
                (
                    b.origin_s
                    for b in self._held
                    if 0 <= end_s - b.arrival.monotonic_s < SETTLE_S / 2
                ),
                default=math.nan,
            )
            for end_s in (now_s - SETTLE_S / 2, now_s)
        )
        if waited_s >= SETTLE_S and abs(older_s - newer_s) <= JITTER_S / 2:
            self._origin_s, self._anchor_s = min(older_s, newer_s), math.nan
            # The loss lies somewhere before the first prompt block.
            while abs(self._held[0].origin_s - self._origin_s) > JITTER_S:
                self._held.popleft()
            return True
        if waited_s > _UNSETTLED_S:
            pace_hz = (latest.first - since.first) / waited_s
            raise OSError(f"samples come at {pace_hz / self._rate_hz:.0%} of 'rate_hz'")
        return False

    def _follow_system_clock(self, epoch_s: float) -> None:
        if abs(epoch_s - self._epoch_s) > WORST_ERROR_S:
            self._cause, self._anchor_s = "the system clock was stepped", math.nan
        elif abs(self._origin_s + epoch_s - self._anchor_s) > WORST_ERROR_S:
            self._cause, self._anchor_s = "the dongle's clock had drifted by a second", math.nan
        self._epoch_s = epoch_s

    def _release(self) -> Iterator[Samples | Gap]:
        broken = math.isnan(self._anchor_s) or self._held[0].first != self._released
        if math.isnan(self._anchor_s):
            self._anchor_s = self._origin_s + self._epoch_s
        if broken and self._end_s is not None:
            missing_s = self._anchor_s + self._held[0].first / self._rate_hz - self._end_s
            yield Gap(self._station, self._end_s, max(missing_s, 0.0), self._cause or _LOST)
        for block in self._held:
            yield Samples(self._anchor_s, block.first, self._rate_hz, block.arrival.data)
        self._held.clear()
        self._released, self._cause = self._count, ""
        self._end_s = self._anchor_s + self._count / self._rate_hz
