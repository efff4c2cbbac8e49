"""One array's live detector, which goes through the store again when data has come late."""

import logging
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from tidwatch.config.array import Array
from tidwatch.operators import describe
from tidwatch.operators.watermark import PATIENCE_S, Watermark
from tidwatch.service import wiring
from tidwatch.service.restart import WARM_UP_S, cut_off, warm_up
from tidwatch.service.revisions import late
from tidwatch.store.log import Store
from tidwatch.stream.records import Event, Lag, Observation, Record, Slowness, Span, Tick
from tidwatch.views import text

log = logging.getLogger(__name__)

REACH_S = 7 * 86400.0  # Older data is only stored, as a small computer needs minutes for a week.

_LATE_S = 120.0  # A frame. What is less late has counted in all but one.
_FEWEST_ROWS, _LEAST_SHARE = 3, 0.05  # Of the stations. Fewer hardly change a fit.
_SETTLE_S, _LONGEST_WAIT_S = 10.0, 600.0  # For a backlog to end.
_REST = 4.0  # An array waits so many times as long as its last analysis took.
_STEP_ROWS = 100  # Of a replay: some frames of a small array.

Work = Iterator[Sequence[Record]]  # Each step is brief.


@dataclass
class Late:
    """Late data within `span_s`, stored after `position`. Other times are by the ticks' clock."""

    position: int
    span_s: Span
    first_heard_s: float = -math.inf
    last_heard_s: float = -math.inf
    rows: int = 0
    stations: set[str] = field(default_factory=set)


class Watched:
    """An array, and the `late` data that it has yet to go through. Its `told` events keep ids."""

    def __init__(self, array: Array, store: Store, told: Collection[Event]) -> None:
        self.array = array
        self.late: Late | None = None
        self._store, self._told = store, told
        self._detector = wiring.detectors([array], told)
        self._from_s = -math.inf  # The detector knows nothing before.
        self._passed_s: dict[str, float] = {}  # How far it has dealt with each quantity.
        self._watermarks = defaultdict[str, Watermark](lambda: Watermark(step_s=_LATE_S / 4))
        self._stations: set[str] = set()
        self._seen: set[Observation] = set()  # By a new detector, from the store.
        self._tick, self._rested_s = Tick(-math.inf), -math.inf

    def warm_up(self, span_s: Span, through: int, unread_s: Span | None) -> Work:
        """Go on from the store up to a position. The last run may have left what is `unread_s`."""
        name, self._from_s = self.array.name, span_s[0]

        def pages() -> Iterator[list[Observation]]:
            for rows in self._store.observations(name, *span_s, through):
                # Only how far each station has got matters here.
                for row in {(row.station, row.quantity): row for row in rows}.values():
                    if wiring.wanted(self.array, row):
                        self._stations.add(row.station)
                        self._advance(row.quantity, row)
                yield rows

        own = (each for each in self._told if each.array == name)
        known = [each for each in own if each.time_s > span_s[0] or each.status != "ended"]
        unsearched_s = min(span_s[1], unread_s[0] if unread_s else math.inf)
        yield from warm_up(self._detector, pages(), span_s, known, unsearched_s)
        if unread_s and unread_s[0] < self._front_s - PATIENCE_S:
            self.late = Late(0, unread_s, rows=_FEWEST_ROWS, stations=set(self._stations))

    def take(self, record: Observation | Tick, position: int) -> Iterable[Record]:
        """Process a record, which was stored after `position`."""
        if isinstance(record, Tick):
            self._tick = record
            for quantity in self._watermarks:
                self._advance(quantity, record)
            if record.time_s > self._rested_s + _LONGEST_WAIT_S:
                self._seen.clear()
            return self._detector.process(record)
        now_s, time_s = self._tick.time_s, record.time_s
        self._stations.add(record.station)
        if time_s < self._passed_s.get(record.quantity, self._from_s) - _LATE_S:
            self.late = new = self.late or Late(position, (time_s, time_s), now_s)
            new.span_s = min(new.span_s[0], time_s), max(new.span_s[1], time_s)
            new.last_heard_s, new.rows = now_s, new.rows + 1
            new.stations.add(record.station)
        self._advance(record.quantity, record)
        return () if self._seen and record in self._seen else self._detector.process(record)

    def due(self) -> tuple[int, Work] | None:
        """Return the analysis of the late data if it is time for one, and where that is stored."""
        if not (new := self.late) or (now_s := self._tick.time_s) < self._rested_s:
            return None
        is_wide = len(new.stations) >= _LEAST_SHARE * len(self._stations)
        matters, has_settled = (
            new.rows >= _FEWEST_ROWS and is_wide,
            now_s - new.last_heard_s >= _SETTLE_S,
        )
        if not (now_s - new.first_heard_s >= _LONGEST_WAIT_S or (matters and has_settled)):
            return None
        self.late = None
        return (new.position, self._again(new.span_s)) if matters else None

    @property
    def _front_s(self) -> float:
        return max([self._from_s, *self._passed_s.values()])

    def _advance(self, quantity: str, record: Observation | Tick) -> None:
        (watermark := self._watermarks[quantity]).see(record)
        self._passed_s[quantity] = max(self._passed_s.get(quantity, self._from_s), watermark.time_s)

    def _again(self, late_s: Span) -> Work:
        """Replay the array with a new detector. The last results are the changes to its events."""
        store, name, began_s = self._store, self.array.name, self._tick.time_s
        edge_s = min(self._passed_s.values(), default=self._from_s) - _LATE_S
        span_s = max(late_s[0], self._front_s - REACH_S), late_s[1]
        if late_s[0] < span_s[0]:
            log.warning(
                "%s: data came over a week late; 'tidwatch detect' of the store analyses it", name
            )
        if span_s[1] < span_s[0]:
            return
        log.info("%s: data came late, so %s UTC is analysed again", name, text.span(*span_s))
        detector, states = wiring.detectors([self.array], self._told), list[Event]()
        for rows in store.observations(name, span_s[0] - WARM_UP_S, edge_s):
            for first in range(0, len(rows), _STEP_ROWS):
                made = detector.feed(rows[first : first + _STEP_ROWS])
                states += (each for each in made if isinstance(each, Event))
                yield [e for e in made if isinstance(e, Lag | Slowness) and e.time_s >= span_s[0]]
        # The rest goes at once, so that nothing new comes between it and the change of detector.
        after_s = max(math.nextafter(edge_s, math.inf), span_s[0] - WARM_UP_S)
        rest = [row for rows in store.observations(name, after_s, math.inf) for row in rows]
        states += (each for each in detector.feed([self._tick, *rest]) if isinstance(each, Event))
        self._detector, self._seen = detector, set(rest)
        self._rested_s = self._tick.time_s + _REST * (self._tick.time_s - began_s)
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
