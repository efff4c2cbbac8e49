"""An MQTT broker as a destination. docs/mqtt.md lists the topics."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Container, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace

import aiomqtt

from tidwatch.sinks.delivery import TIMEOUT_S, DeliveryError, Send
from tidwatch.sinks.jsonlines import event_fields, json_line
from tidwatch.store import Store
from tidwatch.stream import broker, utc
from tidwatch.stream.health import Health
from tidwatch.stream.records import Event, Observation, Record
from tidwatch.stream.server import Server

_IN_FLIGHT = 10  # aiomqtt warns of more pending calls than this.

_Message = tuple[str, str, bool]  # Topic, payload, and whether it is retained.


@dataclass
class Mqtt:
    """Publishes alerts, each array's state, changes of health, and this node's observations.

    `arrays` are those whose detectors run here. `shared` are the stations whose observations go
    out, which a hub's incoming stations must not be among. `is_extra` tells which of them are of a
    carrier beyond their array's first.
    """

    server: Server
    node: str
    store: Store
    arrays: Collection[str] = ()
    shared: Container[str] = ()
    is_extra: Callable[[Observation], bool] = lambda row: False

    name = "mqtt"

    def __post_init__(self) -> None:
        self.kinds: tuple[type, ...] = (Event, Health, *[Observation] * bool(self.shared))
        self._status_topic = broker.topic("status", self.node)
        self._alerts: dict[str, Event] = {}
        self._health: dict[str, str] = {}

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Send]:
        will = aiomqtt.Will(self._status_topic, "offline", qos=1, retain=True)
        events = await asyncio.to_thread(self.store.events)
        self._alerts = {e.id: e for e in events if e.is_alert and e.status != "ended"}
        online = (self._status_topic, "online", True)
        try:
            async with broker.client(self.server, will=will, timeout=TIMEOUT_S) as client:

                async def publish(messages: Sequence[_Message]) -> None:
                    for start in range(0, len(messages), _IN_FLIGHT):
                        flight = messages[start : start + _IN_FLIGHT]
                        sent = (client.publish(to, text, 1, retain) for to, text, retain in flight)
                        await asyncio.gather(*sent)

                async def send(records: Sequence[Record]) -> None:
                    health = dict(self._health)
                    await publish([m for record in records for m in self._messages(record, health)])
                    self._health = health

                await publish([online, *map(self._state, self.arrays)])
                # Iterating ends in an error once the connection is lost, even an idle one.
                watch = asyncio.ensure_future(anext(client.messages))

                async def send_if_alive(records: Sequence[Record]) -> None:
                    if watch.done():
                        raise aiomqtt.MqttError("the connection was lost")
                    await send(records)

                try:
                    yield send_if_alive
                finally:
                    watch.cancel()
                    await asyncio.gather(watch, return_exceptions=True)
                # A clean disconnect does not fire the will.
                await publish([(self._status_topic, "offline", True)])
        except (aiomqtt.MqttError, OSError) as error:
            raise DeliveryError(
                f"cannot publish to {self.server}: {broker.explain(error)}"
            ) from error

    def _messages(self, record: Record, health: dict[str, str]) -> Iterator[_Message]:
        match record:
            case Event() if record.is_alert or "retracted" in record.flags:
                if record.status == "updated" and record.id not in self._alerts:
                    record = replace(record, status="started")  # It has grown past the floor.
                yield broker.topic(record.array, "alert"), json_line(event_fields(record)), False
                self._alerts[record.id] = record
                if record.status == "ended":
                    del self._alerts[record.id]
                yield self._state(record.array)
            case Observation() if record.station in self.shared:
                topic = broker.topic(record.array, "observations", record.station)
                yield topic, broker.encode(record, is_extra=self.is_extra(record)), False
            case Health():
                # A radio serves every array, so its troubles go under the node.
                under = (record.array, "health") if record.array else ("health", self.node)
                topic = broker.topic(*under, subject := str(record.subject))
                if health.get(topic) != record.state:
                    health[topic] = record.state
                    news = {"array": record.array, "subject": subject, "state": record.state}
                    yield topic, json_line({**news, "time": utc.iso(record.time_s)}), True

    def _state(self, array: str) -> _Message:
        passing = [event_fields(event) for event in self._alerts.values() if event.array == array]
        state = {"state": "tid" if passing else "quiet", "events": passing}
        return broker.topic(array, "state"), json_line(state), True
