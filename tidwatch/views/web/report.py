"""The report: recordings, events and their climatology, as one file that needs no network."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from tidwatch.science.geometry import Place
from tidwatch.sinks import summary
from tidwatch.store.log import Store
from tidwatch.stream.records import Event, Observation, Span
from tidwatch.stream.series import Series
from tidwatch.views import text
from tidwatch.views.summary import Summary
from tidwatch.views.trace import Trace
from tidwatch.views.web import maps, origin, overview, tables, traces
from tidwatch.views.web.climate import climatology
from tidwatch.views.web.keograms import keograms
from tidwatch.views.web.markup import Content, Markup, card, document, join, table, tag, wordmark
from tidwatch.views.web.snapshot import FEATURED, Snapshot, extent_s

MOST_FIGURES = 200  # Keeps the file to a size that a browser opens at once.
MOST_BYTES = 9_000_000  # Of a report on recordings, so that it can be mailed.

_SHOWN_APART = ("cross_checks", "combined", "origin")
_ACTIVE_KP = 3.0  # From here on the field is unsettled, and the oval sends waves.
_FEW = 10  # With fewer events, a histogram says nothing.
_QUICK_PERIOD_S = 720.0  # Amid those that a disturbance is judged by.
_USUAL_PERIOD_S = 1800.0  # A medium-scale TID's, for an event that has none.


def report(
    store: Store,
    events: Sequence[Event],
    drawn: Callable[[float], object],
    summaries: Sequence[Summary] = (),
    series: Sequence[Series] = (),
) -> bytes:
    """Return the report on some of a store's events, and on the replay that has `summaries`.

    `drawn` is told the share that is done. `series` may hold geomagnetic indices.
    """
    ranked = sorted(events, key=lambda event: (not event.is_alert, -event.start_s))[:MOST_FIGURES]
    overviews = [tag("article", overview.array(store, each)) for each in summaries]
    room = MOST_BYTES - sum(map(len, overviews)) if summaries else math.inf
    drawings: dict[str, Markup] = {}
    for event in ranked:
        drawing = join(_figure(store, event, series))
        if (room := room - len(drawing)) < 0 and drawings:
            break
        drawings[event.id] = drawing
        drawn(len(drawings) / len(ranked))
    chosen = sorted(ranked[: len(drawings)], key=lambda event: (not event.is_alert, event.start_s))
    chosen = [event for own in summary.by_wave(chosen) for event in own]
    anchors = {event.id: f"event-{number}" for number, event in enumerate(chosen, 1)}
    figures = [tag("article", drawings[event.id], id=anchors[event.id]) for event in chosen]
    climates = list(_climates(events))
    title, span = _headline(events) if events or not summaries else _silence(summaries)
    if events and summaries:
        ends_s = [end_s for each in summaries for end_s in each.span_s]
        span = f"{text.span(min(ends_s), max(ends_s))} UTC"
    note = "intervals are 95 %"
    if len(events) > len(chosen):
        note += f"; {len(chosen)} of {len(events)} have a figure, the newest alerts first"
    in_order = sorted(events, key=lambda event: event.start_s)
    listing = tables.listing(in_order, lambda e: f"#{anchors[e.id]}" if e.id in anchors else None)
    return _page(
        title,
        span,
        card("events", "Events", note, listing) if events else None,
        overviews,
        # Statistics lead once there are enough events for them to say something.
        (climates, figures) if len(events) > _FEW else (figures, climates),
    )


def station_report(own: Sequence[Trace], place_deg: Place | None) -> bytes:
    """Return the report on one station's carriers. Daylight is that at `place_deg`."""
    span_s = min(each.span_s[0] for each in own), max(each.span_s[1] for each in own)
    figures = overview.one_station(own, place_deg, "Doppler", "Hz")
    return _page(*_of_one_station(own[0].name, span_s), figures)


def _of_one_station(name: str, span_s: Span) -> tuple[str, str]:
    aside = "One station shows a wave's period and size; its speed and direction take three."
    return name, f"{text.span(*span_s)} UTC. {aside}"


def _page(title: str, aside: str, *contents: Content) -> bytes:
    header = tag("header", wordmark(), tag("span", f"version {version('tidwatch')}"))
    hero = tag("div.hero", tag("div", tag("h1", title), tag("p", aside)))
    return document(f"{title} · tidwatch", tag("body.report", tag("main", header, hero, contents)))


def _silence(summaries: Sequence[Summary]) -> tuple[str, str]:
    if len(summaries) == 1 and (name := summaries[0].lone_station):
        return _of_one_station(name, summaries[0].span_s)
    if all(each.blind_share > 0.999 for each in summaries):
        return "No direction could be measured", "So nothing here says that the sky was quiet."
    return "No events", "Below is what was heard, and how large a wave would have been found."


def _headline(events: Sequence[Event]) -> tuple[str, str]:
    if not events:
        return "No events", "The store holds none that were asked for."
    tids = sum(event.kind == "tid" for event in events)
    arrays = sorted({event.array for event in events})
    where = ", ".join(arrays) if len(arrays) <= 4 else f"{len(arrays)} arrays"
    others = f" and {text.count(len(events) - tids, 'other event')}" if len(events) > tids else ""
    first_s = min(event.start_s for event in events)
    last_s = max(extent_s(event)[1] for event in events)
    span = f"{text.moment(first_s)} to {text.moment(last_s)} UTC"
    if (waves := len(summary.by_wave(e for e in events if e.kind == "tid"))) < tids:
        span += f". These are {text.count(waves, 'wave')}, as arrays saw the same one."
    return f"{text.count(tids, 'TID')}{others} at {where}", span


def _climates(events: Sequence[Event]) -> Iterator[Markup]:
    """Instruments see different waves, so each array has statistics of its own."""
    for array in sorted({event.array for event in events if event.kind == "tid"}):
        tids = [event for event in events if event.kind == "tid" and event.array == array]
        note = f"{text.count(len(tids), 'TID')}; counts are not corrected for the hours observed."
        heading = tag("div", tag("h2", f"Climatology of {array}"), tag("p", note))
        yield tag("article", tag("div.hero", heading), climatology(tids), _by_kp(tids))


def _by_kp(tids: Sequence[Event]) -> Iterator[Markup]:
    kps = [(event, (event.details.get("activity") or {}).get("kp")) for event in tids]
    for is_active, name in enumerate((f"below {_ACTIVE_KP:g}", f"{_ACTIVE_KP:g} or more")):
        if own := [
            event for event, kp in kps if kp is not None and (kp >= _ACTIVE_KP) == is_active
        ]:
            title = f"At Kp {name}: {text.count(len(own), 'TID')}"
            yield tag("details", tag("summary", title), climatology(own))


def _figure(store: Store, event: Event, series: Sequence[Series]) -> Iterator[Markup]:
    end = text.clock(event.end_s) if event.end_s else "now"
    when = f"{event.array} · {text.moment(event.start_s)} to {end} UTC"
    said = [tag("p.reason", each) for each in text.context(event)]
    heading = tag("div", tag("h2", summary.sentence(event)), tag("p", when), said)
    yield tag(f"div.hero.{'tid' if event.is_alert else ''}", heading, tables.tiles(event))
    period_s = event.period_s or (_QUICK_PERIOD_S if event.kind == "disturbed" else _USUAL_PERIOD_S)
    details, span_s = (
        tag("div.pair", _estimators(event), _record(event)),
        _span_s(store, event, period_s),
    )
    index = origin.index(series, (origin.since_s(event, span_s[0]), span_s[1]), event)
    if track := origin.track(event):
        details = join(tag("div.lead", index, track) if index else tag("div.pair", track), details)
    else:
        details = join(index, details)
    if not (snapshot := Snapshot.read(store, event.array, span_s, event.unit)):
        yield tag("p.absent", "The store no longer holds this event's observations.")
        yield details
        return
    used_hz = event.details.get("carriers_hz") or ()
    snapshot = snapshot.on(used_hz)
    if snapshot.first_s < event.start_s + period_s < snapshot.span_s[1]:
        snapshot = replace(snapshot, span_s=(snapshot.first_s, snapshot.span_s[1]))
    if snapshot.quantity.on_arcs:
        yield from keograms(snapshot, event, period_s)
        yield tag("div.lead", traces.aligned(snapshot, None, period_s), maps.plan(snapshot, event))
        yield details
        return
    sweep = traces.sweep(snapshot, event, period_s) if len(snapshot.elements) > FEATURED else None
    stations = traces.stations(snapshot, [event], period_s)
    if len(snapshot.elements) == 1:
        yield from (stations, traces.aligned(snapshot, event, period_s))
    else:
        yield tag(
            "div.board",
            tag("div.times", stations, sweep),
            tag("div.pair", maps.plan(snapshot, event), maps.slowness(snapshot, event, period_s)),
            tag("div.lists", traces.aligned(snapshot, event, period_s)),
        )
    others_hz = [hz for hz in snapshot.carriers_hz if hz in used_hz and hz != snapshot.carrier_hz]
    if others := [traces.stations(snapshot.on([hz]), [event], period_s) for hz in others_hz]:
        yield tag("div.pair", others)
    yield details


def _span_s(store: Store, event: Event, period_s: float) -> tuple[float, float]:
    """Return the event with some time on either side, but none after the data has ended."""
    end_s = extent_s(event)[1]
    margin_s = max(1.5 * period_s, 0.2 * (end_s - event.start_s))
    last_s = store.latest_s(Observation, event.start_s + 1, end_s + margin_s, array=event.array)
    return event.start_s - margin_s, last_s or end_s + margin_s


def _estimators(event: Event) -> Markup | None:
    if not (checks := event.details.get("cross_checks")):
        return None
    names = ("speed_m_s", "speed_interval_m_s", "azimuth_deg", "azimuth_error_deg")
    estimates = {"reported": {name: getattr(event, name) for name in names}}
    rows = []
    for name, found in (estimates | checks).items():
        speed_m_s, interval_m_s, azimuth_deg, error_deg = ((found or {}).get(e) for e in names)
        speed = text.speed(speed_m_s, interval_m_s) if found else "no estimate"
        rows.append([name.replace("_", " "), speed, text.towards(azimuth_deg, error_deg)])
    return card("estimators", "Estimators", "", table(("method", "speed, m/s", "towards"), rows))


def _record(event: Event) -> Markup:
    """Return what the tiles and figures do not show, including all that a detector adds."""
    few = len(event.stations) <= 12
    known = {
        "id": event.id,
        "detected_at": f"{text.moment(event.detected_at_s)} UTC",
        "false_alarms_per_day": event.false_alarms_per_day,
        "stations": event.stations if few else len(event.stations),
        "flags": event.flags,
        **{name: value for name, value in event.details.items() if name not in _SHOWN_APART},
        "carriers_hz": ", ".join(f"{hz:.12g}" for hz in event.details.get("carriers_hz") or ()),
    }
    texts = ((name, _as_text(value)) for name, value in known.items())
    pairs = ((tag("dt", name), tag("dd", shown)) for name, shown in texts if shown)
    return card("record", "Record", "", tag("dl", pairs))


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(
            f"{name} ({own})" for name, each in value.items() if (own := _as_text(each))
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(_as_text, value))
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
