"""A live node's detectors, which take turns so that the likeliest alerts wait least."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence

from tidwatch.config.array import Array
from tidwatch.operators.array.event_track import false_alarms_per_day
from tidwatch.service import wiring
from tidwatch.service.late import Watched, Work
from tidwatch.service.restart import warm_up_span_s
from tidwatch.store.log import Store
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Observation, Record, Slowness, Tick

log = logging.getLogger(__name__)

READER = "analysis"  # Its cursor shows a restart what may still be waiting.

_CLOSE_PER_DAY, _CLOSE_FOR_S = 2.0, 600.0  # Most alerts follow a fit this good within this time.
_MOMENT_S = 0.005  # Of work, between looks at the input.
_MOST_WAITING = 200_000  # Records. Beyond this the input is held back.
_LONGEST_TURN_S = 2.5  # Of the five between ticks, if input never pauses.


class Live(Operator):
    """Each array's detector. One that has an alert, or is close to one, takes its data at once.

    The rest is put off until the input pauses: first other arrays' data, then their warm-ups, and
    last the analysis of late data. Events that have been `told` keep their ids.
    """

    accepts = (Observation, Tick)
    heavy = defers = True

    def __init__(self, arrays: Sequence[Array], store: Store, told: Collection[Event]) -> None:
        self._store = store
        self._arrays = {a.name: Watched(a, store, told) for a in arrays if a.detect}
        self._close_until_s = dict.fromkeys(self._arrays, -math.inf)
        self._noted([each for each in told if each.array in self._arrays])
        self._waiting: dict[str, list[tuple[Observation | Tick, int]]] = {}
        self._urgent: dict[str, None] = {}  # In the order of arrival.
        self._count = 0
        self._late: tuple[int, Work] | None = None
        self._may_be_due: deque[Watched] = deque()
        self._has_paused = True
        # The store's end at the last ticks. What it had at the oldest has come through by now.
        self._ends = deque([0], maxlen=3)
        store.append([])  # An older format gains its index.
        if READER not in store.backlog():
            store.advance(READER, store.end())
        self._cold: dict[str, Work] = {}
        if self._arrays and (span_s := warm_up_span_s(store, None)):
            log.info("warming up from the store")
            unread_s, end = store.unread_spans_s(READER), store.end()
            for name in sorted(self._arrays, key=lambda name: -self._close_until_s[name]):
                self._cold[name] = self._arrays[name].warm_up(span_s, end, unread_s.get(name))

    def process(self, record: Observation | Tick) -> Iterator[Record]:
        if isinstance(record, Tick):
            yield from self._beat(record)
        elif (own := self._arrays.get(name := record.array)) and wiring.wanted(own.array, record):
            self._put_off(name, record)
            if record.time_s < self._close_until_s[name] and name not in self._cold:
                self._urgent[name] = None
            while self._count > _MOST_WAITING:
                yield from self._step() or ()

    def catch_up(self, is_idle: bool = True) -> list[Record] | None:
        self._has_paused |= is_idle
        return self._work(_MOMENT_S, self._step if is_idle else self._urgent_step)

    def finish(self) -> Iterator[Record]:
        while self._waiting or self._cold:
            yield from self._step() or ()

    def _put_off(self, name: str, record: Observation | Tick) -> None:
        self._waiting.setdefault(name, []).append((record, self._ends[0]))
        self._count += 1

    def _take(self, name: str) -> list[Record]:
        own, waiting = self._arrays[name], self._waiting.pop(name)
        self._count -= len(waiting)
        self._urgent.pop(name, None)
        return self._noted([result for each in waiting for result in own.take(*each)])

    def _noted(self, results: list[Record]) -> list[Record]:
        for each in results:
            if isinstance(each, Event) and each.is_alert and each.status != "ended":
                self._close_until_s[each.array] = each.time_s + (each.period_s or 0) + _CLOSE_FOR_S
            elif isinstance(each, Slowness) and false_alarms_per_day(each) < _CLOSE_PER_DAY:
                until_s = max(self._close_until_s[each.array], each.time_s + _CLOSE_FOR_S)
                self._close_until_s[each.array] = until_s
        return results

    def _beat(self, tick: Tick) -> Iterator[Record]:
        for name, own in self._arrays.items():
            if name in self._waiting or name in self._cold:
                self._put_off(name, tick)
            else:
                yield from self._noted([*own.take(tick, self._ends[0])])
        self._may_be_due = deque(self._arrays.values())
        if not self._has_paused:
            yield from self._work(_LONGEST_TURN_S, self._step) or ()
        self._has_paused = False
        unread = [own[0][1] for own in self._waiting.values()]
        unread += (own.late.position for own in self._arrays.values() if own.late)
        unread += self._late[:1] if self._late else ()
        self._store.advance(READER, 0 if self._cold else min([self._ends[0], *unread]))
        self._ends.append(self._store.end())

    def _work(self, for_s: float, step: Callable[[], list[Record] | None]) -> list[Record] | None:
        until_s, results = time.monotonic() + for_s, step()
        while results is not None and time.monotonic() < until_s:
            if (more := step()) is None:
                break
            results += more
        return results

    def _urgent_step(self) -> list[Record] | None:
        return self._take(next(iter(self._urgent))) if self._urgent else None

    def _step(self) -> list[Record] | None:
        """Do the most pressing piece of what was put off."""
        if name := next((name for name in self._waiting if name not in self._cold), None):
            return self._take(name)
        if name := next(iter(self._cold), None):
            if (results := next(self._cold[name], None)) is None:
                del self._cold[name]
                if not self._cold:
                    log.info("every array is warm")
            return self._noted([*(results or ())])
        while self._may_be_due and not self._late:
            self._late = self._may_be_due.popleft().due()
        if not self._late:
            return None
        if (results := next(self._late[1], None)) is None:
            self._late = None
        return [*(results or ())]
