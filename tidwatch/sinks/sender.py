"""A receiver's half of delivery to a hub: it numbers observations, and sends missing ones again."""

import asyncio
import math
import time
from collections.abc import AsyncIterable, Awaitable, Callable, Container, Sequence
from dataclasses import dataclass

from tidwatch.lazy import aiomqtt
from tidwatch.store import numbers
from tidwatch.store.log import Store
from tidwatch.stream import broker, ranges
from tidwatch.stream.records import Observation

REQUESTS = broker.topic() + "/+/resend/+"

Message = tuple[str, str, bool]  # Topic, payload, and whether it is retained.
Publish = Callable[[Sequence[Message]], Awaitable[None]]

_ANSWERED = 200  # Observations for one request: five such fit the queue of a stock Mosquitto.
_LAST_EVERY_S, _BURST = 60.0, 10  # The last number is told so often, and after so many at once.
_LINGER_S = 3.0  # A hub that has been answered asks for more sooner than this.
_LONGEST_LINGER_S = 30.0  # A service manager waits 90 s for a stop.


@dataclass
class Sender:
    """Publishes the observations of `shared` stations, over one connection."""

    store: Store
    origin: str
    shared: Container[str]
    is_extra: Callable[[Observation], bool]
    publish: Publish

    def __post_init__(self) -> None:
        self._told_s = self._answered_s = -math.inf
        self._untold = 0

    async def send(self, rows: Sequence[Observation]) -> None:
        """Publish new observations. A hub cannot miss the last ones unless it is told of them."""
        if rows := [row for row in rows if row.station in self.shared]:
            numbered = await asyncio.to_thread(numbers.assign, self.store, rows)
            await self.publish([self._message(row, numbered.get(row)) for row in rows])
            self._untold += len(rows)
        if time.monotonic() - self._told_s > _LAST_EVERY_S or (self._untold >= _BURST and not rows):
            await self._tell_last()

    async def finish(self) -> None:
        """Stay for as long as a hub goes on asking."""
        if self._untold:
            await self._tell_last()
        until_s = time.monotonic() + _LONGEST_LINGER_S
        while True:
            if (left_s := min(self._answered_s + _LINGER_S, until_s) - time.monotonic()) <= 0:
                return
            await asyncio.sleep(min(left_s, _LINGER_S))

    async def answer(self, requests: "AsyncIterable[aiomqtt.Message]") -> None:
        """Answer each request for this store's observations."""
        async for request in requests:
            asked, (array, _, station) = (
                broker.Numbers.read(request.payload),
                broker.levels(str(request.topic)),
            )
            if asked and asked.origin == self.origin and station in self.shared:
                self._answered_s = math.inf
                try:
                    await self._answer((array, station), asked.wanted)
                finally:
                    self._answered_s = time.monotonic()

    async def _answer(self, series: tuple[str, str], wanted: ranges.Ranges) -> None:
        found = await asyncio.to_thread(numbers.look_up, self.store, series, wanted, _ANSWERED)
        unseen = [(found[-1][0], 10**16)] if len(found) == _ANSWERED else []
        gone = ranges.without(wanted, [*unseen, *((number, number) for number, _ in found)])
        last = (await asyncio.to_thread(numbers.sent, self.store)).get(series)
        messages = [self._message(row, number) for number, row in found]
        await self.publish([*messages, self._last(series, last, gone[: broker.MAX_RANGES])])

    async def _tell_last(self) -> None:
        self._told_s, self._untold = time.monotonic(), 0
        sent = await asyncio.to_thread(numbers.sent, self.store)
        await self.publish(
            [self._last(*each) for each in sent.items() if each[0][1] in self.shared]
        )

    def _last(self, series: tuple[str, str], last: int | None, gone: ranges.Ranges = ()) -> Message:
        said = broker.Numbers(origin=self.origin, last=last, gone=gone)
        return broker.topic(series[0], "sent", series[1]), said.text(), True

    def _message(self, row: Observation, number: int | None) -> Message:
        said = {"origin": self.origin, "number": number} if number else {}
        text = broker.encode(row, is_extra=self.is_extra(row), **said)
        return broker.topic(row.array, "observations", row.station), text, False
