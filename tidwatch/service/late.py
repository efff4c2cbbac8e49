"""A live node's detectors, which go through an array again when its data has come late."""

import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from tidwatch.config.array import Array
from tidwatch.operators import describe
from tidwatch.operators.watermark import PATIENCE_S, Watermark
from tidwatch.service import wiring
from tidwatch.service.restart import WARM_UP_S, cut_off, slices
from tidwatch.service.revisions import late
from tidwatch.store.log import Store
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Lag, Observation, Record, Slowness, Span, Tick
from tidwatch.views import text

log = logging.getLogger(__name__)

READER = "analysis"  # Its cursor shows a restart what may still be waiting.
REACH_S = 7 * 86400.0  # Older data is only stored, as a small computer needs minutes for a week.

_LATE_S = 120.0  # A frame. What is less late has counted in all but one.
_FEWEST_ROWS, _LEAST_SHARE = 3, 0.05  # Of the stations. Fewer hardly change a fit.
_SETTLE_S, _LONGEST_WAIT_S = 10.0, 600.0  # For a backlog to end.
_WORK_S = 2.5  # In each five seconds, so that live data is never held up for long.
_REST = 4.0  # An array waits so many times as long as its last analysis took.


@dataclass
class _Late:
    """Late data within `span_s`, stored after `position`. Other times are by the ticks' clock."""

    position: int
    span_s: Span
    first_heard_s: float = -math.inf
    last_heard_s: float = -math.inf
    rows: int = 0
    stations: set[str] = field(default_factory=set)


@dataclass
class _Watched:
    """One array. Its `detector` has dealt with each quantity up to `passed_s`."""

    array: Array
    detector: Operator
    passed_s: dict[str, float] = field(default_factory=dict)
    watermarks: dict[str, Watermark] = field(default_factory=lambda: defaultdict(Watermark))
    stations: set[str] = field(default_factory=set)
    late: _Late | None = None
    rested_s: float = -math.inf
    seen: set[Observation] = field(default_factory=set)  # By a new detector, from the store.


class Live(Operator):
    """Each array's detector. Late data has one rebuilt from the store, bit by bit, and replaced.

    Events that have been `told` keep their ids. The detectors know nothing before `from_s`.
    """

    accepts = (Observation, Tick)
    heavy = True

    def __init__(
        self, arrays: Sequence[Array], store: Store, told: Collection[Event], from_s: float
    ) -> None:
        self._store, self._told, self._from_s = store, told, from_s
        self._arrays = {
            a.name: _Watched(a, wiring.detectors([a], told)) for a in arrays if a.detect
        }
        self._work: tuple[_Late, Iterator[list[Record]]] | None = None
        self._tick = Tick(-math.inf)
        # The store's end at the last ticks. What it had at the oldest has come through by now.
        self._ends = deque([0], maxlen=3)
        if READER not in store.backlog():
            store.advance(READER, store.end())

    def resume(self) -> None:
        """After a warm-up, take up the late data that the last run may have left."""
        for name, span_s in self._store.unread_spans_s(READER).items():
            if (own := self._arrays.get(name)) and span_s[0] < self._front_s(own) - PATIENCE_S:
                own.late = _Late(0, span_s, rows=_FEWEST_ROWS, stations=set(own.stations))

    def process(self, record: Observation | Tick) -> Iterator[Record]:
        if isinstance(record, Tick):
            yield from self._beat(record)
        elif (own := self._arrays.get(record.array)) and wiring.wanted(own.array, record):
            self._watch(own, record)
            if not (own.seen and record in own.seen):
                yield from own.detector.process(record)

    def _front_s(self, own: _Watched) -> float:
        return max([self._from_s, *own.passed_s.values()])

    def _watch(self, own: _Watched, row: Observation) -> None:
        passed_s, now_s = own.passed_s.get(row.quantity, self._from_s), self._tick.time_s
        own.stations.add(row.station)
        if row.time_s < passed_s - _LATE_S:
            own.late = new = own.late or _Late(self._ends[0], (row.time_s, row.time_s), now_s)
            new.span_s = min(new.span_s[0], row.time_s), max(new.span_s[1], row.time_s)
            new.last_heard_s, new.rows = now_s, new.rows + 1
            new.stations.add(row.station)
        self._advance(own, row.quantity, row)

    def _advance(self, own: _Watched, quantity: str, record: Observation | Tick) -> None:
        (watermark := own.watermarks[quantity]).see(record)
        own.passed_s[quantity] = max(own.passed_s.get(quantity, self._from_s), watermark.time_s)

    def _beat(self, tick: Tick) -> Iterator[Record]:
        self._tick = tick
        for own in self._arrays.values():
            for quantity in own.watermarks:
                self._advance(own, quantity, tick)
            if tick.time_s > own.rested_s + _LONGEST_WAIT_S:
                own.seen.clear()
            yield from own.detector.process(tick)
        until_s = time.monotonic() + _WORK_S
        while time.monotonic() < until_s and (work := self._work or self._next()):
            records = next(work[1], None)
            self._work = None if records is None else work
            yield from records or ()
        waiting = [*(own.late for own in self._arrays.values()), self._work and self._work[0]]
        self._store.advance(READER, min([self._ends[0], *(e.position for e in waiting if e)]))
        self._ends.append(self._store.end())

    def _next(self) -> tuple[_Late, Iterator[list[Record]]] | None:
        now_s = self._tick.time_s
        for own in self._arrays.values():
            if not (new := own.late) or now_s < own.rested_s:
                continue
            has_waited = now_s - new.first_heard_s >= _LONGEST_WAIT_S
            matters = new.rows >= _FEWEST_ROWS and len(new.stations) >= _LEAST_SHARE * len(
                own.stations
            )
            if has_waited or (matters and now_s - new.last_heard_s >= _SETTLE_S):
                own.late = None
                if matters:
                    return new, self._again(own, new.span_s)
        return None

    def _again(self, own: _Watched, late_s: Span) -> Iterator[list[Record]]:
        """Replay an array a slice at a time. The last results are the changes to its events."""
        store, name, began_s = self._store, own.array.name, self._tick.time_s
        edge_s = min(own.passed_s.values(), default=self._from_s) - _LATE_S
        span_s = max(late_s[0], self._front_s(own) - REACH_S), late_s[1]
        if late_s[0] < span_s[0]:
            log.warning(
                "%s: data came over a week late; 'tidwatch detect' of the store analyses it", name
            )
        if span_s[1] < span_s[0]:
            return
        log.info("%s: data came late, so %s UTC is analysed again", name, text.span(*span_s))
        detector, states = wiring.detectors([own.array], self._told), list[Event]()
        for rows in slices(store, span_s[0] - WARM_UP_S, edge_s, name):
            made = detector.feed(rows)
            states += (each for each in made if isinstance(each, Event))
            yield [e for e in made if isinstance(e, Lag | Slowness) and e.time_s >= span_s[0]]
        # The rest goes at once, so that nothing new comes between it and the change of detector.
        after_s = max(math.nextafter(edge_s, math.inf), span_s[0] - WARM_UP_S)
        rest = [row for rows in slices(store, after_s, math.inf, name) for row in rows]
        states += (each for each in detector.feed([self._tick, *rest]) if isinstance(each, Event))
        own.detector, own.seen = detector, set(rest)
        own.rested_s = self._tick.time_s + _REST * (self._tick.time_s - began_s)
        yield [*changes([e for e in self._told if e.array == name], states, span_s)]


def changes(told: Sequence[Event], states: Sequence[Event], late_s: Span) -> Iterator[Event]:
    """Yield what a replay's `states` add to the events `told`, where late data bears on them."""
    known, first, last = ({e.id: e for e in each} for each in (told, states[::-1], states))

    def is_touched(event: Event, reach_s: float) -> bool:
        return event.time_s >= late_s[0] and event.start_s < late_s[1] + reach_s

    for event in last.values():
        if event.status == "ended" and not is_touched(event, WARM_UP_S):
            continue
        if event.id not in known and event is not first[event.id]:
            yield late(first[event.id])
        yield event if event.id in known else late(event)
    for event in (each for each in told if each.id not in last):
        ended = event if event.status == "ended" else cut_off(event)
        if event.is_alert and is_touched(event, 0.0):
            withdrawn = describe.candidate(ended, "data that came late does not bear it out")
            yield replace(withdrawn, flags=(*ended.flags, "retracted"))
        elif ended is not event:
            yield ended
