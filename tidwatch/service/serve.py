"""Runs a graph from its feeds to the store and the servers, and stops it in order."""

import asyncio
import contextlib
import math
import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Collection, Container, Coroutine, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from tidwatch.config.array import Array
from tidwatch.config.transmitters import CARRIERS_HZ
from tidwatch.operators.waves import CANDIDATES_S, Associate
from tidwatch.service import wiring
from tidwatch.service.live import Live
from tidwatch.service.node_health import NodeHealth
from tidwatch.service.restart import warm_up, warm_up_span_s
from tidwatch.service.revisions import Revisions
from tidwatch.sinks.delivery import Delivery, Destination
from tidwatch.sinks.mqtt import Mqtt
from tidwatch.sinks.notify import Notifier, Target
from tidwatch.sources.indices.files import Surroundings
from tidwatch.store.log import STORED, Keep, Store, owned
from tidwatch.stream.feed import Feed, span_s
from tidwatch.stream.graph import Graph
from tidwatch.stream.operator import Chain, Map, Operator
from tidwatch.stream.records import REMEMBERED_S, Candidate, Event, Observation, Record
from tidwatch.stream.server import Server

# Something that lives as long as the graph does and reads the store, such as the live page.
Companion = Callable[[Store], contextlib.AbstractAsyncContextManager[Any]]
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Outputs:
    """Where results go. With no `store`, a temporary one serves the rest."""

    store: Path | None = None
    influx: str | None = None
    mqtt: str | None = None
    notify: Sequence[str] = field(default=(), repr=False)
    node: str = field(default_factory=socket.gethostname)
    shared: Container[str] = ()
    keep_days: float | None = None
    companions: Sequence[Companion] = ()
    carriers_hz: Mapping[str, Sequence[float]] = field(default_factory=dict)  # Named, by array.
    home_assistant: bool = False

    @property
    def servers(self) -> list[str]:
        """The readers that are owed every record, and for which the store therefore keeps it."""
        return [name for name, url in (("influx", self.influx), ("mqtt", self.mqtt)) if url]

    @contextlib.contextmanager
    def open_store(self) -> Iterator[Store | None]:
        """Open the store, if anything needs one."""
        if self.store:
            with owned(self.store) as store:
                yield store
        elif self.servers or self.notify or self.companions:
            with tempfile.TemporaryDirectory() as folder, Store(Path(folder, "log.db")) as store:
                yield store
        else:
            yield None

    def deliveries(self, store: Store, arrays: Collection[str]) -> list[Delivery]:
        """Return a delivery for each server, and for each target of notifications."""
        destinations: list[Destination] = []
        if self.influx:
            from tidwatch.sinks.influx import Influx  # noqa: PLC0415 - its client is slow to load

            destinations.append(Influx(Server.influx(self.influx)))
        if self.mqtt:
            told = arrays, self.shared, self._is_extra, self.home_assistant
            destinations.append(Mqtt(Server.mqtt(self.mqtt), self.node, store, *told))
        notifiers = [Notifier(Target(url, n), store) for n, url in enumerate(self.notify, 1)]
        return [
            *(Delivery(store, destination) for destination in destinations),
            *(Delivery(store, notifier, notifier.unread) for notifier in notifiers),
        ]

    def _is_extra(self, row: Observation) -> bool:
        """Return whether an observation is of another carrier than its array's first."""
        named_hz = self.carriers_hz.get(row.array)
        lists_hz = [named_hz] if named_hz else CARRIERS_HZ.values()
        return any(row.carrier_hz in each[1:] for each in lists_hz)


@dataclass(frozen=True)
class Outcome:
    """How a run ended."""

    delivered: bool
    interrupted: bool


def serve(
    feeds: Sequence[Feed],
    arrays: Sequence[Array],
    outputs: Outputs,
    watch: Callable[[Any], object],
    surroundings: Surroundings | None = None,
) -> Outcome:
    """Run until the feeds end or a signal comes. `watch` sees each record once it is stored."""
    with outputs.open_store() as store:
        return run(_serve(feeds, arrays, outputs, store, watch, surroundings or Surroundings()))


def run(work: Coroutine[Any, Any, _Result]) -> _Result:
    """Run a coroutine to its end; in another thread if this one has a loop, as in a notebook."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _run_beside(work)
    return asyncio.run(work)


def _run_beside(work: Coroutine[Any, Any, _Result]) -> _Result:
    begun = Future[asyncio.Task[_Result]]()

    async def watched() -> _Result:
        begun.set_result(task := asyncio.create_task(work))
        return await task

    with ThreadPoolExecutor(1) as thread:
        done = thread.submit(asyncio.run, watched())
        try:
            return done.result()
        except KeyboardInterrupt:
            task = begun.result()
            task.get_loop().call_soon_threadsafe(task.cancel)
            raise


async def _serve(
    feeds: Sequence[Feed],
    arrays: Sequence[Array],
    outputs: Outputs,
    store: Store | None,
    watch: Callable[[Any], object],
    surroundings: Surroundings,
) -> Outcome:
    watched = [array.name for array in arrays if array.detect]
    deliveries = outputs.deliveries(store, watched) if store else []
    graph, live = Graph(), wiring.is_live(feeds)
    clock = [graph.source("clock", wiring.ticks())] if live else []
    observed = wiring.add_front_ends(graph, feeds, arrays)
    if live:
        graph.operator("surroundings", surroundings, clock)
    if store is None:
        detectors: Operator = Chain(
            wiring.detectors(arrays), wiring.in_context(surroundings), Associate()
        )
        nodes = [*observed, wiring.add_detectors(graph, detectors, clock, observed)]
    else:
        detectors, owed = resumed(arrays, store, None if live else span_s(feeds)[0], surroundings)
        readers = [delivery.name for delivery in deliveries]
        health = NodeHealth(
            outputs.node, graph, store, readers, outputs.servers, outputs.keep_days, live
        )
        stored = graph.operator("intake", Keep(store, only_new=live), observed)
        results = [
            graph.source("warm-up", [owed]),
            graph.operator("node health", health, [*clock, stored]),
            # The store drops a live feed's repeats. A replay needs its feeds apart, to order them.
            wiring.add_detectors(graph, detectors, clock, [stored] if live else observed),
        ]
        nodes = [stored, graph.operator("store", Keep(store, only_new=live), results)]

    def announce(record: Record) -> None:
        watch(record)
        for delivery in deliveries:
            delivery.wake()

    graph.operator("output", Map(STORED, announce), nodes)
    async with contextlib.AsyncExitStack() as stack:
        for companion in outputs.companions:
            assert store
            await stack.enter_async_context(companion(store))
        delivering = asyncio.gather(*(delivery.run() for delivery in deliveries))
        if deliveries:  # One that ends before it is closed has failed.
            delivering.add_done_callback(lambda _: graph.stop())
        try:
            await run_until_signal(graph)
            interrupted = graph.stopped
        finally:
            for delivery in deliveries:
                delivery.close()
            delivered = all(await delivering)
    return Outcome(delivered, interrupted)


def resumed(
    arrays: Sequence[Array], store: Store, before_s: float | None, surroundings: Surroundings
) -> tuple[Operator, list[Record]]:
    """Return detectors that go on from a store, and what is owed already.

    A replay starts at `before_s`; with none the run is live, and warms up as it goes.
    """
    names, events = [array.name for array in arrays if array.detect], store.events()
    revisions = Revisions(event for event in events if event.array in names)
    span_s = warm_up_span_s(store, before_s) if names else None
    now_s = before_s or (span_s[1] if span_s else -math.inf)
    waves = Associate(
        (each for each in events if each.time_s > now_s - REMEMBERED_S),
        (each for each in store.waves() if each.time_s > now_s - REMEMBERED_S),
        store.between(Candidate, now_s - CANDIDATES_S, now_s),
    )
    after = Chain(wiring.in_context(surroundings), revisions, waves)
    if not before_s:
        return Chain(Live(arrays, store, revisions.told), after), []
    detectors, owed = wiring.detectors(arrays, revisions.told), list[Event]()
    if span_s:
        pages = (rows for name in names for rows in store.observations(name, *span_s))
        known = [each for each in revisions.told if each.time_s > span_s[0]]
        owed = [e for step in warm_up(detectors, pages, span_s, known, -math.inf) for e in step]
    return Chain(detectors, after), after.feed(owed)


async def run_until_signal(graph: Graph) -> None:
    """Run a graph. SIGINT or SIGTERM stops it in order; a second one ends the process at once."""
    loop = asyncio.get_running_loop()
    hears_signals = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if hears_signals else ()

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        loop.call_soon_threadsafe(graph.stop)

    before = [signal.signal(number, stop) for number in numbers]
    try:
        await graph.run()
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
