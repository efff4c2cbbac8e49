"""What live radios share: the driver contract, a reading thread, a watchdog, and reconnection."""

import asyncio
import contextlib
import threading
import time
from collections.abc import AsyncGenerator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from tidwatch.sources.iq.encoding import SampleType
from tidwatch.sources.radios.timing import Arrival, Timekeeper
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.health import REPORT_S, Health, Part, Reporter, Subject
from tidwatch.stream.radio import Radio

SILENT_S = 10.0  # Dozens of blocks, and longer than a busy network stalls.
RETRY_S = 2.0  # About what a dongle takes to come back on the bus.
_QUEUE_BLOCKS = 128  # A quarter of a minute of a dongle, to ride out a slow search.
_CANCEL_S = 1.0  # Several blocks, in which a reader that is not stuck will have returned.


class Refusal(OSError):
    """A failure after which the radio is to be left alone for `wait_s`, which may be infinite."""

    def __init__(self, cause: str, wait_s: float) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class Deliver(Protocol):
    """Takes a buffer of whole samples, which it copies, and returns whether more are wanted.

    A device that counts its samples gives the number of the `first`, and one that knows the time
    gives that sample's `time_s`. Without them, times and losses are inferred from the arrivals.
    One that has measured its `rate_hz` gives that too, the same throughout a `read`.
    """

    def __call__(
        self,
        buffer: Any,
        first: int | None = None,
        time_s: float | None = None,
        rate_hz: float | None = None,
    ) -> bool:
        """Hand on one block."""


class Driver(Protocol):
    """The contract of every radio. `sample_type` is a name such as ``cu8`` or ``cs16_be``."""

    name: str
    sample_type: str

    def read(self, deliver: Deliver) -> None:
        """Connect, tune, and deliver samples for as long as they are wanted, or raise `OSError`."""

    def cancel(self) -> None:
        """From another thread, end a `read` that has nothing to deliver."""


def feed(radio: Radio, driver: Driver) -> Feed:
    """Return a radio's samples for ever. Each failure is a `Health` at once, and later a `Gap`."""
    full_scale = SampleType.named(driver.sample_type).full_scale
    return Feed(driver.name, _batches(radio, driver), replace(radio, full_scale=full_scale))


async def _batches(radio: Radio, driver: Driver) -> AsyncGenerator[Batch, None]:
    keeper, reporter = Timekeeper(radio.station, radio.rate_hz), Reporter()
    while True:
        try:
            async with contextlib.aclosing(_arrivals(driver)) as arrivals:
                async for arrival in arrivals:
                    if batch := keeper.take(arrival):
                        reporter = Reporter()
                        yield batch
        except OSError as error:
            cause = f"{driver.name}: {error.strerror or error}"
            keeper.restart(cause)
            wait_s = error.wait_s if isinstance(error, Refusal) else RETRY_S
        while True:  # A long wait has reminders that the fault stands.
            fault = Health(Subject(Part.SOURCE, radio.station), time.time(), cause)
            if news := reporter.news(fault):
                yield news
            await asyncio.sleep(min(wait_s, REPORT_S))
            if (wait_s := wait_s - REPORT_S) <= 0:
                break


def stamp(data: NDArray[Any]) -> Arrival:
    """Read the clocks."""
    return Arrival(data, time.time(), time.monotonic())


async def _arrivals(driver: Driver) -> AsyncGenerator[Arrival, None]:
    """Read one connection in a thread, so that blocks are stamped however busy the loop is."""
    loop, sample_type = asyncio.get_running_loop(), SampleType.named(driver.sample_type)
    queue: asyncio.Queue[Arrival | Exception] = asyncio.Queue()
    room, unwanted = threading.Semaphore(_QUEUE_BLOCKS), threading.Event()

    def post(item: Arrival | Exception) -> None:
        with contextlib.suppress(RuntimeError):  # The loop may have closed.
            loop.call_soon_threadsafe(queue.put_nowait, item)

    def deliver(
        buffer: Any,
        first: int | None = None,
        time_s: float | None = None,
        rate_hz: float | None = None,
    ) -> bool:
        if not unwanted.is_set():
            parts = np.frombuffer(buffer, sample_type.part).copy()  # The buffer is reused.
            arrival = stamp(sample_type.decode(parts))
            post(replace(arrival, first=first, device_s=time_s, rate_hz=rate_hz))
            room.acquire()  # What is lost while this waits, the timekeeper will miss.
        return not unwanted.is_set()

    def read() -> None:
        try:
            driver.read(deliver)
            post(OSError("the samples ended"))
        except Exception as error:
            post(error)

    reader = threading.Thread(target=read, name=driver.name, daemon=True)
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
        await asyncio.to_thread(_end, reader, driver)


def _end(reader: threading.Thread, driver: Driver) -> None:
    reader.join(_CANCEL_S)
    if reader.is_alive():
        with contextlib.suppress(OSError):
            driver.cancel()
        reader.join(_CANCEL_S)  # librtlsdr can hang here; the thread is then left behind.
