"""Brings the detectors back to where they were, from the store."""

import bisect
import math
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from tidwatch.store.log import Store
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Observation, Skip, Span

WARM_UP_S = 12 * 3600.0  # The detectors' longest window.
_NEWS_S = 3600.0  # A crash swallows minutes; an older event is no longer worth an alert.
_DELAY_S = 1800.0  # An event's time lies less than this past its observations.
_LEAD_S = 1200.0  # A search may be ten minutes behind, and stations are judged every ten.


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
    detector: Operator,
    pages: Iterator[list[Observation]],
    span_s: Span,
    told: Collection[Event],
    unsearched_s: float,
) -> Iterator[list[Event]]:
    """Feed a detector one array's `pages` of a span, and yield last the events that are owed.

    It searches only where it must find the events that were `told`, and from `unsearched_s` on.
    """
    known = [each for each in told if each.detected_at_s < span_s[1] + _DELAY_S]
    skips_s, made = list(_skips_s(known, unsearched_s)), list[Event]()
    for rows in pages:
        while rows:
            if skips_s and skips_s[0][0] < rows[0].time_s:
                detector.feed([Skip(skips_s.pop(0)[1])])
                continue
            until_s = skips_s[0][0] if skips_s else math.inf
            count = bisect.bisect_right(rows, until_s, key=attrgetter("time_s"))
            made += (each for each in detector.feed(rows[:count]) if isinstance(each, Event))
            rows = rows[count:]
        yield []
    yield owed(known, made, span_s[1])


def _skips_s(known: Sequence[Event], unsearched_s: float) -> Iterator[Span]:
    """An event that is over is only found and ended again, so that it claims what is left of it."""
    searched_s = [(unsearched_s, math.inf)]
    for event in known:
        is_over = event.status == "ended" and "cut_short" not in event.flags
        last_s = event.detected_at_s if is_over else math.inf
        searched_s += [(event.detected_at_s, last_s), (event.time_s + _LEAD_S / 2, event.time_s)]
    reached_s = -math.inf
    for first_s, last_s in sorted(searched_s):
        if first_s - _LEAD_S > reached_s:
            yield reached_s, first_s - _LEAD_S
        reached_s = max(reached_s, last_s + _LEAD_S / 2)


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
