"""Where a wave came from: its track back to the auroral oval, and the indices at that time."""

from collections.abc import Sequence

import numpy as np

from tidwatch.science import aurora, geometry
from tidwatch.stream import utc
from tidwatch.stream.records import Event, Span
from tidwatch.stream.series import Series
from tidwatch.views import text
from tidwatch.views.web import coasts, maps
from tidwatch.views.web.markup import Markup, card
from tidwatch.views.web.plot import Axis, Plot
from tidwatch.views.web.traces import spans

_LEAST_TOPS = {"nT": 400.0, "": 5.0}  # So that a quiet day looks quiet.
_BEFORE_S = 3600.0  # Of a wave's leaving, in which a substorm grows.


def track(event: Event) -> Markup | None:
    """Map the way from the oval to the array."""
    if not (found := event.details.get("origin")):
        return None
    ends_deg = [(each["lat_deg"], each["lon_deg"]) for each in (found, event.details)]
    centre_deg = geometry.centre(ends_deg)
    source_km, array_km = geometry.project(ends_deg, centre_deg) / 1e3
    plot = maps.square(max(0.95 * found["distance_km"], 1200), "east, km", "north, km")
    kp = aurora.USUAL_KP if found["kp"] is None else found["kp"]
    oval_deg = aurora.oval_deg(ends_deg[1], utc.seconds(found["left_at"]), kp)
    around_km = source_km + np.transpose(maps.polar(found["error_km"], np.arange(0, 361, 6.0)))
    marks = [
        plot.line("coast", *coasts.around(centre_deg, plot.x.high).T),
        plot.line("oval", *(geometry.project(oval_deg, centre_deg) / 1e3).T),
        plot.line("doubt", *around_km.T),
        *maps.arrow(plot, source_km, array_km),
        plot.text("name.right", source_km[0], source_km[1], f"{found['left_at'][11:16]}"),
        plot.text(
            "name.right", array_km[0], array_km[1], f"{text.clock(event.start_s)} at {event.array}"
        ),
    ]
    note = "green is the oval"
    return card("plan", "Traced back", note, plot.chart("square", plot.draw(marks)))


def since_s(event: Event | None, start_s: float) -> float:
    """Return a time, or an earlier one that shows the indices as an event's wave left the oval."""
    found = event.details.get("origin") if event else None
    return min(start_s, utc.seconds(found["left_interval"][0]) - _BEFORE_S) if found else start_s


def index(series: Sequence[Series], span_s: Span, event: Event | None) -> Markup | None:
    """Draw the finest index that is known for a span, and when an event's wave may have left."""
    known = (
        each.between(*span_s) for name in text.INDICES for each in series if _named(each) == name
    )
    if not (own := next((each for each in known if len(each.values)), None)):
        return None
    name, unit = text.INDICES[_named(own)]
    top = max(1.15 * float(own.values.max()), _LEAST_TOPS[unit])
    plot = Plot(Axis.clock(*span_s), Axis.linear(0, top, f"{name}, {unit}".strip(", "), most=3))
    # Each value is a level step, and a gap breaks the line.
    times_s = own.times_s[:, None] + [0, own.step_s, own.step_s]
    values = own.values[:, None].repeat(3, axis=1)
    values[np.diff(own.times_s, append=np.inf) > 1.5 * own.step_s, 2] = np.nan
    marks, note = [plot.line("trace.c0", times_s.ravel().clip(*span_s), values.ravel())], ""
    if event and (found := event.details.get("origin")):
        first_s, last_s = map(utc.seconds, found["left_interval"])
        marks.insert(0, plot.box("leaving", (first_s, last_s), (0, top)))
        note = "green is when the wave would have left the oval"
    drawn = plot.draw(marks, spans(plot, [event] if event else []))
    return card("index", "Geomagnetic activity", note, plot.chart("low", drawn))


def _named(series: Series) -> str:
    return series.name.removesuffix("_nt")
