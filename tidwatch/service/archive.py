"""Reprocesses an archive on Dask: front ends by recording, detectors by array and time."""

import bisect
import heapq
import logging
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any

from threadpoolctl import threadpool_limits

from tidwatch.config.array import Array
from tidwatch.errors import InputError, blaming, require
from tidwatch.operators.waves import Associate
from tidwatch.progress import through
from tidwatch.service import wiring
from tidwatch.service.replay import Inputs
from tidwatch.stream.feed import Batch, Feed, span_s
from tidwatch.stream.operator import Chain
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Event, Observation, Record

LEAD_S = 30 * 3600.0  # More than any detector remembers.
SLICE_S = (2 * 86400.0, 10 * 86400.0)  # Shorter is mostly lead; longer takes too much memory.

_TAIL_S = 12 * 3600.0  # Nearly every event ends within this; for the rest a slice runs again.
_BATCH_RECORDS = 1000  # Enough to make the hand-over between threads cheap.
_LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
_time_s = attrgetter("time_s")


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """Yield a client of the `scheduler`, or of new `workers` on loopback."""
    if workers and scheduler:
        raise InputError("give --workers or --scheduler, not both")
    distributed = require("distributed", extra="dask")
    with ExitStack() as stack:
        local = partial(distributed.LocalCluster, n_workers=workers, threads_per_worker=1, **_LOCAL)
        target = scheduler or stack.enter_context(local(silence_logs=logging.CRITICAL))
        with blaming(f"cannot reach a Dask scheduler at {scheduler}", OSError):
            client = distributed.Client(target, timeout=10 if scheduler else 120)
        yield stack.enter_context(client)


def reprocessed(client: Any, inputs: Inputs, feeds: Sequence[Feed]) -> tuple[Feed, list[Array]]:
    """Return a feed of all that a serial replay would yield, and arrays with nothing left to do."""
    start_s, end_s = span_s(feeds)
    workers = max(len(client.nthreads()), 1)
    slice_s = min(max((end_s - start_s) / workers + 1, SLICE_S[0]), SLICE_S[1])

    def batches() -> Iterator[Batch]:
        records = heapq.merge(*_streams(client, inputs, feeds), key=_time_s)
        slicers = {a.name: _Slicer(client, a, start_s, slice_s) for a in inputs.arrays if a.detect}
        while batch := list(islice(records, _BATCH_RECORDS)):
            yield batch
            for record in batch:
                if isinstance(record, Observation) and record.array in slicers:
                    slicers[record.array].add(record)
            for slicer in slicers.values():
                yield from slicer.collect(leave=2 * workers)
        for slicer in slicers.values():
            slicer.finish()
        for slicer in slicers.values():
            yield from slicer.collect(leave=0)

    def joined() -> Iterator[Batch]:
        """Slices come array by array, and waves are joined in time order."""
        steps, held = Chain(wiring.in_context(inputs.surroundings), Associate()), list[Record]()
        for batch in batches():
            held += (each for each in batch if isinstance(each, steps.accepts))
            yield [each for each in batch if not isinstance(each, steps.accepts)]
        yield steps.run(sorted(held, key=_time_s))

    done = [array.model_copy(update={"detect": False}) for array in inputs.arrays]
    return Feed("Dask", joined(), span_s=(start_s, end_s)), done


def _streams(client: Any, inputs: Inputs, feeds: Sequence[Feed]) -> list[Iterable[Record]]:
    """Return each feed's records. Workers open the recordings themselves, by absolute path."""
    sources = [each.model_copy(update={"path": each.path.absolute()}) for each in inputs.sources]
    portable, seen = Inputs((), inputs.arrays, sources, inputs.span_s), defaultdict[Radio, int](int)
    streams = []
    for feed, front_end in wiring.front_ends(feeds, inputs.arrays):
        if front_end and feed.radio:
            streams.append(
                client.submit(_listen, portable, feed.radio, seen[feed.radio], pure=False)
            )
            seen[feed.radio] += 1
        else:
            streams.append(feed.records())
    return [e if isinstance(e, Iterator) else e.result() for e in through("Tracking", streams)]


def _listen(inputs: Inputs, radio: Radio, index: int) -> list[Record]:
    feeds = Inputs.of(inputs.sources, inputs.arrays).within(inputs.span_s).feeds
    # The station's other tunings decide how this one is named.
    own = [each for each in feeds if each.radio and each.radio.station == radio.station]
    needed = wiring.front_ends(own, inputs.arrays)
    feed, front_end = [each for each in needed if each[0].radio == radio][index]
    assert front_end
    with threadpool_limits(1):
        return sorted(front_end.run(feed.records()), key=_time_s)


@dataclass(frozen=True)
class _Slice:
    start_s: float
    end_s: float
    read_to_s: float  # Infinite if it holds the end of the archive.
    future: Any


class _Slicer:
    """Cuts one array's observations into slices that overlap, and holds them until they are done.

    A slice answers for what is detected within it, to the end of each such event.
    """

    def __init__(self, client: Any, array: Array, start_s: float, slice_s: float) -> None:
        self._client, self._array, self._slice_s = client, array, slice_s
        self._rows: list[Observation] = []
        self._start_s, self._end_s = -math.inf, start_s + slice_s
        self._tail_s = math.inf
        self._running: deque[_Slice] = deque()
        self._finished = False

    def add(self, observation: Observation) -> None:
        self._rows.append(observation)
        # The tail counts from where the data goes on, as only then do detectors pass a gap.
        if observation.time_s > self._end_s:
            self._tail_s = min(self._tail_s, observation.time_s + _TAIL_S)
        if observation.time_s > self._tail_s:
            self._running.append(self._submit(self._start_s, self._end_s))
            self._start_s, self._tail_s = self._end_s, math.inf
            self._end_s = max(self._end_s + self._slice_s, observation.time_s)

    def finish(self) -> None:
        self._finished = True
        self._running.append(self._submit(self._start_s, math.inf))

    def collect(self, leave: int) -> Iterator[Batch]:
        """Yield results in order: those that are ready, and all but the last `leave`."""
        while self._running and (len(self._running) > leave or self._running[0].future.done()):
            oldest = self._running[0]
            if (found := oldest.future.result()) is None:
                # An event outlasted the tail: try again once there is more to read.
                if not self._finished and self._rows[-1].time_s < oldest.read_to_s + self._slice_s:
                    return
                self._running[0] = self._submit(oldest.start_s, oldest.end_s)
                continue
            self._running.popleft()
            del self._rows[: bisect.bisect_left(self._rows, oldest.end_s - LEAD_S, key=_time_s)]
            yield found

    def _submit(self, start_s: float, end_s: float) -> _Slice:
        rows = self._rows[bisect.bisect_left(self._rows, start_s - LEAD_S, key=_time_s) :]
        read_to_s = math.inf if self._finished else rows[-1].time_s
        task = _Task(self._array, rows, start_s, end_s, self._finished)
        return _Slice(start_s, end_s, read_to_s, self._client.submit(task.run, pure=False))


@dataclass(frozen=True, eq=False, repr=False)
class _Task:
    array: Array
    rows: Sequence[Observation]
    start_s: float
    end_s: float
    is_last: bool

    def run(self) -> list[Record] | None:
        """Return what belongs to the slice, or None if one of its events has not ended."""
        detectors = wiring.detectors([self.array])
        with threadpool_limits(1):
            records = detectors.run(self.rows) if self.is_last else detectors.feed(self.rows)
        own = [each for each in records if self.start_s <= _dated_s(each) < self.end_s]
        statuses = {each.id: each.status for each in own if isinstance(each, Event)}
        return own if self.is_last or set(statuses.values()) <= {"ended"} else None


def _dated_s(record: Record) -> float:
    """Date all states of an event alike, so that one slice has them all."""
    return record.detected_at_s if isinstance(record, Event) else record.time_s
