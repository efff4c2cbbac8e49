"""What live radios share: their settings, a reading thread, a watchdog, and reconnection."""

import asyncio
import contextlib
import threading
import time
from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tidwatch.sources.radios.timing import Arrival, Timekeeper
from tidwatch.stream.feed import Batch, Feed, Radio
from tidwatch.stream.records import Health

SILENT_S = 10.0
RETRY_S = 2.0

_CRYSTAL_HZ = 28_800_000
_USB_PACKET_BYTES = 16384
_QUEUE_BLOCKS = 128
_CANCEL_S = 1.0

# Takes a buffer of whole samples, which it copies, and returns whether more are wanted.
Deliver = Callable[[Any], bool]


@dataclass(frozen=True)
class Tuning:
    """What a dongle is asked for. `direct_sampling` is 0 for off, 1 for I and 2 for Q."""

    frequency_hz: int
    rate_hz: int
    gain_db: float | None = None
    direct_sampling: int = 0
    bias_tee: bool = False

    @property
    def true_rate_hz(self) -> float:
        """The rate that the dongle's divider makes of the request."""
        return _CRYSTAL_HZ * 2**22 / (_CRYSTAL_HZ * 2**22 // self.rate_hz & ~3)

    @property
    def block_bytes(self) -> int:
        """About an eighth of a second."""
        return _USB_PACKET_BYTES * max(1, round(self.rate_hz / 4 / _USB_PACKET_BYTES))


class Link(Protocol):
    """A way to a dongle."""

    name: str

    def read(self, deliver: Deliver) -> None:
        """Connect, tune, and deliver samples for as long as they are wanted, or raise `OSError`."""

    def cancel(self) -> None:
        """From another thread, end a `read` that has nothing to deliver."""


def feed(radio: Radio, link: Link) -> Feed:
    """Return a radio's samples for ever. Each failure is a `Health` at once, and later a `Gap`."""
    return Feed(link.name, _batches(radio, link), radio)


async def _batches(radio: Radio, link: Link) -> AsyncGenerator[Batch, None]:
    keeper, trouble = Timekeeper(radio.station, radio.rate_hz), None
    while True:
        try:
            async with contextlib.aclosing(_arrivals(link)) as arrivals:
                async for arrival in arrivals:
                    if batch := keeper.take(arrival):
                        trouble = None
                        yield batch
        except OSError as error:
            cause = f"{link.name}: {error.strerror or error}"
            keeper.restart(cause)
            if cause != trouble:
                yield [Health(radio.station, time.time(), cause)]
            trouble = cause
        await asyncio.sleep(RETRY_S)


def stamp(buffer: Any) -> Arrival:
    """Copy a block, and read the clocks."""
    data = np.frombuffer(buffer, np.uint8).reshape(-1, 2).copy()  # The buffer is reused.
    return Arrival(data, time.time(), time.monotonic())


async def _arrivals(link: Link) -> AsyncGenerator[Arrival, None]:
    """Read one connection in a thread, so that blocks are stamped however busy the loop is."""
    loop = asyncio.get_running_loop()
    queue: asyncio.Queue[Arrival | Exception] = asyncio.Queue()
    room, unwanted = threading.Semaphore(_QUEUE_BLOCKS), threading.Event()

    def post(item: Arrival | Exception) -> None:
        with contextlib.suppress(RuntimeError):  # The loop may have closed.
            loop.call_soon_threadsafe(queue.put_nowait, item)

    def deliver(buffer: Any) -> bool:
        if not unwanted.is_set():
            post(stamp(buffer))
            room.acquire()  # What is lost while this waits, the timekeeper will miss.
        return not unwanted.is_set()

    def read() -> None:
        try:
            link.read(deliver)
            post(OSError("the samples ended"))
        except Exception as error:
            post(error)

    reader = threading.Thread(target=read, name=link.name, daemon=True)
    reader.start()
    try:
        while True:
            try:
                async with asyncio.timeout(SILENT_S):
                    item = await queue.get()
            except TimeoutError:
                raise OSError(f"no samples for {SILENT_S:g} s") from None
            if isinstance(item, Exception):
                raise item
            room.release()
            yield item
    finally:
        unwanted.set()
        room.release()
        await asyncio.to_thread(_end, reader, link)


def _end(reader: threading.Thread, link: Link) -> None:
    reader.join(_CANCEL_S)
    if reader.is_alive():
        with contextlib.suppress(OSError):
            link.cancel()
        reader.join(_CANCEL_S)  # librtlsdr can hang here; the thread is then left behind.
