"""Brings the detectors back to where they were, from the store."""

import logging
import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from tidwatch.store.log import Store
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Observation, Span

log = logging.getLogger(__name__)

WARM_UP_S = 12 * 3600.0  # The detectors' longest window.
_SLICE_S = 600.0  # Read at a time, so that a large array's warm-up takes little memory.
_NEWS_S = 3600.0  # A crash swallows minutes; an older event is no longer worth an alert.
_DELAY_S = 1800.0  # An event's time lies less than this past its observations.


def warm_up_span_s(store: Store, before_s: float | None) -> Span | None:
    """Return what was stored just before a replay's start, or last if the run is live."""
    latest_s = store.latest_s(Observation, end_s=before_s - 1e-3 if before_s else math.inf)
    if latest_s is None or (before_s and latest_s < before_s - WARM_UP_S):
        return None
    # A time in the future is one station's mistake, or else that of this computer's clock.
    last = (
        store.between(Observation, latest_s - _DELAY_S, latest_s) if latest_s > time.time() else []
    )
    is_believed = len({row.station for row in last}) != 1
    return (latest_s if is_believed else time.time()) - WARM_UP_S, latest_s


def warm_up(
    detectors: Operator, store: Store, span_s: Span, told: Collection[Event], *, live: bool
) -> list[Event]:
    """Feed the detectors a span of the store, and return the events that are owed already."""
    own = (each for each in told if each.detected_at_s < span_s[1] + _DELAY_S)
    known = [e for e in own if e.time_s > span_s[0] or (e.status != "ended" and live)]
    if live:
        log.info("warming up from the store")
    made = (record for rows in slices(store, *span_s) for record in detectors.feed(rows))
    return owed(known, [each for each in made if isinstance(each, Event)], span_s[1])


def slices(
    store: Store, first_s: float, last_s: float, array: str = ""
) -> Iterator[list[Observation]]:
    """Yield stored observations in time order, some minutes at a time."""
    while (next_s := store.earliest_s(Observation, first_s, last_s, array=array)) is not None:
        yield store.between(
            Observation, next_s, end_s := min(next_s + _SLICE_S, last_s), array=array
        )
        first_s = math.nextafter(end_s, math.inf)


def cut_off(event: Event) -> Event:
    """Return the end of an open event that a replay has not found again."""
    return replace(event, status="ended", end_s=event.time_s, flags=(*event.flags, "cut_short"))


def owed(known: Sequence[Event], replayed: Sequence[Event], reached_s: float) -> list[Event]:
    """Return what nobody has been told of a replay's events, and the ends of those it lacks."""
    told, latest = ({event.id: event for event in each} for each in (known, replayed))

    def is_news(event: Event) -> bool:
        if event.id in told:
            return event.status == "ended" and told[event.id].status != "ended"
        # An old event that the live run never had stems from where the replay began.
        return latest[event.id].status != "ended" or latest[event.id].time_s > reached_s - _NEWS_S

    lost = [cut_off(each) for each in known if each.id not in latest and each.status != "ended"]
    return [*filter(is_news, replayed), *lost]
