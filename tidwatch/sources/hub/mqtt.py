"""Listens to the broker."""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator, Callable, Collection, Sequence
from contextlib import aclosing
from functools import partial
from pathlib import Path
from typing import Literal

from tidwatch.config.array import Array
from tidwatch.config.node import Config, Source
from tidwatch.config.roster import MAX_STATIONS
from tidwatch.errors import InputError
from tidwatch.lazy import aiomqtt
from tidwatch.sources.hub.gate import Gate
from tidwatch.sources.hub.missing import Missing
from tidwatch.store import numbers
from tidwatch.store.log import Store
from tidwatch.stream import broker
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.records import Receipt, Record
from tidwatch.stream.server import Server

log = logging.getLogger(__name__)

_RETRY_S = 2.0  # The broker holds the messages meanwhile, so only the delay is at stake.
_IDLE_S = 0.3  # With no message for so long, the broker has sent what it held.
_BATCH_MESSAGES = 500  # Spreads the cost of the store's transaction.
_QUEUE_MESSAGES = 20_000  # Only messages of QoS 0 can fill it: the rest wait on the broker.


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
        gate = Gate(config.array, config.own_stations, config.node)
        return [feed(Server.mqtt(config.mqtt), config.node, gate, config.store)], []


def feed(server: Server, node: str, gate: Gate, store: Path) -> Feed:
    """Subscribe to the observations of the gate's arrays, through outages.

    The broker keeps a session under the node's name, so it holds what arrives while the hub is
    away. What it has dropped is asked for again; the `store` keeps count.
    """
    return Feed(f"observations from {server}", _batches(server, node, gate, store))


async def _batches(
    server: Server, node: str, gate: Gate, path: Path
) -> AsyncGenerator[Batch, None]:
    with Store(path) as store:
        trouble, session = None, {"identifier": f"tidwatch-{node}", "clean_session": False}
        most = 2 * MAX_STATIONS * len(gate.arrays)
        missing = Missing(await asyncio.to_thread(numbers.received, store), most, time.monotonic())
        while True:
            try:
                client = broker.client(
                    server, **session, max_queued_incoming_messages=_QUEUE_MESSAGES
                )
                listener = _Listener(client, gate, missing, store)
                async with client, aclosing(listener.batches()) as batches:
                    await subscribe(client, gate.arrays)
                    log.info("listening for observations on %s", server)
                    trouble = None
                    async for batch in batches:
                        yield batch
            except (aiomqtt.MqttError, OSError) as error:
                if str(error) != trouble:
                    log.warning(
                        "cannot listen on %s: %s; trying again", server, broker.explain(error)
                    )
                trouble = str(error)
            await asyncio.sleep(_RETRY_S)


class _Listener:
    """Takes in the messages of one connection. Each is acknowledged once it is in the store."""

    def __init__(
        self, client: "aiomqtt.Client", gate: Gate, missing: Missing, store: Store
    ) -> None:
        self._client, self._gate, self._missing, self._store = client, gate, missing, store
        self._acknowledge = acknowledge_by_hand(client)

    async def batches(self) -> AsyncGenerator[Batch, None]:
        messages, is_drained, looked_s = self._client.messages, False, 0.0
        arrival = asyncio.ensure_future(anext(messages))
        try:
            while True:
                await asyncio.wait([arrival], timeout=_IDLE_S)
                taken = [arrival.result()] if arrival.done() else []
                while taken and len(messages) and len(taken) < _BATCH_MESSAGES:
                    taken.append(await anext(messages))
                if taken:
                    arrival = asyncio.ensure_future(anext(messages))
                elif not is_drained:  # A full queue would have dropped the retained messages.
                    is_drained = True
                    await self._client.subscribe(
                        [(_topic(a, "sent"), 0) for a in self._gate.arrays]
                    )
                # Nothing that can fail with the connection comes between counting and storing.
                records, is_due = self._admitted(taken), time.monotonic() - looked_s >= _IDLE_S
                if is_due:
                    records += self._missing.news(looked_s := time.monotonic(), time.time())
                if records:
                    loop, stored = asyncio.get_running_loop(), asyncio.Event()
                    yield [*records, Receipt(0.0, partial(loop.call_soon_threadsafe, stored.set))]
                    await stored.wait()
                for each in taken:
                    self._acknowledge(each.mid, each.qos)
                if changes := self._missing.changes():
                    await asyncio.to_thread(numbers.note_received, self._store, changes)
                if is_due:
                    await self._ask(is_idle=not taken)
        finally:
            arrival.cancel()
            await asyncio.gather(arrival, return_exceptions=True)

    async def _ask(self, *, is_idle: bool) -> None:
        """Requests are retained, for a receiver that only calls in to flush."""
        for topic, text in list(self._missing.requests(time.monotonic(), is_idle=is_idle)):
            await self._client.publish(topic, text, retain=True)

    def _admitted(self, messages: "Sequence[aiomqtt.Message]") -> list[Record]:
        records, gate, now_s = list[Record](), self._gate, time.time()
        for message in messages:
            array, kind, station = broker.levels(topic := str(message.topic))
            records += gate.admit(topic, message.payload, now_s) if kind != "sent" else ()
            is_ours = (
                array in gate.arrays
                and station not in gate.own
                and len(station) <= broker.MAX_NAME_LENGTH
            )
            counts = is_ours and (kind == "sent" or gate.is_dealt_with)
            if counts and (said := broker.Numbers.read(message.payload)):
                self._missing.see(array, station, said, time.monotonic())
        return records


def _topic(array: str, kind: str) -> str:
    return broker.topic(array, kind) + "/+"


def acknowledge_by_hand(client: "aiomqtt.Client") -> Callable[[int, int], object]:
    """Return what acknowledges a message, by its id and QoS, in place of the client doing so.

    aiomqtt acknowledges on receipt, and so would lose its queue when the hub stops. It has no
    setting for this, so this one function reaches for the paho client inside it.
    """
    client._client.manual_ack_set(True)
    return client._client.ack


async def subscribe(client: "aiomqtt.Client", arrays: Collection[str]) -> None:
    """Subscribe to the arrays' observations, or raise `MqttError`."""
    topics = [(_topic(array, "observations"), 1) for array in sorted(arrays)]
    for (topic, _), answer in zip(topics, await client.subscribe(topics), strict=False):
        if getattr(answer, "is_failure", False):
            raise aiomqtt.MqttError(f"the broker does not let this user read {topic}")
