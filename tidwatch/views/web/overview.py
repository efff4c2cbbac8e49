"""The parts of a report that show recordings whole, whether or not they have an event."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import groupby

import numpy as np

from tidwatch.science.geometry import Place
from tidwatch.store.log import Store
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Column, Event, Lag
from tidwatch.views import text
from tidwatch.views.summary import Summary
from tidwatch.views.trace import Trace
from tidwatch.views.web import maps, panels, traces
from tidwatch.views.web.keograms import keograms
from tidwatch.views.web.markup import Content, Markup, card, table, tag
from tidwatch.views.web.panels import COLUMNS, Timeline
from tidwatch.views.web.snapshot import Snapshot

_MOST_PANELS = 12  # Stations on one carrier.
_OTHER_COLUMNS = 40_000  # In all the panels of further carriers, which then take about 3 MB.
_USUAL_CYCLES = 12  # Across the figures, where no wave says which period to show.


def one_station(
    own: Sequence[Trace], place_deg: Place | None, label: str, unit: str
) -> Iterator[Markup]:
    """Draw each carrier's spectrogram and wavelet spectrum, the best heard first."""
    span_s = min(each.span_s[0] for each in own), max(each.span_s[1] for each in own)
    timeline = Timeline(span_s, place_deg)
    for trace in sorted(own, key=_strength, reverse=True):
        spectrum = panels.wavelet_spectrum(trace, span_s)
        title = (
            f"{trace.name} at {frequencies([trace.carrier_hz])}" if trace.carrier_hz else trace.name
        )
        said = (
            panels.dominant_period(spectrum, span_s, unit)
            if len(trace.values)
            else "No carrier was heard."
        )
        columns = min(2 * COLUMNS, 8 * COLUMNS // len(own))
        drawn = panels.spectrograms(timeline, [trace], f"{label}, {unit}", [None], columns)
        if spectrum:  # One grid, so that the two time axes line up.
            drawn = tag("div.wavelets", drawn, panels.wavelets(timeline, spectrum, unit))
        yield tag("article", tag("div.hero", tag("div", tag("h2", title), tag("p", said))), drawn)


def _strength(trace: Trace) -> float:
    peaks_db = [max(each.power_db) for each in trace.columns] or [1]
    return len(trace.times_s) * float(np.median(peaks_db))


def array(store: Store, summary: Summary) -> Iterator[Markup]:
    """Draw all that an array heard. The figures of one period are at that of its clearest wave."""
    span_s = summary.span_s[0], max(summary.span_s[1], summary.span_s[0] + 60)
    snapshot = Snapshot.read(store, summary.name, span_s, steps=COLUMNS)
    if snapshot and summary.is_no_array:
        yield from _each_station(snapshot, {summary.lone_station})
        return
    heading = (
        tag("h2", f"{summary.name}: {summary.verdict}"),
        tag("p", f"{text.span(*summary.span_s)} UTC"),
    )
    yield tag(f"div.hero.{'trouble' if summary.blind_share > 0.999 else ''}", tag("div", heading))
    wave = _clearest(summary)
    if snapshot:
        snapshot = snapshot.on((wave and wave.details.get("carriers_hz")) or ())
    timeline = Timeline(
        span_s, snapshot.centre_deg if snapshot else None, summary.events, summary.blind
    )
    by_carrier = _by_carrier(store, summary.name, timeline, snapshot)
    if not snapshot:
        yield _summary(summary, None)
        yield from _spectrograms(timeline, by_carrier, None)
        return
    said = _summary(summary, snapshot)
    if len(names := {each.name for each in snapshot.series if not each.reference}) > 1:
        said = tag("div.lead", said, maps.plan(snapshot, wave if wave and wave.is_alert else None))
    yield said
    if len(names) < 3:
        yield from _each_station(snapshot, names)
        return
    period_s = (wave and wave.period_s) or min(np.ptp(span_s) / _USUAL_CYCLES, 3600.0)
    if snapshot.quantity.on_arcs:
        yield from keograms(snapshot, wave if wave and wave.is_alert else None, period_s)
        yield traces.stacked(snapshot, None, period_s, timeline.marks)
        return
    if any(each.columns for each in snapshot.series):
        yield from _spectrograms(timeline, by_carrier, snapshot)
    else:
        yield traces.stations(snapshot, summary.events, period_s, timeline.strip())
    if wave and wave is summary.best_candidate:
        yield tag("p", "The next three figures are of the closest miss, which may be mere noise.")
    yield traces.stacked(snapshot, wave, period_s, timeline.marks)
    lags = store.between(Lag, *span_s, array=summary.name, every_s=np.ptp(span_s) / COLUMNS)
    along = (
        traces.lags(snapshot, lags, wave, period_s)
        if lags
        else traces.sweep(snapshot, wave, period_s)
    )
    yield tag("div.lead", along, maps.slowness(snapshot, wave, period_s))


def _each_station(snapshot: Snapshot, names: Container[str | None]) -> Iterator[Markup]:
    for name, series in groupby(snapshot.series, lambda each: each.name):
        if name in names:
            own = list(series)
            place_deg = own[0].place_deg(snapshot.span_s[0])
            yield from one_station(own, place_deg, snapshot.quantity.label, snapshot.unit)


def _summary(summary: Summary, snapshot: Snapshot | None) -> Markup:
    """Return the summary's sentences, with a small array's stations as a table."""
    said, listing = dict(summary.explanations()), None
    if snapshot and len(summary.stations) <= _MOST_PANELS:
        del said["Stations"]
        listing = table(
            ("station", "used", "why not more", "median SNR"),
            (
                [traces.chip(snapshot, name), f"{used:.0%}", reason or "", _snr(snapshot, name)]
                for name, (used, reason) in summary.stations.items()
            ),
        )
    pairs = ((tag("dt", title), tag("dd", line)) for title, line in said.items())
    return card("record.summary", "Summary", "", tag("dl", pairs), listing)


def _snr(snapshot: Snapshot, name: str) -> str:
    own = (each for each in snapshot.stations if each.name == name)
    known_db = [row.snr_db for each in own for row in each.rows if row.snr_db is not None]
    return f"{np.median(known_db):.0f} dB" if known_db else text.UNKNOWN


def _clearest(summary: Summary) -> Event | None:
    tids = [event for event in summary.events if event.kind == "tid"]
    return min(
        tids,
        key=lambda event: (
            not event.is_alert,
            event.false_alarms_per_day or 0,
            -(event.amplitude or 0),
        ),
        default=summary.best_candidate,
    )


def _by_carrier(
    store: Store, name: str, timeline: Timeline, snapshot: Snapshot | None
) -> dict[float | None, list[Trace]]:
    """Return the snapshot's series, and the spectrograms in which no carrier was heard."""
    heard: dict[tuple[str, float | None], Trace] = {
        (each.name, each.carrier_hz): each for each in (snapshot.series if snapshot else ())
    }
    unheard, every_s = defaultdict(list), np.ptp(timeline.span_s) / COLUMNS
    for column in store.between(Column, *timeline.span_s, array=name, every_s=every_s):
        if (key := (column.station, column.carrier_hz)) not in heard:
            unheard[key].append(column)
    heard |= {key: Trace(*key, own, np.zeros(0), np.zeros(0)) for key, own in unheard.items()}
    by_carrier = defaultdict(list)
    for trace in heard.values():
        by_carrier[trace.carrier_hz].append(trace)
    return by_carrier


def _spectrograms(
    timeline: Timeline, by_carrier: dict[float | None, list[Trace]], snapshot: Snapshot | None
) -> Iterator[Markup]:
    """Draw the snapshot's carrier, and fold the others away."""
    first_hz = snapshot.carrier_hz if snapshot else next(iter(by_carrier), None)
    references = {each.name for each in snapshot.series if each.reference} if snapshot else set()
    count = sum(len(own[:_MOST_PANELS]) for own in by_carrier.values())

    def label(trace: Trace) -> Content:
        note = " not heard" if not len(trace.values) else " reference" * (trace.name in references)
        return [traces.chip(snapshot, trace.name) if snapshot else trace.name, note]

    for hz in sorted(by_carrier, key=lambda hz: (hz != first_hz, hz or 0)):
        own = by_carrier[hz][:_MOST_PANELS]
        columns = COLUMNS if hz == first_hz else min(COLUMNS, _OTHER_COLUMNS // count)
        drawn = panels.spectrograms(timeline, own, "Doppler, Hz", list(map(label, own)), columns)
        heard = text.count(sum(len(each.values) > 0 for each in by_carrier[hz]), "station")
        title = f"{frequencies([hz]) if hz else 'An unnamed carrier'}: heard at {heard}"
        yield drawn if hz == first_hz else tag("details", tag("summary", title), drawn)
        if hidden := len(by_carrier[hz]) - len(own):
            yield tag("p", f"{text.count(hidden, 'more station')} not shown.")
