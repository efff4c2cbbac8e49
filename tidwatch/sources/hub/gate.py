"""Decides which messages a hub takes in."""

import logging
from collections.abc import Callable, Collection, Container
from dataclasses import dataclass
from typing import TypeVar

from tidwatch.config.array import MAX_CARRIERS, Array
from tidwatch.config.roster import MAX_STATIONS
from tidwatch.sources.hub.clocks import Clocks
from tidwatch.stream import broker
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Observation, Record

log = logging.getLogger(__name__)

MAX_MESSAGES_PER_S = 20.0  # From one station on one carrier...
MAX_BACKLOG = 100_000  # ...beyond this many at once, which is over a month of Doppler readings.

_REPORT_S = 10.0  # A flood of bad messages then writes six lines a minute.
_FORGET_S = 86400.0  # A station may be silent all day and still belong.
_SUBJECT = Subject(Part.SOURCE, "mqtt source")

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


@dataclass(slots=True)
class _Allowance:
    messages: float
    heard_s: float


_Carriers = dict[float | None, _Allowance]


def _make_room(held: dict[_Key, _Value], heard_s: Callable[[_Value], float], now_s: float) -> bool:
    """Forget the one that was heard longest ago, if it has left."""
    quietest = min(held, key=lambda key: heard_s(held[key]))
    if has_left := now_s - heard_s(held[quietest]) >= _FORGET_S:
        del held[quietest]
    return has_left


class Gate:
    """Lets sound messages in. The rest are counted, and reported too seldom to fill a log.

    `is_dealt_with` is false if the last message was sound but past a limit, and so may do later.
    """

    def __init__(
        self, arrays: Collection[Array], own: Container[str] = (), node: str = "hub"
    ) -> None:
        self.arrays = {array.name: array for array in arrays}
        self._stations: dict[str, dict[str, _Carriers]] = {array.name: {} for array in arrays}
        self.own, self.is_dealt_with = own, True
        self._clocks = Clocks(node)
        self._refused = 0
        self._reported_s: float | None = None  # None while all is well.

    def admit(self, topic: str, payload: bytes, now_s: float) -> list[Record]:
        """Return a message's observation, if it is wanted, and any news of refusals."""
        due = self._reported_s is not None and abs(now_s - self._reported_s) >= _REPORT_S
        self.is_dealt_with = True
        try:
            observation = broker.decode(payload)
            # A broker's access rules go by topic, so the topic must tell the truth.
            if topic != broker.topic(observation.array, "observations", observation.station):
                raise ValueError("its array and station are not those of its topic")
            if observation.array not in self.arrays or observation.station in self.own:
                return []
            array = self.arrays[observation.array]
            if (carrier_hz := observation.carrier_hz) and not array.takes(carrier_hz):
                raise ValueError(f"its carrier, {frequencies([carrier_hz])}, is not its array's")
            observation = array.labelled(observation)
            self.is_dealt_with = False
            self._check_limits(observation, now_s)
            self.is_dealt_with = True
        except ValueError as error:
            self._refused += 1
            if self._reported_s is not None and not due:
                return []
            self._reported_s = now_s
            log.warning("skipped bad message %d, on %.200r: %s", self._refused, topic, error)
            return [self._health(now_s, "skipping bad messages")]
        if not due:
            return [observation, *self._clocks.news(now_s)]
        self._reported_s = None
        return [observation, self._health(now_s, "ok"), *self._clocks.news(now_s)]

    def _check_limits(self, observation: Observation, now_s: float) -> None:
        stations = self._stations[observation.array]
        full = observation.station not in stations and len(stations) >= MAX_STATIONS
        if full and not _make_room(stations, lambda s: max(c.heard_s for c in s.values()), now_s):
            raise ValueError(f"its array has {MAX_STATIONS:,} stations already")
        carriers = stations.setdefault(observation.station, {})
        full = observation.carrier_hz not in carriers and len(carriers) >= MAX_CARRIERS
        if full and not _make_room(carriers, lambda each: each.heard_s, now_s):
            raise ValueError(f"its station has {MAX_CARRIERS} carriers already")
        allowance = carriers.setdefault(observation.carrier_hz, _Allowance(MAX_BACKLOG, now_s))
        earned = MAX_MESSAGES_PER_S * max(now_s - allowance.heard_s, 0)
        allowance.messages, allowance.heard_s = min(allowance.messages + earned, MAX_BACKLOG), now_s
        if allowance.messages < 1:
            raise ValueError(f"its station sends over {MAX_MESSAGES_PER_S:g} messages a second")
        allowance.messages -= 1
        if self._clocks.is_wrong(observation, now_s):
            ahead_h = (observation.time_s - now_s) / 3600
            raise ValueError(f"its time is {ahead_h:.0f} hours ahead: set the clocks")

    def _health(self, now_s: float, state: str) -> Health:
        return Health(_SUBJECT, now_s, state, None, {"bad_messages": float(self._refused)})
