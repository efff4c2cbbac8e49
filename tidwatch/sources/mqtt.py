"""Observations that other nodes publish to the broker. docs/network.md states the limits."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Callable, Collection, Container
from dataclasses import dataclass
from typing import Literal, TypeVar

import aiomqtt

from tidwatch.config.array import MAX_CARRIERS, Array
from tidwatch.config.node import Config, Source
from tidwatch.config.roster import MAX_STATIONS
from tidwatch.errors import InputError
from tidwatch.stream import broker
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Observation, Record
from tidwatch.stream.server import Server

log = logging.getLogger(__name__)

MAX_MESSAGES_PER_S = 20.0  # From one station on one carrier...
MAX_BACKLOG = 100_000  # ...beyond this many at once, which is over a month of Doppler readings.
MAX_AHEAD_S = 86400.0  # More than a wrong time zone can explain.

_RETRY_S = 2.0  # The broker holds the messages meanwhile, so only the delay is at stake.
_REPORT_S = 10.0  # A flood of bad messages then writes six lines a minute.
_FORGET_S = 86400.0  # A station may be silent all day and still belong.
_BATCH_MESSAGES = 500  # Spreads the cost of the store's transaction.
_QUEUE_MESSAGES = 20_000  # Only messages of QoS 0 can fill it: the rest wait on the broker.
_SUBJECT = Subject(Part.SOURCE, "mqtt source")

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Network(Source):
    """The broker, as a hub's source."""

    subscribes = True

    kind: Literal["mqtt"]

    def fit_into(self, config: Config) -> None:
        super().fit_into(config)
        if sum(isinstance(source, Network) for source in config.source) > 1:
            raise ValueError("one source of kind 'mqtt' serves every array")

    def open(self, config: Config) -> tuple[list[Feed], list[Array]]:
        if not config.mqtt:
            raise InputError("a source of kind 'mqtt' needs the broker's address in 'mqtt'")
        return [feed(Server.mqtt(config.mqtt), config.node, config.array, config.own_stations)], []


def feed(server: Server, node: str, arrays: Collection[Array], own: Container[str] = ()) -> Feed:
    """Subscribe to the arrays' observations, through outages, except those of `own` stations.

    The broker keeps a session under the node's name, so it holds what arrives while the hub is
    away.
    """
    return Feed(f"observations from {server}", _batches(server, node, Gate(arrays, own)))


async def _batches(server: Server, node: str, gate: "Gate") -> AsyncGenerator[Batch, None]:
    trouble = None
    while True:
        try:
            session = {"identifier": f"tidwatch-{node}", "clean_session": False}
            client = broker.client(server, **session, max_queued_incoming_messages=_QUEUE_MESSAGES)
            acknowledge = acknowledge_by_hand(client)
            async with client:
                await subscribe(client, gate.arrays)
                log.info("listening for observations on %s", server)
                trouble, taken = None, []
                async for message in client.messages:
                    taken.append(message)
                    if len(client.messages) and len(taken) < _BATCH_MESSAGES:
                        continue
                    now_s = time.time()
                    yield [r for m in taken for r in gate.admit(str(m.topic), m.payload, now_s)]
                    for each in taken:
                        acknowledge(each.mid, each.qos)
                    taken = []
        except (aiomqtt.MqttError, OSError) as error:
            if str(error) != trouble:
                log.warning("cannot listen on %s: %s; trying again", server, broker.explain(error))
            trouble = str(error)
        await asyncio.sleep(_RETRY_S)


def acknowledge_by_hand(client: aiomqtt.Client) -> Callable[[int, int], object]:
    """Return what acknowledges a message, by its id and QoS, in place of the client doing so.

    aiomqtt acknowledges on receipt, and so would lose its queue when the hub stops. It has no
    setting for this, so this one function reaches for the paho client inside it.
    """
    client._client.manual_ack_set(True)
    return client._client.ack


async def subscribe(client: aiomqtt.Client, arrays: Collection[str]) -> None:
    """Subscribe to the arrays' observations, or raise `MqttError`."""
    topics = [(broker.topic(array, "observations") + "/+", 1) for array in sorted(arrays)]
    for (topic, _), answer in zip(topics, await client.subscribe(topics), strict=False):
        if getattr(answer, "is_failure", False):
            raise aiomqtt.MqttError(f"the broker does not let this user read {topic}")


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
    """Lets sound messages in. The rest are counted, and reported too seldom to fill a log."""

    def __init__(self, arrays: Collection[Array], own: Container[str] = ()) -> None:
        self.arrays = {array.name: array for array in arrays}
        self._stations: dict[str, dict[str, _Carriers]] = {array.name: {} for array in arrays}
        self._own = own
        self._refused = 0
        self._reported_s: float | None = None  # None while all is well.

    def admit(self, topic: str, payload: bytes, now_s: float) -> list[Record]:
        """Return a message's observation, if it is wanted, and any news of refusals."""
        due = self._reported_s is not None and abs(now_s - self._reported_s) >= _REPORT_S
        try:
            observation = broker.decode(payload)
            # A broker's access rules go by topic, so the topic must tell the truth.
            if topic != broker.topic(observation.array, "observations", observation.station):
                raise ValueError("its array and station are not those of its topic")
            if observation.array not in self.arrays or observation.station in self._own:
                return []
            array = self.arrays[observation.array]
            if (carrier_hz := observation.carrier_hz) and not array.takes(carrier_hz):
                raise ValueError(f"its carrier, {frequencies([carrier_hz])}, is not its array's")
            observation = array.labelled(observation)
            self._check_limits(observation, now_s)
        except ValueError as error:
            self._refused += 1
            if self._reported_s is not None and not due:
                return []
            self._reported_s = now_s
            log.warning("skipped bad message %d, on %.200r: %s", self._refused, topic, error)
            return [self._health(now_s, "skipping bad messages")]
        if not due:
            return [observation]
        self._reported_s = None
        return [observation, self._health(now_s, "ok")]

    def _check_limits(self, observation: Observation, now_s: float) -> None:
        if (ahead_s := observation.time_s - now_s) > MAX_AHEAD_S:
            raise ValueError(f"its time is {ahead_s / 3600:.0f} hours ahead: set the clocks")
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

    def _health(self, now_s: float, state: str) -> Health:
        return Health(_SUBJECT, now_s, state, None, {"bad_messages": float(self._refused)})
