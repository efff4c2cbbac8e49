"""Gives times to a live radio's samples, which may come with none and vanish without a mark.

A block can arrive late but never early, so the earliest arrivals show when sample 0 was taken.
A stall makes blocks late for a while; lost samples make them late for good. A device's own count
shows each loss exactly, and its own time takes the place of the arrivals.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from tidwatch.stream.records import Gap, Samples

JITTER_S = 0.1  # Under a dongle's block, so that the loss of a single one shows.
SETTLE_S = 5.0  # A new pace is believed after this; a backlog drains sooner.
WORST_ERROR_S = 1.0  # Against the system clock; a small part of any lag that is measured.

_CRYSTAL_ERROR = 200e-6  # Twice the error of a poor dongle.
_HELD_S = 15.0  # Three times the settling, which bounds the memory.
_UNSETTLED_S = 60.0  # No stall lasts so long: the rate itself is wrong.
_LOST = "samples were lost; is the computer or its network too slow?"


@dataclass(frozen=True, slots=True, eq=False)
class Arrival:
    """A block of samples, and what the two clocks read when its last one came.

    `first` and `device_s` are its first sample's number and time, and `rate_hz` the true rate,
    where the device gives them.
    """

    data: NDArray[Any]
    wall_s: float
    monotonic_s: float
    first: int | None = None
    device_s: float | None = None
    rate_hz: float | None = None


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
        self._rate_hz = arrival.rate_hz or self._rate_hz
        span_s = len(arrival.data) / self._rate_hz
        first = self._count if arrival.first is None else arrival.first
        self._count = first + len(arrival.data)
        if arrival.device_s is not None:
            return self._by_device(_Held(first, arrival, arrival.device_s - first / self._rate_hz))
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

    def _by_device(self, block: _Held) -> list[Samples | Gap]:
        """A step of over half a block in the device's time is a loss; less is its jitter."""
        if abs(block.origin_s - self._origin_s) > len(block.arrival.data) / self._rate_hz / 2:
            self._anchor_s = math.nan
        if self._epoch_s and self._released:
            self._cause = "the radio has begun to give its own time"
        self._origin_s, self._held, self._epoch_s = block.origin_s, deque([block]), 0.0
        self._follow_system_clock(0.0)
        return list(self._release())

    def _settle(self, since: _Held) -> bool:
        """Start counting afresh if the latest blocks agree on when sample 0 was."""
        latest = self._held[-1]
        now_s = latest.arrival.monotonic_s
        waited_s = now_s - since.arrival.monotonic_s
        older_s, newer_s = self._earliest_s(now_s - SETTLE_S / 2), self._earliest_s(now_s)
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

    def _earliest_s(self, end_s: float) -> float:
        """Return the origin by the promptest block of the half settling time before `end_s`."""
        recent = (b for b in self._held if 0 <= end_s - b.arrival.monotonic_s < SETTLE_S / 2)
        return min((block.origin_s for block in recent), default=math.nan)

    def _follow_system_clock(self, epoch_s: float) -> None:
        if abs(epoch_s - self._epoch_s) > WORST_ERROR_S:
            self._cause, self._anchor_s = "the system clock was stepped", math.nan
        elif abs(self._origin_s + epoch_s - self._anchor_s) > WORST_ERROR_S:
            self._cause, self._anchor_s = "the radio's clock had drifted by a second", math.nan
        self._epoch_s = epoch_s

    def _release(self) -> Iterator[Samples | Gap]:
        if broken := math.isnan(self._anchor_s):
            self._anchor_s = self._origin_s + self._epoch_s
        while self._held:
            held = self._held.popleft()
            block = Samples(self._anchor_s, held.first, self._rate_hz, held.arrival.data)
            if (broken or held.first != self._released) and self._end_s is not None:
                missing_s = max(block.time_s - self._end_s, 0.0)
                yield Gap(self._station, self._end_s, missing_s, self._cause or _LOST)
            yield block
            broken, self._cause, self._released = False, "", held.first + len(block.data)
            self._end_s = self._anchor_s + self._released / self._rate_hz
