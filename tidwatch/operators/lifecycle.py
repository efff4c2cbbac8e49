"""Carries events across a restart."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event

_NEWS_S = 3600.0


class Resume(Operator):
    """Gives each event that was `known` before a restart the id that it had then.

    Ids follow from the time of detection, and a replay of stored observations may detect a
    little earlier or later than the live run did, when stations came late.
    """

    accepts = (Event,)

    def __init__(self, known: Sequence[Event]) -> None:
        self._unclaimed = list(known)
        self._known: dict[str, Event] = {}  # By the id that the detector gives it now.

    def process(self, record: Event) -> Iterator[Event]:
        if record.status == "started":
            same = [each for each in self._unclaimed if _is_same(record, each)]
            if same:
                nearest = min(same, key=lambda each: _apart(record, each))
                self._unclaimed.remove(nearest)
                self._known[record.id] = nearest
        if (known := self._known.get(record.id)) is None:
            yield record
        else:
            status = "updated" if record.status == "started" else record.status
            yield replace(record, id=known.id, detected_at_s=known.detected_at_s, status=status)

    def catch_up(self, replayed: Iterable[Event], reached_s: float) -> list[Event]:
        """Take the events of the replay, and return those that nobody has been told yet."""
        states = [state for event in replayed for state in self.process(event)]
        latest = {event.id: event for event in states}
        told = {event.id: event for event in self._known.values()}

        def is_news(event: Event) -> bool:
            if event.id in told:
                return event.status == "ended" and told[event.id].status != "ended"
            # An old event that the live run never had stems from where the replay began.
            last = latest[event.id]
            return last.status != "ended" or last.time_s > reached_s - _NEWS_S

        lost = [
            replace(each, status="ended", end_s=each.time_s, flags=(*each.flags, "cut_short"))
            for each in self._unclaimed
            if each.status != "ended"
        ]
        return [*filter(is_news, states), *lost]


def _is_same(new: Event, old: Event) -> bool:
    overlaps = new.start_s < (old.end_s or old.time_s) and old.start_s < new.time_s
    return new.id == old.id or ((new.array, new.kind) == (old.array, old.kind) and overlaps)


def _apart(new: Event, old: Event) -> tuple[bool, float]:
    return new.id != old.id, abs(new.detected_at_s - old.detected_at_s)
