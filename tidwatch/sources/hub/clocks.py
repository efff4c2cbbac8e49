"""Tells a receiver whose clock is ahead from a hub whose own is behind."""

import math
from dataclasses import dataclass

from tidwatch.stream.health import Health, Part, Reporter, Subject
from tidwatch.stream.records import Observation

MAX_AHEAD_S = 86400.0  # More than a wrong time zone can explain.
BEHIND = "behind that of every receiver: set it"

_AGREES_S = 3600.0  # More than a reading takes to arrive.
_RECENT_S = 900.0  # A station that has been silent for longer is no witness.
_PROVEN_S = 300.0  # A backlog passes the hub's time in a moment; only a live station stays with it.
_WILD_S = (
    30 * 86400.0
)  # So far beyond the hub and all others, a station is wrong with no more proof.
_LOOK_S = 1.0  # Between surveys of all stations, which would be too slow for each message.


@dataclass(slots=True)
class _Station:
    time_s: float  # Of its last message.
    heard_s: float
    agrees_since_s: float


class Clocks:
    """Compares the times of each station's messages with the hub's clock."""

    def __init__(self, node: str) -> None:
        self._subject, self._reporter = Subject(Part.CLOCK, node), Reporter()
        self._stations: dict[tuple[str, str], _Station] = {}
        self._doubted, self._looked_s = False, -math.inf

    def is_wrong(self, row: Observation, now_s: float) -> bool:
        """Take note of an observation, and return whether its time is shown to be far ahead."""
        own = self._stations.setdefault((row.array, row.station), _Station(0, 0, math.inf))
        agrees = abs(row.time_s - now_s) < _AGREES_S
        own.time_s, own.heard_s = row.time_s, now_s
        own.agrees_since_s = min(own.agrees_since_s, now_s) if agrees else math.inf
        if row.time_s - now_s <= MAX_AHEAD_S:
            return False
        others = [each for each in self._recent(now_s) if each is not own]
        if any(each.heard_s - each.agrees_since_s >= _PROVEN_S for each in others):
            return True
        return row.time_s - max([now_s, *(e.time_s for e in others)]) > _WILD_S and bool(others)

    def news(self, now_s: float) -> list[Health]:
        """Report on the hub's clock, from the first time that it is in doubt."""
        if 0 <= now_s - self._looked_s < _LOOK_S:
            return []
        self._looked_s, stations = now_s, self._recent(now_s)
        behind_s = min((each.time_s - each.heard_s for each in stations), default=0.0)
        self._doubted |= (is_behind := behind_s > _RECENT_S)
        metrics = {"behind_s": max(behind_s, 0.0)}
        health = Health(self._subject, now_s, BEHIND if is_behind else "ok", None, metrics)
        return self._reporter.news(health) if self._doubted else []

    def _recent(self, now_s: float) -> list[_Station]:
        recent = (
            each for each in self._stations.items() if abs(now_s - each[1].heard_s) < _RECENT_S
        )
        self._stations = dict(recent)
        return list(self._stations.values())
