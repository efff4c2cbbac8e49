"""What a source offers: batches of records, and what is known of them beforehand."""

from collections.abc import AsyncGenerator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

from tidwatch.errors import InputError
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Record

Batch = Sequence[Record]
# A plain iterable may block: the graph reads it in a thread.
Batches = Iterable[Batch] | AsyncGenerator[Batch, None]

_BATCH_RECORDS = 250  # Spreads the cost of a queue and a thread, and still stops promptly.


@dataclass(frozen=True, slots=True)
class Feed:
    """Samples from a `radio`, or observations. A feed with no `span_s` is live."""

    name: str
    batches: Batches
    radio: Radio | None = None
    span_s: tuple[float, float] | None = None

    def recorded(self) -> Iterable[Batch]:
        """Return the batches of a feed that is not live, to be read without a graph."""
        assert isinstance(self.batches, Iterable)
        return self.batches

    def records(self) -> Iterator[Record]:
        """Return the `recorded` batches' records one by one."""
        return chain.from_iterable(self.recorded())

    @classmethod
    def of(cls, name: str, records: Iterable[Record]) -> Self:
        """Return a feed of records that are all at hand, in time order."""
        ordered = sorted(records, key=lambda record: record.time_s)
        if not ordered:
            raise InputError(f"{name}: there are no observations in it")
        starts = range(0, len(ordered), _BATCH_RECORDS)
        batches = [ordered[start : start + _BATCH_RECORDS] for start in starts]
        return cls(name, batches, span_s=(ordered[0].time_s, ordered[-1].time_s))


def span_s(feeds: Sequence[Feed]) -> tuple[float, float]:
    """Return when the first of some recorded feeds starts, and when the last ends."""
    spans_s = [feed.span_s for feed in feeds if feed.span_s]
    return min(span[0] for span in spans_s), max(span[1] for span in spans_s)
