"""Brings the detectors back to where they were, from the store."""

import logging
import time
from collections.abc import Collection

from tidwatch.operators.lifecycle import Resume
from tidwatch.sinks.store import Store
from tidwatch.stream.operator import Chain, Operator
from tidwatch.stream.records import Event, Observation

log = logging.getLogger(__name__)

WARM_UP_S = 12 * 3600.0  # The detectors' longest window.
_SLICE_S = 600.0
_DELAY_S = 1800.0  # How far past its observations an event's time may lie.


def warm_up(
    detectors: Operator, store: Store, arrays: Collection[str], before_s: float | None
) -> tuple[Operator, list[Event]]:
    """Feed the detectors what was stored before a replay's start, or last if the run is live.

    Returns the detectors to go on with, and the events that are owed already.
    """
    latest_s = store.latest_s(Observation, end_s=before_s - 1e-3 if before_s else float("inf"))
    if latest_s is None or not arrays or (before_s and latest_s < before_s - WARM_UP_S):
        return detectors, []
    start_s = min(latest_s, time.time()) - WARM_UP_S
    known = [
        event
        for event in store.events()
        if event.array in arrays
        and event.detected_at_s < latest_s + _DELAY_S
        and (event.time_s > start_s or (event.status != "ended" and not before_s))
    ]
    if not before_s:
        log.info("warming up from the store")
    replayed: list[Event] = []
    while (next_s := store.earliest_s(Observation, start_s, latest_s)) is not None:
        rows = store.between(Observation, next_s, min(next_s + _SLICE_S, latest_s))
        replayed += (each for each in detectors.feed(rows) if isinstance(each, Event))
        start_s = rows[-1].time_s + 1e-6
    resume = Resume(known)
    return Chain(detectors, resume), resume.catch_up(replayed, latest_s)
