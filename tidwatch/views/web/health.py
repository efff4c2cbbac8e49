"""The condition of an array's stations and of the node, as the live page lists it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from tidwatch.store.log import Store
from tidwatch.stream.health import Health, Part
from tidwatch.views import text
from tidwatch.views.web.markup import Content, Markup, card, tag
from tidwatch.views.web.snapshot import Snapshot, Station
from tidwatch.views.web.traces import chip

_MOST_UNWELL = 12  # More would push the node off the screen; the count gives the rest.
_STANDS_S = 3 * 3600.0  # Longer than any subject goes between reports.


def read(store: Store, array: str, newest_s: float | None, horizon_s: float) -> list[Health]:
    """Return the latest report on each part of an array, and of the node that serves it."""
    since_s = (newest_s or store.latest_s(Health, end_s=horizon_s) or 0.0) - _STANDS_S
    records = store.between(Health, since_s, horizon_s, every_s=math.inf)
    return list({each.subject: each for each in records if each.array in (array, None)}.values())


def panel(snapshot: Snapshot | None, health: Sequence[Health], now_s: float) -> Markup:
    """List all that is in trouble, the sources first, then the featured stations and the node."""
    stations = {each.name: each for each in snapshot.stations} if snapshot else {}
    faults = [e for e in health if e.state != "ok" and not _heard_since(e, stations)]
    faults.sort(key=lambda each: (each.array is not None, not each.subject.is_array))
    troubles: dict[str, list[str]] = defaultdict(list)
    for subject, state in ((each.subject, each.state) for each in faults[:_MOST_UNWELL]):
        of_a_station = subject.part in (Part.STATION, Part.LINK, Part.IONOSONDE)
        troubles[subject.name if of_a_station else str(subject)].append(state)
    featured = [each.name for each in snapshot.featured] if snapshot else []
    items = []
    for name in dict.fromkeys([*troubles, *featured]):
        label, signs = chip(snapshot, name) if snapshot else name, _signs(stations.get(name), now_s)
        items.append(_item(label, "; ".join(troubles.get(name, ())), signs))
    for node in (each for each in health if each.subject.part == Part.NODE):
        counts = (f"{name.replace('_', ' ')} {value:.0f}" for name, value in node.metrics.items())
        items.append(_item(str(node.subject), "", counts))
    note = f"{len(faults)} to look at" if faults else "no faults reported"
    return card("health", "Health", note, tag("ul", items))


def _heard_since(report: Health, stations: Mapping[str, Station]) -> bool:
    station = stations.get(report.subject.name)
    return report.state == "silent" and station is not None and station.times_s[-1] > report.time_s


def _signs(station: Station | None, now_s: float) -> Iterator[str]:
    if station:
        last = station.rows[-1]
        yield f"{text.duration(max(now_s - last.time_s, 0))} ago"
        if last.snr_db is not None:
            yield f"{last.snr_db:.0f} dB"


def _item(name: Content, trouble: str, signs: Iterable[str]) -> Markup:
    return tag(
        "li", name, tag("small", tag("strong", trouble) if trouble else None, " · ".join(signs))
    )
