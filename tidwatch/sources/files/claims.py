"""Keeps the TEC that is worked out here from being interleaved with another program's.

Each has a level of its own, so a line of sight that took both in turn would be a sawtooth.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from tidwatch.sources.files.archives import shown
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.records import Observation, Record
from tidwatch.textfile import warn_once


class Claims:
    """Gives each line of sight to the kind of file that has it first."""

    def __init__(self) -> None:
        self._is_raw: dict[str, bool] = {}

    def settled(self, raw: Sequence[Feed], others: Sequence[Feed]) -> list[Feed]:
        """Return each feed without what the other kind has. Of these, the `raw` come first."""
        for feed in raw:
            for record in feed.records():
                self.allows(record, is_raw=True)
        kinds = [*((each, True) for each in raw), *((each, False) for each in others)]
        return [
            feed if feed.radio else replace(feed, batches=_Allowed(self, feed, is_raw), seek=None)
            for feed, is_raw in kinds
        ]

    def allows(self, record: Record, *, is_raw: bool) -> bool:
        """Claim a record's line of sight, and return whether it is this kind's."""
        if not (isinstance(record, Observation) and record.quantity == "tec_tecu"):
            return True
        return self._is_raw.setdefault(record.station.casefold(), is_raw) == is_raw


@dataclass(frozen=True)
class _Allowed:
    claims: Claims
    feed: Feed
    is_raw: bool

    def __iter__(self) -> Iterator[Batch]:
        for batch in self.feed.recorded():
            kept = [each for each in batch if self.claims.allows(each, is_raw=self.is_raw)]
            if len(kept) < len(batch):
                rival = "another file" if self.is_raw else "RINEX"
                warn_once(
                    f"{shown(self.feed.name)}: its lines of sight that {rival} also gives are "
                    "left out, as their levels differ; name it alone to use them"
                )
            if kept:
                yield kept
