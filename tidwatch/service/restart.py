"""Brings the detectors back to where they were, from the store."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

from tidwatch.config.array import Array
from tidwatch.service import wiring
from tidwatch.store import Store
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Observation

log = logging.getLogger(__name__)

WARM_UP_S = 12 * 3600.0  # The detectors' longest window.
_SLICE_S = 600.0  # Read at a time, so that a large array's warm-up takes little memory.
_NEWS_S = 3600.0  # A crash swallows minutes; an older event is no longer worth an alert.
_DELAY_S = 1800.0  # An event's time lies less than this past its observations.


def warm_up(
    arrays: Sequence[Array], store: Store, before_s: float | None
) -> tuple[Operator, list[Event]]:
    """Feed the detectors what was stored before a replay's start, or last if the run is live.

    Returns the detectors to go on with, and the events that are owed already.
    """
    names = [array.name for array in arrays if array.detect]
    latest_s = store.latest_s(Observation, end_s=before_s - 1e-3 if before_s else float("inf"))
    if latest_s is None or not names or (before_s and latest_s < before_s - WARM_UP_S):
        return wiring.detectors(arrays), []
    start_s = min(latest_s, time.time()) - WARM_UP_S
    own = (e for e in store.events() if e.array in names and e.detected_at_s < latest_s + _DELAY_S)
    known = [e for e in own if e.time_s > start_s or (e.status != "ended" and not before_s)]
    if not before_s:
        log.info("warming up from the store")
    detectors, replayed = wiring.detectors(arrays, known), list[Event]()
    while (next_s := store.earliest_s(Observation, start_s, latest_s)) is not None:
        rows = store.between(Observation, next_s, min(next_s + _SLICE_S, latest_s))
        replayed += (each for each in detectors.feed(rows) if isinstance(each, Event))
        start_s = rows[-1].time_s + 1e-6
    return detectors, owed(known, replayed, latest_s)


def owed(known: Sequence[Event], replayed: Sequence[Event], reached_s: float) -> list[Event]:
    """Return what nobody has been told of a replay's events, and the ends of those it lacks."""
    told, latest = ({event.id: event for event in each} for each in (known, replayed))

    def is_news(event: Event) -> bool:
        if event.id in told:
            return event.status == "ended" and told[event.id].status != "ended"
        # An old event that the live run never had stems from where the replay began.
        return latest[event.id].status != "ended" or latest[event.id].time_s > reached_s - _NEWS_S

    lost = [
        replace(each, status="ended", end_s=each.time_s, flags=(*each.flags, "cut_short"))
        for each in known
        if each.id not in latest and each.status != "ended"
    ]
    return [*filter(is_news, replayed), *lost]
