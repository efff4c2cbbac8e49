"""What a source offers: batches of records, and what is known of them beforehand."""

import math
from collections.abc import AsyncGenerator, Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, takewhile
from typing import Self

from tidwatch.errors import InputError
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Record, Samples, Span

Batch = Sequence[Record]
# A plain iterable may block: the graph reads it in a thread.
Batches = Iterable[Batch] | AsyncGenerator[Batch, None]

_BATCH_RECORDS = 250  # Spreads the cost of a queue and a thread, and still stops promptly.


@dataclass(frozen=True, slots=True)
class Feed:
    """Samples from a `radio`, or observations. A feed with no `span_s` is live.

    `seek` returns a part of it, if that is quicker than reading from the start.
    """

    name: str
    batches: Batches
    radio: Radio | None = None
    span_s: Span | None = None
    seek: Callable[[Span], "Feed"] | None = field(default=None, kw_only=True)

    def recorded(self) -> Iterable[Batch]:
        """Return the batches of a feed that is not live, to be read without a graph."""
        assert isinstance(self.batches, Iterable)
        return self.batches

    def records(self) -> Iterator[Record]:
        """Return the `recorded` batches' records one by one."""
        return chain.from_iterable(self.recorded())

    def within(self, span_s: Span) -> "Feed | None":
        """Return what a recorded feed has between two times, or None if it has nothing."""
        assert self.span_s
        first_s, last_s = max(self.span_s[0], span_s[0]), min(self.span_s[1], span_s[1])
        if (first_s, last_s) == self.span_s or first_s >= last_s:
            return self if (first_s, last_s) == self.span_s else None
        if self.seek:
            return self.seek((first_s, last_s))
        return replace(
            self, batches=_cut(self.recorded(), first_s, last_s), span_s=(first_s, last_s)
        )

    def without(self, stations: Collection[str]) -> Self:
        """Return a recorded feed with nothing of some stations."""
        if not stations:
            return self
        kept = (
            [e for e in batch if getattr(e, "station", None) not in stations]
            for batch in self.recorded()
        )
        return replace(self, batches=kept, seek=None)

    @classmethod
    def of(cls, name: str, records: Iterable[Record]) -> Self:
        """Return a feed of records that are all at hand, in time order."""
        ordered = sorted(records, key=lambda record: record.time_s)
        if not ordered:
            raise InputError(f"{name}: there are no observations in it")
        starts = range(0, len(ordered), _BATCH_RECORDS)
        batches = [ordered[start : start + _BATCH_RECORDS] for start in starts]
        return cls(name, batches, span_s=(ordered[0].time_s, ordered[-1].time_s))


def _cut(batches: Iterable[Batch], first_s: float, last_s: float) -> Iterator[Batch]:
    for batch in takewhile(lambda each: not each or each[0].time_s <= last_s, batches):
        kept: list[Record] = []
        for record in batch:
            if isinstance(record, Samples):
                ends = (
                    math.ceil((at_s - record.time_s) * record.rate_hz) for at_s in (first_s, last_s)
                )
                start, stop = (max(end, 0) for end in ends)
                if len(data := record.data[start:stop]):
                    kept.append(replace(record, first=record.first + start, data=data))
            elif first_s <= record.time_s <= last_s:
                kept.append(record)
        yield kept


def span_s(feeds: Sequence[Feed]) -> Span:
    """Return when the first of some recorded feeds starts, and when the last ends."""
    spans_s = [feed.span_s for feed in feeds if feed.span_s]
    return min(span[0] for span in spans_s), max(span[1] for span in spans_s)
