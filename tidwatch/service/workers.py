"""Runs a replay's front ends on all cores, in processes that inherit its open feeds."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection

from tidwatch.config.array import Array
from tidwatch.errors import InputError, as_input_error
from tidwatch.service import wiring
from tidwatch.sources.radios import stdin
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.operator import Operator

_WORTH_S = 24 * 3600.0  # Of all the recordings together. Less takes the tracker under a second.
_MOST_WORKERS = 8  # More outrun the detector, which is one process.


@contextmanager
def tracked(feeds: Sequence[Feed], arrays: Sequence[Array]) -> Iterator[Sequence[Feed]]:
    """Yield feeds of what the front ends make, or the same feeds if workers would not help."""
    spans_s = [f.span_s for f in feeds if f.radio and f.span_s and not stdin.is_open_ended(f)]
    # A fork is safe only on Linux, and only while no other thread may hold a lock.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    count = min(len(os.sched_getaffinity(0)), len(spans_s), _MOST_WORKERS) if can_fork else 0
    if count < 2 or sum(last_s - first_s for first_s, last_s in spans_s) < _WORTH_S:
        yield feeds
        return
    needed, context = wiring.front_ends(feeds, arrays), multiprocessing.get_context("fork")
    work = [_results(feed, steps) for feed, steps in needed]
    with ExitStack() as stack:
        ends: list[Connection] = []
        for _ in range(count):
            ours, theirs = context.Pipe()
            ends.append(stack.enter_context(ours))
            with theirs:
                (worker := context.Process(target=_serve, args=(theirs, ends, work))).start()
            stack.callback(worker.join)
            stack.callback(worker.kill)
        turns = [(end, threading.Lock()) for end in ends]
        yield [
            Feed(feed.name, _asked(*turns[at % count], at), span_s=feed.span_s)
            if steps and not stdin.is_open_ended(feed)
            else feed
            for at, (feed, steps) in enumerate(needed)
        ]


def _results(feed: Feed, steps: Operator | None) -> Iterator[Batch]:
    assert steps
    yield from filter(None, map(steps.feed, feed.recorded()))
    yield list(steps.finish())


def _serve(own: Connection, parents: Sequence[Connection], work: Sequence[Iterator[Batch]]) -> None:
    """Answer each number with that feed's next batch, until the parent has gone."""
    for number in (signal.SIGINT, signal.SIGTERM):  # The parent stops in order.
        signal.signal(number, signal.SIG_IGN)
    for end in parents:
        end.close()
    with suppress(EOFError, ConnectionError):
        while True:
            batches = work[own.recv()]
            try:
                answer: Batch | InputError | None = next(batches, None)
            except (InputError, OSError) as error:
                answer = InputError(str(as_input_error(error)))
            own.send(answer)


def _asked(worker: Connection, turn: "threading.Lock", number: int) -> Iterator[Batch]:
    while True:
        with turn:
            worker.send(number)
            answer = worker.recv()
        if isinstance(answer, InputError):
            raise answer
        if answer is None:
            return
        yield answer
