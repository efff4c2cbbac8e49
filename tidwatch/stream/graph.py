"""The asyncio graph: it owns the queues, the threads, the order of records and the shutdown."""

import asyncio
import bisect
import math
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TypeVar

from tidwatch.stream.feed import Batch, Batches
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Record

QUEUE_BATCHES = 4  # Keeps the next node busy; a batch of samples may be megabytes.
_LULL_S = 0.01  # Longer than the pauses within a burst of messages.

_Result = TypeVar("_Result")
_Queue = asyncio.Queue[Batch | None]  # None closes an edge.
_time_s = attrgetter("time_s")


class NodeError(Exception):
    """A node failed; its own exception is the ``__cause__``."""

    def __init__(self, node: str, cause: BaseException) -> None:
        super().__init__(f"{node}: {str(cause) or type(cause).__name__}")


@dataclass(eq=False)
class Node:
    """A source or an operator in a graph, to be named as the input of others."""

    name: str
    _edges: list[tuple[tuple[type, ...], _Queue]] = field(default_factory=list)

    async def _send(self, batch: Batch) -> None:
        for accepts, queue in self._edges:
            if wanted := [record for record in batch if isinstance(record, accepts)]:
                await queue.put(wanted)

    async def _close(self) -> None:
        for _, queue in self._edges:
            await queue.put(None)


class Graph:
    """Sources and operators joined by bounded queues: a slow node holds its inputs back."""

    def __init__(self) -> None:
        self._work: list[tuple[Node, Callable[[], Awaitable[None]]]] = []
        self._stopping = asyncio.Event()

    def source(self, name: str, batches: Batches) -> Node:
        """Add a node that sends `batches` until they end or the graph is stopped."""
        node = Node(name)

        async def work() -> None:
            async with aclosing(self._until_stopped(batches)) as stream:
                async for batch in stream:
                    await node._send(batch)

        self._work.append((node, work))
        return node

    def operator(
        self,
        name: str,
        operator: Operator,
        inputs: Sequence[Node],
        *,
        in_time_order: bool = False,
        resumable: bool = False,
    ) -> Node:
        """Add a node that feeds `operator` the records that it accepts from `inputs`.

        They come as they arrive, or `in_time_order`, which waits for the slowest input and so
        makes a replay repeatable. Inputs that are so ordered must share no source, or one could
        starve while the other's queue is full: join such branches with `Fork`.

        A `resumable` operator is not finished when the graph is stopped, as its input has not
        ended: a later run goes on with it.
        """
        node = Node(name)
        queues = [_Queue(QUEUE_BATCHES) for _ in range(len(inputs) if in_time_order else 1)]
        for index, upstream in enumerate(inputs):
            upstream._edges.append((operator.accepts, queues[index % len(queues)]))

        async def call(step: Callable[..., _Result], *arguments: object) -> _Result:
            return await asyncio.to_thread(step, *arguments) if operator.heavy else step(*arguments)

        async def catch_up() -> None:
            while (results := await call(operator.catch_up, False)) is not None:
                await node._send(results)
            # Work in a thread slows the sources, so a burst of input is taken in first.
            await asyncio.sleep(_LULL_S * queues[0].empty())
            while queues[0].empty() and not self.stopped:
                if (results := await call(operator.catch_up, True)) is None:
                    return
                await node._send(results)

        async def work() -> None:
            stream = _by_time(queues) if in_time_order else _by_arrival(queues[0], len(inputs))
            async for batch in stream:
                # A stop cuts ordered inputs off at different times, so the rest is incomplete.
                if not (resumable and in_time_order and self.stopped):
                    await node._send(await call(operator.feed, batch))
                if operator.defers:
                    await catch_up()
            if not (resumable and self.stopped):
                await node._send(await call(lambda: list(operator.finish())))

        self._work.append((node, work))
        return node

    def stop(self) -> None:
        """End the sources. What they have sent still flows to the end of the graph."""
        self._stopping.set()

    @property
    def stopped(self) -> bool:
        """Whether `stop` was called."""
        return self._stopping.is_set()

    def queued(self) -> dict[str, int]:
        """Return how many batches wait on each node's fullest outgoing edge."""
        queues = {node.name: [queue for _, queue in node._edges] for node, _ in self._work}
        return {name: max(each.qsize() for each in own) for name, own in queues.items() if own}

    async def run(self) -> None:
        """Run until every node has finished, or raise `NodeError` for the first that fails."""
        try:
            async with asyncio.TaskGroup() as tasks:
                for node, work in self._work:
                    tasks.create_task(_run_node(node, work), name=node.name)
        except ExceptionGroup as failures:
            first = failures.exceptions[0]
            raise first from first.__cause__

    async def _until_stopped(self, batches: Batches) -> AsyncGenerator[Batch, None]:
        if not isinstance(batches, AsyncGenerator):
            iterator = iter(batches)
            while not self.stopped:
                if (batch := await asyncio.to_thread(next, iterator, None)) is None:
                    return
                yield batch
            return
        # A live source may be silent for ever, so the wait for it races the stop.
        stop = asyncio.ensure_future(self._stopping.wait())
        arrival: asyncio.Future[Batch | None] | None = None
        try:
            while not self.stopped:
                arrival = asyncio.ensure_future(anext(batches, None))
                await asyncio.wait((arrival, stop), return_when=asyncio.FIRST_COMPLETED)
                if not arrival.done() or (batch := arrival.result()) is None:
                    return
                yield batch
        finally:
            stop.cancel()
            if arrival and arrival.cancel():
                await asyncio.wait((arrival,))
            await batches.aclose()


async def _run_node(node: Node, work: Callable[[], Awaitable[None]]) -> None:
    try:
        await work()
    except Exception as error:
        raise NodeError(node.name, error) from error
    await node._close()


async def _by_arrival(queue: _Queue, senders: int) -> AsyncIterator[Batch]:
    while senders:
        if (batch := await queue.get()) is None:
            senders -= 1
        else:
            yield batch


async def _by_time(queues: Sequence[_Queue]) -> AsyncIterator[Batch]:
    held: list[list[Record]] = [[] for _ in queues]
    reached_s = [-math.inf] * len(queues)
    while (horizon_s := min(reached_s, default=math.inf)) < math.inf:
        slowest = reached_s.index(horizon_s)
        if (batch := await queues[slowest].get()) is None:
            reached_s[slowest] = math.inf
        else:
            held[slowest] = sorted([*held[slowest], *batch], key=_time_s)
            reached_s[slowest] = max(horizon_s, held[slowest][-1].time_s)
        ready: list[Record] = []
        horizon_s = min(reached_s)
        for records in held:
            count = bisect.bisect_left(records, horizon_s, key=_time_s)
            ready += records[:count]
            del records[:count]
        if ready:
            yield sorted(ready, key=_time_s)
