"""The one rule for waiting on a station: how far in event time an array's data is complete."""

import math
from collections import defaultdict
from dataclasses import dataclass

from tidwatch.stream.records import Observation, Tick

PATIENCE_S = 600.0  # Longer than any front end's delay, and no longer than the shortest period.
_GONE_S = 3600.0  # Longer than any station's cadence.
_GRACE_S = 60.0  # After an outage, backlogs arrive one station at a time.
_FIRST_GRACE_S = 10.0  # Enough for a broker to send what it has held.
_UPDATES_PER_ROUND = 8  # An update sorts all stations, so a large array has one for several.


@dataclass(slots=True)
class _Station:
    reached_s: float = -math.inf
    received_s: float = -math.inf
    front_s: float = math.inf  # Where the leaders stood at the update after it was last heard.
    # These three are by the ticks' clock.
    heard_s: float = -math.inf
    behind_since_s: float = math.inf
    ahead_since_s: float = math.inf


class Watermark:
    """`time_s` is the time that every station still worth waiting for has reached.

    A station is no longer waited for once half the array is ten minutes beyond it, so neither a
    silent one nor one whose clock is ahead moves the rest. Once three others have gone on for an
    hour without it, it is no part of that half either. With `Tick`s the input is live, and a
    laggard first gets a minute by the clock. Where only multiples of `step_s` matter, a station's
    observations between two of them take less work.
    """

    def __init__(self, silent_after_s: float = PATIENCE_S, step_s: float = 1e-3) -> None:
        self.time_s = -math.inf
        self._silent_after_s, self._step_s = silent_after_s, step_s
        self._stations: dict[str, _Station] = defaultdict(_Station)
        self._pending = 0
        self._earliest_s = math.inf
        self._clock_s: float | None = None
        self._started_s = self._heard_s = math.inf  # By the ticks' clock.

    @property
    def final_s(self) -> float:
        """Where the data ends. It takes two stations, as one may have a wrong clock."""
        reached_s = sorted(station.reached_s for station in self._stations.values())
        return reached_s[-2] if reached_s[1:] else -math.inf

    def is_ahead(self, name: str) -> bool:
        """Return whether a live station's clock has been far ahead of the others' for a while."""
        station = self._stations.get(name, _Station())
        return (self._clock_s or 0.0) - station.ahead_since_s > PATIENCE_S

    def see(self, record: Observation | Tick) -> bool:
        """Take note of a record, and return whether the whole array has just fallen silent."""
        if isinstance(record, Tick):
            if self._clock_s is None and self._stations:  # Warmed up from the store.
                self._heard_s = record.time_s
            self._clock_s = record.time_s
            self._update()
            if silent := record.time_s - self._heard_s > self._silent_after_s:
                self._heard_s = math.inf
            return silent
        station = self._stations[record.station]
        has_moved = record.time_s // self._step_s != station.received_s // self._step_s
        station.received_s, station.front_s = record.time_s, math.inf
        if record.time_s > station.reached_s:
            station.reached_s = record.time_s
        if record.time_s < self._earliest_s:
            self._earliest_s = record.time_s
        if self._clock_s is not None:
            self._heard_s = station.heard_s = self._clock_s
            self._started_s = min(self._started_s, self._clock_s)
        self._pending += has_moved
        if self._pending * _UPDATES_PER_ROUND >= len(self._stations):
            self._update()
        return False

    def _update(self) -> None:
        self._pending, clock_s = 0, self._clock_s or 0.0
        if len(reached_s := self._forget_the_gone()) < 2:
            return
        middle_s, time_s = reached_s[min(len(reached_s) // 2, len(reached_s) - 2)], math.inf
        grace_s = 0.0 if self._clock_s is None else _GRACE_S
        for station in self._stations.values():
            behind = station.reached_s < middle_s - PATIENCE_S
            station.behind_since_s = min(station.behind_since_s, clock_s) if behind else math.inf
            if clock_s - station.behind_since_s < grace_s:
                time_s = min(time_s, station.reached_s)
            ahead = station.received_s > middle_s + PATIENCE_S
            station.ahead_since_s = min(station.ahead_since_s, clock_s) if ahead else math.inf
        # At the start, some stations may not have been heard of yet.
        first_grace_s = _FIRST_GRACE_S if len(reached_s) >= 3 else _GRACE_S
        young = grace_s and clock_s < self._started_s + first_grace_s
        if self.time_s > -math.inf or not (young or time_s < self._earliest_s + PATIENCE_S):
            self.time_s = time_s

    def _forget_the_gone(self) -> list[float]:
        """Return how far the other stations have got, in order."""
        reached_s = sorted(station.reached_s for station in self._stations.values())
        front_s = reached_s[-3] if reached_s[2:] else math.inf
        for name, station in list(self._stations.items()):
            station.front_s = min(station.front_s, front_s)
            unheard = (self._clock_s or 0.0) - station.heard_s > PATIENCE_S
            if unheard and max(station.front_s, station.reached_s) < front_s - _GONE_S < math.inf:
                del self._stations[name]
                reached_s.remove(station.reached_s)
        return reached_s
