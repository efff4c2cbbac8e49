"""An MQTT broker as a destination. docs/mqtt.md lists the topics."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Container, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial

from tidwatch.lazy import aiomqtt
from tidwatch.sinks import home_assistant
from tidwatch.sinks.delivery import TIMEOUT_S, DeliveryError, Send
from tidwatch.sinks.jsonlines import event_fields, json_line
from tidwatch.sinks.sender import REQUESTS, Message, Publish, Sender
from tidwatch.store import numbers
from tidwatch.store.log import Store
from tidwatch.stream import broker, utc
from tidwatch.stream.health import Health
from tidwatch.stream.records import Event, Observation, Record, WaveState
from tidwatch.stream.server import Server

_IN_FLIGHT = 10  # aiomqtt warns of more pending calls than this.
_WAVES = "tidwatch/waves"


@dataclass
class Mqtt:
    """Publishes alerts, each array's state, changes of health, and this node's observations.

    `arrays` are those whose detectors run here. `shared` are the stations whose observations go
    out, which a hub's incoming stations must not be among. `is_extra` tells which of them are of a
    carrier beyond their array's first. With `discovery`, Home Assistant is told of the arrays.
    """

    server: Server
    node: str
    store: Store
    arrays: Collection[str] = ()
    shared: Container[str] = ()
    is_extra: Callable[[Observation], bool] = lambda row: False
    discovery: bool = False

    name = "mqtt"

    def __post_init__(self) -> None:
        self.kinds: tuple[type, ...] = (
            Event,
            WaveState,
            Health,
            *[Observation] * bool(self.shared),
        )
        self._status_topic = broker.topic("status", self.node)
        self._alerts: dict[str, Event] = {}  # Those that are passing.
        self._announced: set[str] = set()
        self._health: dict[str, str] = {}

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Send]:
        told = [e for e in await asyncio.to_thread(self.store.events, self.name) if e.is_alert]
        self._alerts = {each.id: each for each in told if each.status != "ended"}
        waves = await asyncio.to_thread(self.store.waves, self.name)
        self._announced = {e.id for e in (*told, *(w.event for w in waves)) if e.is_alert}
        origin = await asyncio.to_thread(numbers.origin, self.store)
        # Under the same id, the broker ends an old connection, with its will, before this begins.
        options = {"identifier": f"tidwatch-{self.node}-{origin}", "timeout": TIMEOUT_S}
        will = aiomqtt.Will(self._status_topic, "offline", qos=1, retain=True)
        try:
            async with broker.client(self.server, will=will, **options) as client:
                publish = partial(_publish, client, asyncio.Lock())
                sender = Sender(self.store, origin, self.shared, self.is_extra, publish)
                if self.shared:
                    await client.subscribe(REQUESTS)
                if self.discovery:
                    await client.subscribe(home_assistant.STATUS)
                    await publish(self._discovery())
                await publish(
                    [(self._status_topic, "online", True), *map(self._state, self.arrays)]
                )
                # It ends in an error once the connection is lost, even an idle one.
                answering = asyncio.ensure_future(sender.answer(self._requests(client, publish)))

                async def send(records: Sequence[Record]) -> None:
                    if answering.done():
                        answering.result()
                    health = dict(self._health)
                    await publish([m for record in records for m in self._messages(record, health)])
                    await sender.send([each for each in records if isinstance(each, Observation)])
                    self._health = health

                try:
                    yield send
                    await sender.finish()
                finally:
                    answering.cancel()
                    await asyncio.gather(answering, return_exceptions=True)
                # A clean disconnect does not fire the will.
                await publish([(self._status_topic, "offline", True)])
        except (aiomqtt.MqttError, OSError) as error:
            raise DeliveryError(
                f"cannot publish to {self.server}: {broker.explain(error)}"
            ) from error

    def _discovery(self) -> list[Message]:
        return [m for array in self.arrays for m in home_assistant.discovery(self.node, array)]

    async def _requests(
        self, client: "aiomqtt.Client", publish: Publish
    ) -> "AsyncIterator[aiomqtt.Message]":
        """Yield what hubs ask. Home Assistant is answered here; its states are retained."""
        async for message in client.messages:
            if not message.topic.matches(home_assistant.STATUS):
                yield message
            elif message.payload == b"online":
                await publish(self._discovery())

    def _messages(self, record: Record, health: dict[str, str]) -> Iterator[Message]:
        match record:
            case Event() if record.is_alert or "retracted" in record.flags:
                topic, is_over = broker.topic(record.array, "alert"), record.status == "ended"
                # An event may become an alert late, by growing or by changing its kind.
                if record.is_alert and record.id not in (
                    self._announced if is_over else self._alerts
                ):
                    first = replace(record, status="started", end_s=None)
                    yield topic, json_line(event_fields(first)), False
                    self._announced.add(record.id)
                elif not is_over:
                    yield topic, json_line(event_fields(record)), False
                self._alerts[record.id] = record
                if is_over:
                    yield topic, json_line(event_fields(self._alerts.pop(record.id))), False
                yield self._state(record.array)
            case WaveState(wave) if wave.is_alert or wave.id in self._announced:
                if wave.id not in self._announced and wave.status != "started":
                    first = replace(wave, status="started", end_s=None)
                    yield _WAVES, json_line(event_fields(first)), False
                self._announced.add(wave.id)
                yield _WAVES, json_line(event_fields(wave)), False
            case Health():
                # A radio serves every array, so its troubles go under the node.
                under = (record.array, "health") if record.array else ("health", self.node)
                topic = broker.topic(*under, subject := str(record.subject))
                if health.get(topic) != record.state:
                    health[topic] = record.state
                    news = {"array": record.array, "subject": subject, "state": record.state}
                    yield topic, json_line({**news, "time": utc.iso(record.time_s)}), True

    def _state(self, array: str) -> Message:
        passing = [event_fields(event) for event in self._alerts.values() if event.array == array]
        state = {"state": "tid" if passing else "quiet", "events": passing}
        return broker.topic(array, "state"), json_line(state), True


async def _publish(
    client: "aiomqtt.Client", turn: asyncio.Lock, messages: Sequence[Message]
) -> None:
    for start in range(0, len(messages), _IN_FLIGHT):
        async with turn:
            flight = messages[start : start + _IN_FLIGHT]
            await asyncio.gather(*(client.publish(to, text, 1, keep) for to, text, keep in flight))
