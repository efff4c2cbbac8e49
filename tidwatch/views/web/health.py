"""The condition of an array's stations and of the node, as the live page lists it."""

import math
from collections.abc import Iterable, Iterator, Sequence

from tidwatch.sinks.store import Store
from tidwatch.stream.records import Health
from tidwatch.views import text
from tidwatch.views.web.markup import Content, Markup, card, tag
from tidwatch.views.web.snapshot import Snapshot, Station
from tidwatch.views.web.traces import chip

_MOST_UNWELL = 12


def read(store: Store, array: str, snapshot: Snapshot, span_s: tuple[float, float]) -> list[Health]:
    """Return the latest word on an array and its stations, their radios, and this node."""
    names = {each.name for each in snapshot.stations}
    records = store.between(Health, *span_s, every_s=math.inf)
    latest = {(each.array, each.subject): each for each in records}
    # A radio belongs to no array, and may report on a part of itself, as in "hanover clock".
    return [
        each
        for (owner, subject), each in latest.items()
        if owner == array
        or (not owner and (subject.startswith("node ") or {subject, _whole(subject)} & names))
    ]


def _whole(subject: str) -> str:
    return subject.rpartition(" ")[0]


def panel(snapshot: Snapshot, health: Sequence[Health], now_s: float) -> Markup:
    """List the stations in trouble, then the featured ones, then the node."""
    stations = {each.name: each for each in snapshot.stations}
    troubles = {
        each.subject: each.state
        for each in health
        if each.state != "ok" and not _heard_since(each, stations.get(each.subject))
    }
    unwell = [name for name in troubles if not name.startswith(("node ", "array "))]
    names = dict.fromkeys([*unwell[:_MOST_UNWELL], *(each.name for each in snapshot.featured)])
    items = [
        _item(chip(snapshot, name), troubles.get(name), _signs(stations.get(name), now_s))
        for name in names
    ]
    for node in (each for each in health if each.subject.startswith("node ")):
        counts = (f"{name.replace('_', ' ')} {value:.0f}" for name, value in node.metrics.items())
        items.append(_item(node.subject, troubles.get(node.subject), counts))
    note = f"{len(unwell)} to look at" if unwell else "no faults reported"
    return card("health", "Health", note, tag("ul", items))


def _heard_since(report: Health, station: Station | None) -> bool:
    return report.state == "silent" and station is not None and station.times_s[-1] > report.time_s


def _signs(station: Station | None, now_s: float) -> Iterator[str]:
    if station:
        last = station.rows[-1]
        yield f"{text.duration(max(now_s - last.time_s, 0))} ago"
        if last.snr_db is not None:
            yield f"{last.snr_db:.0f} dB"


def _item(name: Content, trouble: str | None, signs: Iterable[str]) -> Markup:
    return tag("li", name, tag("small", trouble and tag("strong", trouble), " · ".join(signs)))
