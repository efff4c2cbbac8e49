"""Follows files of observations as they grow, appear or are replaced, whatever their format."""

import asyncio
import heapq
import math
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.sources.files.finding import inside
from tidwatch.sources.files.identity import Identity
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.stream.feed import Batch
from tidwatch.stream.health import Health, Part, Reporter, Subject
from tidwatch.stream.records import Observation, Record
from tidwatch.textfile import head, whole_lines_only

POLL_S = 2.0  # Far shorter than any cadence, and a look costs one `stat` a file.
SETTLE_S = 10.0  # Longer than a program pauses while it writes one file.
REMEMBERED = 200_000  # Days of most files' rows, in some twenty megabytes.

_REST_PER_READING = 10  # Keeps a long file that is read again and again to a tenth of a core.

_Read = Callable[[Path], Iterable[Record]]


@dataclass
class _File:
    version: tuple[int, int, int]
    unchanged_since_s: float
    failing_since_s: float = math.inf
    done: bool = False


class Folder:
    """Lists a file, or those below a folder, which all have a say in each station's name."""

    def __init__(self, path: Path, survey: Callable[[Path], Iterable[Identity]]) -> None:
        self._path, self._survey = path, survey
        self._surveyed: dict[Path, tuple[int, list[Identity]]] = {}  # With the size that it had.

    def files(self) -> list[Path]:
        """Return the files, and survey each until it has said whose it is."""
        paths, before, self._surveyed = list(_below(self._path)), self._surveyed, {}
        for path in paths:
            size, identities = self._surveyed[path] = before.get(path, (0, []))
            with suppress(InputError, OSError), whole_lines_only():  # Reading it will say why.
                if not identities and size != (size := path.stat().st_size):
                    self._surveyed[path] = size, identities
                    identities += self._survey(path)
        return paths

    def identities(self) -> Iterator[Identity]:
        """Yield what the files have said."""
        return (each for _, own in self._surveyed.values() for each in own)


def _below(path: Path, depth: int = 0) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for each in inside(path, depth):
        yield from _below(each, depth + 1)


class Follower:
    """Reads each file again when it changes, and passes on the records that are new.

    Text is read at once, up to its last whole line. Any other file is read when it has stopped
    changing. A file counts as bad once it has been unreadable for as long.
    """

    def __init__(self, name: str, files: Callable[[], Iterable[Path]], read: _Read) -> None:
        self._name, self._list, self._read = name, files, read
        self._files: dict[Path, _File] = {}
        self._faults: dict[Path, str] = {}
        self._reporter, self._seen = Reporter(), _Seen()

    async def batches(self) -> AsyncGenerator[Batch, None]:
        """Poll for ever."""
        while True:
            polled, reading_s = self.poll(time.time()), 0.0
            while True:
                began_s = time.monotonic()
                batch = await asyncio.to_thread(next, polled, None)
                reading_s += time.monotonic() - began_s
                if batch is None:
                    break
                yield batch
            await asyncio.sleep(min(max(POLL_S, _REST_PER_READING * reading_s), 60 * POLL_S))

    def poll(self, now_s: float) -> Iterator[Batch]:
        """Yield what is new, in time order, and the files' `Health`."""
        try:
            self._look(now_s)
        except OSError as error:  # As when a network share has dropped out.
            self._faults[Path(self._name)] = f"cannot read {error}"
        sorter, others = ExternalSort(), list[Record]()
        for path, file in self._files.items():
            if not file.done:
                file.done = self._take(path, now_s, sorter, others)
        for batch in chain[Batch]([others], sorter):
            if new := [record for record in batch if self._seen.add(record)]:
                yield new
        state, subject = (
            next(reversed(self._faults.values()), "ok"),
            Subject(Part.SOURCE, self._name),
        )
        health = Health(subject, now_s, state, None, {"bad_files": float(len(self._faults))})
        yield from ([each] for each in self._reporter.news(health))

    def _look(self, now_s: float) -> None:
        paths = list(self._list())
        before, self._files = self._files, {}
        for path in paths:
            try:
                status = path.stat()
            except OSError:  # It was moved away after it was listed.
                continue
            version = status.st_ino, status.st_size, status.st_mtime_ns
            if path in before and before[path].version == version:
                self._files[path] = before[path]
            else:
                failing_since_s = before[path].failing_since_s if path in before else math.inf
                self._files[path] = _File(version, now_s, failing_since_s)
        self._faults = {path: why for path, why in self._faults.items() if path in self._files}

    def _take(self, path: Path, now_s: float, sorter: ExternalSort, others: list[Record]) -> bool:
        """Read a file if it is ready, and return whether this version of it is dealt with."""

        def unseen() -> Iterator[Observation]:
            for record in self._read(path):
                if not isinstance(record, Observation):
                    others.append(record)
                elif record not in self._seen:
                    yield record

        file = self._files[path]
        settled = now_s - file.unchanged_since_s >= SETTLE_S
        try:
            if not settled and "\0" in head(path):
                return False
            with whole_lines_only():
                sorter.add(unseen())
        except (InputError, OSError) as error:
            file.failing_since_s = min(file.failing_since_s, now_s)
            if settled or now_s - file.failing_since_s >= SETTLE_S:
                self._faults.pop(path, None)
                self._faults[path] = f"cannot read {error}"
            return settled
        file.failing_since_s = math.inf
        self._faults.pop(path, None)
        return True


class _Seen:
    """The newest records that were passed on. Any older than all of these count as seen."""

    def __init__(self) -> None:
        self._keys: set[int] = set()
        self._oldest_first: list[int] = []
        self._forgotten = -math.inf

    def __contains__(self, record: Record) -> bool:
        key = _key(record)
        return key <= self._forgotten or key in self._keys

    def add(self, record: Record) -> bool:
        """Remember a record, and return whether it is new."""
        if record in self:
            return False
        self._keys.add(key := _key(record))
        heapq.heappush(self._oldest_first, key)
        if len(self._keys) > REMEMBERED:
            self._forgotten = oldest = heapq.heappop(self._oldest_first)
            self._keys.remove(oldest)
        return True


def _key(record: Record) -> int:
    """Return a number that tells measurements apart and orders them by time."""
    what = (
        (record.array, record.station, record.quantity, record.alt_km, record.carrier_hz)
        if isinstance(record, Observation)
        else repr(record)
    )
    return round(record.time_s * 1000) << 64 | hash(what) % 2**64
