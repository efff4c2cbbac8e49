"""Passes on only those states of an event that add to what the store has of it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from tidwatch.science.geometry import turn_deg
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import REMEMBERED_S, Event

LATE = "late"  # The flag of a wave that was found only when late data was analysed again.

_SAME_SHARE, _SAME_DEG, _SAME_S = 0.01, 0.5, 120.0  # Less is not worth a correction.
_FROM_FILES = ("activity", "intrinsic_speed_m_s")  # A second replay may be given them.
_AFTER_S = 1e-3  # The store keeps one state of a status at a time.


class Revisions(Operator):
    """Holds back the states of `told` events that are old news. No delay.

    A last state that measures the same is given as it was told, which the store knows for a repeat.
    """

    accepts = (Event,)

    def __init__(self, told: Iterable[Event]) -> None:
        self._told = {event.id: event for event in told}
        self.told = self._told.values()  # Each event's last state, kept up to date.

    def process(self, record: Event) -> Iterator[Event]:
        if not (told := self._told.get(record.id)):
            before_s = record.time_s - REMEMBERED_S
            for old in [e for e in self.told if e.array == record.array and e.time_s < before_s]:
                del self._told[old.id]
            self._told[record.id] = record
            yield record
            return
        if LATE in told.flags:
            record = late(record)
        if record.status != "ended":
            if record.time_s <= told.time_s:
                return
        elif told.status == "ended" and not _corrects(record, told):
            record = told
        else:
            record = replace(record, time_s=max(record.time_s, told.time_s + _AFTER_S))
        self._told[record.id] = record
        yield record


def late(event: Event) -> Event:
    """Return an event with the flag `LATE`."""
    return replace(event, flags=tuple(dict.fromkeys((*event.flags, LATE))))


def _corrects(new: Event, old: Event) -> bool:
    if "cut_short" in new.flags and new.time_s < old.time_s - _SAME_S:
        return False  # It has seen less of the wave.
    sizes = (
        (getattr(new, n) or 0, getattr(old, n) or 0) for n in ("speed_m_s", "period_s", "amplitude")
    )
    times_s = (new.start_s, old.start_s), (new.end_s or 0, old.end_s or 0)
    return (
        (new.kind, {*new.stations}, {*new.flags}) != (old.kind, {*old.stations}, {*old.flags})
        or any(name in new.details and name not in old.details for name in _FROM_FILES)
        or not all(math.isclose(*pair, rel_tol=_SAME_SHARE) for pair in sizes)
        or abs(turn_deg(new.azimuth_deg or 0, old.azimuth_deg or 0)) > _SAME_DEG
        or any(abs(first - second) > _SAME_S for first, second in times_s)
    )
