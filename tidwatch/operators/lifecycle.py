"""The one lifecycle of events. Detectors yield detections; here they start, update and end."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from tidwatch.operators import describe
from tidwatch.science.geometry import turn_deg
from tidwatch.stream import utc
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import FADING, Candidate, Event, Record, Sensitivity, Silence

_REMEMBERED_S = 24 * 3600.0  # The longest window that can go on seeing a wave that has ended.
_SAME_WAY_DEG = 60.0  # A first alert, or a fit to few stations, is seldom further off.
_CANDIDATE_EVERY_S = 3600.0  # Each costs a measurement.


@dataclass(frozen=True, slots=True, eq=False)
class Rejection:
    """A detection that started no event, and why. Only the best are worth a call of `measure`."""

    time_s: float
    false_alarms_per_day: float
    because: str
    measure: Callable[[], Event | None]


class EventTrack(ABC):
    """What a detector knows of one wave. The lifecycle sets `event` and `ended_s`.

    A `frame` is the data that the latest search was made in, and `others` are the array's other
    tracks, open or ended. `last` is true when the event is about to end.
    """

    event: Event | None = None  # As last announced.
    ended_s: float | None = None

    def rank(self) -> tuple[float, ...]:
        """Return a key by which tracks take their turns. By default the oldest is first."""
        return ()

    @abstractmethod
    def claim(self, detection: Any, frame: Any) -> Any:
        """Take what is of this wave, and return the rest of a detection, or None."""

    @abstractmethod
    def refit(self, frame: Any, others: Sequence[Any], *, last: bool) -> bool:
        """Bring the fit up to date if that is due, and return whether there is news."""

    @abstractmethod
    def is_over(self, frame: Any) -> bool:
        """Return whether the wave has gone."""

    @abstractmethod
    def measurement(self, frame: Any, others: Sequence[Any], *, last: bool) -> Event | None:
        """Return a `describe.draft`, or None if the wave is not worth an event."""

    def is_fading(self, frame: Any) -> bool:
        """Return whether the wave seems to have gone, though not for long enough to be sure."""
        return False

    def rejection(self, frame: Any) -> Rejection | None:
        """Return why a track that has ended was never worth an event, if that is of interest."""
        return None

    def by_products(self, event: Event) -> Iterable[Record]:
        """Return what else is to be stored with each state of the event."""
        return ()


@dataclass(frozen=True, slots=True, eq=False)
class Detections:
    """What one search of a `frame` has `found`, if anything, the clearest first.

    `start(detection, frame, tracks)` yields the tracks that an unclaimed detection begins. It may
    also yield a `Rejection`, or the detection in another form, to be offered to the tracks again.
    """

    time_s: float
    found: Sequence[Any]
    frame: Any
    start: Callable[[Any, Any, Sequence[Any]], Iterable[Any]]


class Lifecycle(Operator):
    """Joins one array's detections into tracks, and yields their `Event`s. No delay.

    An ended track still claims detections, as a long window goes on seeing its wave. An event
    that was `known` before a restart keeps its id, though a replay may detect it at another time.
    The ids that are `taken` are shared with the array's other instruments. Each hour's best
    `Rejection` becomes a `Candidate`, and a `Sensitivity` gains its unit.
    """

    accepts = (Detections, Rejection, Silence, Sensitivity)
    heavy = True

    def __init__(
        self,
        instrument: str,
        unit: str,
        known: Collection[Event] = (),
        taken: deque[str] | None = None,
    ) -> None:
        self._instrument, self._unit = instrument, unit
        self._known = known  # It may grow meanwhile.
        self._taken = recent_ids() if taken is None else taken
        self._open: list[EventTrack] = []
        self._ended: list[EventTrack] = []
        self._time_s, self._frame = 0.0, None
        self._closest: Rejection | None = None

    def process(self, record: Detections | Rejection | Silence | Sensitivity) -> Iterator[Record]:
        if isinstance(record, Sensitivity):
            yield replace(record, unit=self._unit)
            return
        if isinstance(record, Silence):
            yield from self.finish()
            return
        before_s, self._time_s = self._time_s, record.time_s
        if before_s // _CANDIDATE_EVERY_S != self._time_s // _CANDIDATE_EVERY_S:
            yield from self._candidate()
        if isinstance(record, Rejection):
            self._reject(record)
            return
        self._frame = record.frame
        self._ended = [t for t in self._ended if self._time_s - (t.ended_s or 0) < _REMEMBERED_S]
        for detection in record.found:
            self._join(detection, record)
        for track in self._in_turn():
            yield from self._follow(track, cut_short=False)

    def finish(self) -> Iterator[Record]:
        for track in self._in_turn():
            yield from self._follow(track, cut_short=True)
        yield from self._candidate()

    def _reject(self, new: Rejection | None) -> None:
        both = filter(None, (new, self._closest))
        self._closest = min(both, key=lambda each: each.false_alarms_per_day, default=None)

    def _candidate(self) -> Iterator[Candidate]:
        closest, self._closest = self._closest, None
        if closest and (draft := closest.measure()):
            event = describe.candidate(draft, closest.because)
            yield Candidate(event.array, self._time_s, named(event, self._instrument, self._unit))

    def _in_turn(self) -> list[EventTrack]:
        return sorted(self._open, key=lambda track: track.rank())

    def _join(self, detection: Any, search: Detections) -> None:
        for track in (tracks := [*self._in_turn(), *self._ended]):
            if not (detection := track.claim(detection, search.frame)):
                return
        for new in search.start(detection, search.frame, tracks):
            if isinstance(new, EventTrack):
                self._open.append(new)
            elif isinstance(new, Rejection):
                self._reject(new)
            else:
                self._join(new, search)

    def _follow(self, track: EventTrack, *, cut_short: bool) -> Iterator[Record]:
        others = [each for each in (*self._open, *self._ended) if each is not track]
        news = track.refit(self._frame, others, last=cut_short)
        if over := cut_short or track.is_over(self._frame):
            self._open.remove(track)
            self._ended.append(track)
            track.ended_s = self._time_s
            self._reject(None if track.event else track.rejection(self._frame))
        fading = bool(track.event and track.event.is_alert and track.is_fading(self._frame))
        news |= fading != bool(track.event and FADING in track.event.flags)
        if not ((news or over) and (draft := track.measurement(self._frame, others, last=over))):
            return
        event = replace(draft, instrument=self._instrument, unit=self._unit, scale=_scale(draft))
        if track.event is None:
            yield from _announce(track, self._first_state(replace(event, end_s=None)))
        elif not over:
            flags = (*event.flags, *[FADING] * fading)
            yield from _announce(track, replace(event, end_s=None, flags=flags))
        if over:
            flags = tuple(dict.fromkeys((*event.flags, *["cut_short"] * cut_short)))
            yield from _announce(track, replace(event, status="ended", flags=flags))

    def _first_state(self, event: Event) -> Event:
        """Give an id, with a count if that one is taken."""
        stem = _id(event)
        taken = {*self._taken, *(e.id for e in self._known if e.instrument != self._instrument)}
        ids = (stem, *(f"{stem}-{count}" for count in range(2, len(taken) + 2)))
        new = replace(event, id=next(each for each in ids if each not in taken), status="started")
        if same := [old for old in self._known if old.id not in taken and _is_same(new, old)]:
            old = min(
                same, key=lambda e: (e.id != new.id, abs(e.detected_at_s - new.detected_at_s))
            )
            new = replace(event, id=old.id, detected_at_s=old.detected_at_s)
        self._taken.append(new.id)
        return new


def recent_ids() -> deque[str]:
    """Return a place for an array's ids. Only those of the same second can clash."""
    return deque(maxlen=100)


def named(draft: Event, instrument: str, unit: str) -> Event:
    """Complete a measurement that stands alone, and has no later states."""
    known = replace(draft, instrument=instrument, unit=unit, scale=_scale(draft))
    return replace(known, id=f"{_id(draft)}-candidate", status="ended")


def _id(event: Event) -> str:
    """Return text such as ``wgy-20201210T031405Z``."""
    return f"{event.array}-{utc.iso(event.detected_at_s).replace('-', '').replace(':', '')}"


def _announce(track: EventTrack, event: Event) -> Iterator[Record]:
    first = track.event or event
    track.event = replace(event, id=first.id, detected_at_s=first.detected_at_s)
    yield from track.by_products(track.event)
    yield track.event


def _scale(event: Event) -> Literal["medium", "large"] | None:
    return describe.scale(event.speed_m_s, event.period_s) if event.kind == "tid" else None


def _is_same(new: Event, old: Event) -> bool:
    """With more stations a wave may be detected before it had seemed to begin."""
    reach_s = new.time_s + (old.period_s or 0.0)
    overlaps = new.start_s < (old.end_s or old.time_s) and old.start_s < reach_s
    ways_deg = new.azimuth_deg, old.azimuth_deg
    agrees = None in ways_deg or abs(turn_deg(ways_deg[0] or 0, ways_deg[1] or 0)) < _SAME_WAY_DEG
    # What was retracted began as a TID.
    is_alike = new.kind == old.kind or (new.kind == "tid" and "retracted" in old.flags)
    return new.id == old.id or (new.array == old.array and is_alike and overlaps and agrees)
