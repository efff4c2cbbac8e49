"""The live page: one array as the store has it now."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from urllib.parse import urlencode

from tidwatch.operators.waves import with_waves
from tidwatch.sinks import summary
from tidwatch.store.log import Store
from tidwatch.stream.health import Health
from tidwatch.stream.quantity import quantities
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import (
    FADING,
    Candidate,
    Event,
    Lag,
    Observation,
    Sensitivity,
    WaveState,
)
from tidwatch.stream.series import Series
from tidwatch.views import text
from tidwatch.views.summary import best_candidate, closest_miss, usual_sensitivity, would_find
from tidwatch.views.web import health, maps, origin, tables, traces
from tidwatch.views.web.markup import Markup, card, document, join, tag, wordmark
from tidwatch.views.web.snapshot import Snapshot, extent_s

_STALE_S = 600.0  # As long as an array waits for a station.
_AHEAD_S = 600.0  # Data from further in the future has a wrong clock, and must not move the page.
_RECENT_S = 7 * 86400.0  # Longer would slow each drawing, and reports serve for the past.
_LISTED = 12  # What fits beside the plots.
_JUDGED_S = 3 * 3600.0  # The sensitivity is that of the last few reports.
_TITLES = {"tid": "TID passing ", "fading": "TID fading ", "blind": "Blind: "}


@dataclass(frozen=True)
class _State:
    """An array's state: a class, a sentence, and lines to go under it."""

    style: str
    sentence: str
    aside: str = ""
    reasons: Sequence[str] = ()


@dataclass(frozen=True)
class Live:
    """Draws a store's `arrays`, each given with whether its detector runs on this node.

    With no `now_s` the time is simulated, and nothing is stale.
    """

    store: Store
    arrays: Mapping[str, bool]
    now_s: float | None
    series: Sequence[Series] = ()

    @property
    def _horizon_s(self) -> float:
        return math.inf if self.now_s is None else self.now_s + _AHEAD_S

    def newest_s(self, array: str = "") -> float | None:
        """Return the time of the newest believable observation of one array, or of any."""
        if (newest_s := self.store.latest_s(Observation, end_s=self._horizon_s)) is None:
            return None
        return self.store.latest_s(Observation, newest_s - _RECENT_S, newest_s, array=array)

    def page(self, array: str | None, carrier_hz: float | None = None) -> bytes:
        """Return the page for an array, or for the one where a TID passes or last passed.

        Its figures are of one carrier: that asked for, or else one that the TID rests on.
        """
        events = self._events()
        alerts = [event for event in events if event.is_alert]
        active = {event.array for event in alerts if event.status != "ended"}
        passing = [name for name in self.arrays if name in active]
        array = array or next(iter([*passing, *(event.array for event in alerts), *self.arrays]))
        listing = tables.listing(events[:_LISTED], lambda event: _address(event.array))
        recent = card("events", "Recent events", "", listing if events else tag("p", "None yet."))
        state, event = _State("trouble", f"Waiting for data from {array}."), None
        board = tag("div.board", tag("div.lists", recent))
        newest_s, snapshot = self.newest_s(array), None
        reports = health.read(self.store, array, newest_s, self._horizon_s)
        if newest_s is not None and (snapshot := self._snapshot(array, newest_s)):
            own = [each for each in events if each.array == array]
            shown = [each for each in own if extent_s(each)[1] > snapshot.span_s[0]]
            event = _featured(shown)
            used_hz = event.details.get("carriers_hz") if event else None
            snapshot = snapshot.on([carrier_hz] if carrier_hz else used_hz or ())
            state = self._hindrance(array, snapshot, newest_s) or _state(array, event, own, reports)
            if state.style == "quiet" and self.arrays[array]:
                state = replace(state, reasons=self._reasons(array, snapshot, own))
            board = self._board(array, snapshot, shown, recent)
        board = join(board, health.panel(snapshot, reports, self.now_s or newest_s or 0.0))
        carriers = _carriers(array, snapshot) if snapshot else None
        header = self._header(array, passing, carriers, newest_s, stale=state.style == "stale")
        told = tag(
            "div",
            tag("h1", state.sentence),
            tag("p", state.aside),
            [tag("p.reason", each) for each in state.reasons],
            role="status",
        )
        hero = tag(f"div.hero.{state.style}", told, tables.tiles(event) if event else None)
        body = tag(
            "body.live", tag("p.lost", hidden="", role="alert"), tag("main", header, hero, board)
        )
        title = f"{_TITLES.get(state.style, '')}{array} · tidwatch"
        return document(title, body, scripted=True)

    def _events(self) -> list[Event]:
        """Return the last week's events in their latest state: open alerts, then the newest."""
        since_s = (self.store.latest_s(Event, end_s=self._horizon_s) or 0.0) - _RECENT_S
        latest = {event.id: event for event in self.store.between(Event, since_s, math.inf)}
        known = [event for event in latest.values() if event.array in self.arrays]
        known = with_waves(known, self.store.between(WaveState, since_s, math.inf))
        return sorted(known, key=lambda e: (e.status == "ended" or not e.is_alert, -e.start_s))

    def _snapshot(self, array: str, newest_s: float) -> Snapshot | None:
        last = self.store.between(Observation, newest_s, newest_s, array=array)
        length_s = 3600 * max((quantities()[row.quantity].hours for row in last), default=1)
        snapshot = Snapshot.read(self.store, array, (newest_s - length_s, newest_s))
        if snapshot and (first_s := snapshot.first_s) > newest_s - 0.95 * length_s:
            # A young array's plots grow with it.
            return replace(snapshot, span_s=(first_s, max(newest_s, first_s + length_s / 4)))
        return snapshot

    def _hindrance(self, array: str, snapshot: Snapshot, newest_s: float) -> _State | None:
        """Return why this page cannot say whether a TID is passing, if it cannot."""
        step_s = min(each.longest_step_s + each.rows[-1].delay_s for each in snapshot.series)
        if self.now_s and (age_s := self.now_s - newest_s) > max(_STALE_S, step_s):
            sentence = f"Nothing has come from {array} for {text.duration(age_s)}."
            return _State(
                "stale", sentence, f"This is how it stood at {text.moment(newest_s)} UTC."
            )
        if not self.arrays[array]:
            return _State("quiet", f"Receiving for {array}.", "This node does not look for TIDs.")
        sky = [each for each in snapshot.series if not each.reference] or snapshot.series
        if len({each.name for each in sky}) < 3:
            aside = "A wave's speed and direction take three."
            return _State(
                "blind", f"{array} is blind: too few of its stations are heard here.", aside
            )
        return None

    def _reasons(self, array: str, snapshot: Snapshot, events: Sequence[Event]) -> list[str]:
        """Say how large a wave a quiet array would find, and what came closest."""
        first_s, last_s = snapshot.span_s
        judged = self.store.between(Sensitivity, last_s - _JUDGED_S, self._horizon_s, array=array)
        reasons = [f"Would find: {would_find(usual_sensitivity(judged, events))}."]
        candidates = self.store.between(Candidate, first_s, self._horizon_s, array=array)
        if closest := best_candidate(candidates, events):
            reasons.append(f"Closest miss: {closest_miss(closest)}.")
        return reasons

    def _header(
        self,
        array: str,
        passing: Sequence[str],
        carriers: Markup | None,
        newest_s: float | None,
        *,
        stale: bool,
    ) -> Markup:
        links = []
        for name in self.arrays:
            style, current = (
                "a.passing" if name in passing else "a",
                "page" if name == array else None,
            )
            links.append(tag(style, name, href=_address(name), aria_current=current))
        status = "stale" if stale else "current" if self.now_s else "simulated"
        return tag(
            "header",
            wordmark(),
            tag("nav", links, aria_label="Arrays"),
            carriers,
            None if newest_s is None else tag("time", f"{text.moment(newest_s)} UTC"),
            tag(f"span.status.{status}", "live" if status == "current" else status),
        )

    def _board(
        self, array: str, snapshot: Snapshot, events: Sequence[Event], recent: Markup
    ) -> Markup:
        event = _featured(events)
        period_s = (event and event.period_s) or 3600 * snapshot.quantity.hours / 10
        if lags := self.store.between(Lag, *snapshot.span_s, array=array):
            along = traces.lags(snapshot, lags, event, period_s)
        else:
            along = traces.sweep(snapshot, event, period_s)
        index = origin.index(self.series, snapshot.span_s, event)
        track = origin.track(event) if event and event.details.get("activity") else None
        return tag(
            "div.board",
            tag("div.times", traces.stations(snapshot, events, period_s), index, along),
            tag(
                "div.pair",
                track or maps.plan(snapshot, event),
                maps.slowness(snapshot, event, period_s),
            ),
            tag("div.lists", traces.aligned(snapshot, event, period_s), recent),
        )


def _address(array: str, **more: str) -> str:
    return f"?{urlencode({'array': array, **more})}"


def _carriers(array: str, snapshot: Snapshot) -> Markup | None:
    """Return a link to each carrier, if there are several."""
    links = [
        tag(
            "a",
            frequencies([hz]),
            href=_address(array, carrier_hz=f"{hz:.12g}"),
            aria_current="page" if hz == snapshot.carrier_hz else None,
        )
        for hz in snapshot.carriers_hz
    ]
    return tag("nav.carriers", links, aria_label="Carriers") if links[1:] else None


def _featured(events: Sequence[Event]) -> Event | None:
    """Return the strongest alert that is passing, or else the last TID to end."""

    def rank(event: Event) -> tuple[bool, float, float]:
        return event.is_alert, event.end_s or math.inf, event.amplitude or 0.0

    return max((event for event in events if event.kind == "tid"), key=rank, default=None)


def _state(
    array: str, event: Event | None, events: Sequence[Event], reports: Sequence[Health]
) -> _State:
    if event and event.is_alert and event.status != "ended":
        fading = FADING in event.flags
        verb = "is fading at" if fading else "is passing"
        clauses = f"A {summary.name(event)} {verb} {array}", summary.heading(event)
        start, detected = text.clock(event.start_s), text.clock(event.detected_at_s)
        doubt = " Another velocity fits as well." if "ambiguous" in event.flags else ""
        aside = f"It began at {start} UTC, and was detected at {detected}.{doubt}"
        sentence = f"{', '.join(filter(None, clauses))}."
        return _State("fading" if fading else "tid", sentence, aside, text.context(event))
    for report in reports:
        if report.subject.is_array and report.state != "ok":
            return _State("blind", f"{array} is blind: {report.state}.", "A TID would go unseen.")
    return _State("quiet", f"No TID is passing {array}.", _before(event, events))


def _before(event: Event | None, events: Sequence[Event]) -> str:
    """Say what a quiet array's figures show, or when it last alerted."""
    if event and event.status != "ended":
        return f"Shown: a wave too weak for an alert, seen since {text.clock(event.start_s)} UTC."
    if event:
        return f"Shown: a {summary.name(event)} that ended at {text.clock(event.end_s)} UTC."
    last = next((each for each in events if each.is_alert), None)
    return f"The last one began on {text.moment(last.start_s)} UTC." if last else ""
