"""A store as a recording, so that what was heard live can be analysed again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.sources.recording import Format, Recording
from tidwatch.store.log import Store, is_store
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.records import Column, Observation, Span

_SLICE_S = 600.0  # Read at a time, so that a large array takes little memory.


def arrays(path: Path) -> list[str]:
    """Return the arrays that a store has observations of."""
    with Store(path, create=False) as store:
        if not (names := store.arrays()):
            raise InputError(f"{path}: there are no observations in it")
    return names


def read(source: Recording, array: Array) -> list[Feed]:
    """Open the stored array of this name, or the only one."""
    stored = arrays(source.path)
    if stored[1:] and array.name not in stored:
        raise InputError(f"{source.path}: it has no array {array.name}, only {', '.join(stored)}")
    name = array.name if stored[1:] else stored[0]
    with Store(source.path, create=False) as store:
        first_s = store.earliest_s(Observation, -math.inf, math.inf, array=name)
        last_s = store.latest_s(Observation, array=name)
    return [_Stored(source.path, name, array, (first_s or 0.0, last_s or 0.0)).feed()]


@dataclass(frozen=True)
class _Stored:
    """The observations and spectrograms that are stored under `name`, as those of `array`."""

    path: Path
    name: str
    array: Array
    span_s: Span

    def feed(self) -> Feed:
        def seek(span_s: Span) -> Feed:
            return replace(self, span_s=span_s).feed()

        return Feed(str(self.path), self, span_s=self.span_s, seek=seek)

    def __iter__(self) -> Iterator[Batch]:
        (start_s, last_s), array = self.span_s, self.array
        with Store(self.path, create=False) as store:
            while (next_s := store.earliest_s(Observation, start_s, last_s)) is not None:
                span_s = start_s, min(next_s + _SLICE_S, last_s)
                kinds = (store.between(k, *span_s, array=self.name) for k in (Observation, Column))
                rows = (row for each in kinds for row in each if array.takes(row.carrier_hz))
                if array.name != self.name:
                    rows = (replace(row, array=array.name) for row in rows)
                yield sorted(rows, key=attrgetter("time_s"))
                start_s = math.nextafter(span_s[1], math.inf)


FORMAT = Format("tidwatch stores", is_store, read, arrays=arrays)
