"""Carries the store's log to a destination, through outages, without holding the graph up."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, Protocol

from tidwatch.store.log import Store

log = logging.getLogger(__name__)

Send = Callable[[Sequence[Any]], Awaitable[None]]
Unread = Callable[[], tuple[list[Any], int]]  # What is to be sent, and how far that reaches.

TIMEOUT_S = 10.0  # For one request: a busy server answers sooner, and a stop waits this long.
_BATCH_RECORDS = 500  # Spreads a request's cost, and is little to send again after a fault.
_IDLE_S = 5.0  # So often an idle connection is tried, to find a dead one before an alert.
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 30.0  # Quick after a blip, sparing in an outage.


class DeliveryError(Exception):
    """A destination did not take the data. The message says why, and holds no secret."""


class Destination(Protocol):
    """A server that takes stored records. Its `name` is also its cursor's."""

    name: str
    kinds: tuple[type, ...]

    def connect(self) -> contextlib.AbstractAsyncContextManager[Send]:
        """Return a connection. Sending nothing checks that it is alive."""


class Delivery:
    """Sends what follows a cursor, and moves the cursor only once the server has it.

    That is the next batch of records, unless the destination has its own view of what is `unread`.
    """

    def __init__(
        self, store: Store, destination: Destination, unread: Unread | None = None
    ) -> None:
        self.name = destination.name
        self._store = store
        self._destination = destination
        self._unread = unread or partial(store.unread, self.name, destination.kinds, _BATCH_RECORDS)
        self._news = asyncio.Event()
        self._closing = asyncio.Event()
        self._trouble: str | None = None
        store.advance(destination.name, 0)

    def wake(self) -> None:
        """Say that the store has grown."""
        self._news.set()

    def close(self) -> None:
        """Make `run` return after one last attempt."""
        self._closing.set()
        self._news.set()

    async def run(self) -> bool:
        """Deliver until closed, and return whether nothing is owed."""
        name, retry_s = self.name, _FIRST_RETRY_S
        while True:
            last_attempt = self._closing.is_set()
            try:
                async with self._destination.connect() as send:
                    await self._deliver(send)
                return True
            except DeliveryError as error:
                if str(error) != self._trouble:
                    log.warning("%s: %s; the data waits in the store", name, error)
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S) if self._trouble else _FIRST_RETRY_S
                self._trouble = str(error)
            if last_attempt:
                return not (await asyncio.to_thread(self._unread))[0]
            await _wait(self._closing, retry_s)

    async def _deliver(self, send: Send) -> None:
        while True:
            self._news.clear()
            closing = self._closing.is_set()
            records, position = await asyncio.to_thread(self._unread)
            await send(records)
            await asyncio.to_thread(self._store.advance, self.name, position)
            if self._trouble:
                log.info("%s: delivering again", self.name)
                self._trouble = None
            if len(records) < _BATCH_RECORDS:
                if closing:
                    return
                await _wait(self._news, _IDLE_S)


async def _wait(event: asyncio.Event, at_most_s: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(at_most_s):
            await event.wait()
