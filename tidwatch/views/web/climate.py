"""The climatology that the papers draw: when TIDs come, where they go, and how large they are."""

import calendar
import math
import time
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tidwatch.science.geometry import turn_deg
from tidwatch.science.types import Floats
from tidwatch.stream.records import Event
from tidwatch.views.web import maps
from tidwatch.views.web.markup import Markup, card, tag
from tidwatch.views.web.plot import Axis, Plot, key, number, round_step
from tidwatch.views.web.raster import COUNT
from tidwatch.views.web.snapshot import extent_s

_SECTORS = 16  # The points of the compass, as in a wind rose.
_HOURS = Axis(0, 24, "hour, UTC", [(hour, f"{hour:02d}") for hour in range(0, 25, 6)])
_MONTHS = Axis(0, 12, "month", [(index + 0.5, name) for index, name in enumerate("JFMAMJJASOND")])


def climatology(tids: Sequence[Event]) -> Markup:
    """Draw the statistics of one array's TIDs."""
    under_way = occurrence(tids)
    begun = np.bincount([time.gmtime(event.start_s).tm_mon - 1 for event in tids], minlength=12)
    return tag(
        "div.climate",
        _calendar(under_way),
        _bars("By hour", "under way", _HOURS, np.arange(25.0), under_way.sum(axis=0)),
        _bars("By month", "begun", _MONTHS, np.arange(13.0), begun.astype(float)),
        _rose([event.azimuth_deg for event in tids if event.azimuth_deg is not None]),
        _against_the_wind([event for event in tids if "wind_azimuth_deg" in event.details]),
        _spread("Period", "min", [event.period_s / 60 for event in tids if event.period_s]),
        _spread("Speed", "m/s", [event.speed_m_s for event in tids if event.speed_m_s]),
        _spread("Wavelength", "km", [e.wavelength_km for e in tids if e.wavelength_km]),
    )


def occurrence(tids: Sequence[Event]) -> Floats:
    """Count the events under way in each month and hour of UTC, shaped (12, 24)."""
    counts = np.zeros((12, 24))
    for event in tids:
        first, last = (time_s / 3600 for time_s in extent_s(event))
        for hour in range(math.floor(first), max(math.ceil(last), math.floor(first) + 1)):
            counts[time.gmtime(3600 * hour).tm_mon - 1, hour % 24] += 1
    return counts


def directions(azimuths_deg: Sequence[float]) -> Floats:
    """Count azimuths in sectors, clockwise from the one that is centred on north."""
    sectors = np.rint(np.array(azimuths_deg) * _SECTORS / 360).astype(int) % _SECTORS
    return np.bincount(sectors, minlength=_SECTORS).astype(float)


def _calendar(counts: Floats) -> Markup:
    names = [(month - 0.5, calendar.month_abbr[month]) for month in range(1, 13)]
    plot = Plot(_HOURS, Axis(0, 12, "month", names))
    image = plot.image(COUNT, np.where(counts, counts / counts.max(), np.nan))
    note = key(COUNT, "0", f"{counts.max():.0f} under way")
    return card("calendar", "Occurrence", note, plot.chart("cells", plot.draw(image)))


def _bars(title: str, note: str, x: Axis, edges: Floats, counts: Floats) -> Markup:
    top = max(1.1 * counts.max(), 1.1)
    plot = Plot(x, Axis.linear(0, top, "TIDs", most=min(top, 5)))
    bins = zip(pairwise(edges), counts, strict=True)
    bars = (plot.box("bar", ends, (0, count), f"{count:.0f}") for ends, count in bins if count)
    return card("bars", title, note, plot.chart("", plot.draw(bars)))


def wind_offsets_deg(tids: Sequence[Event]) -> tuple[Floats, float]:
    """Return each wave's turn clockwise from straight into the wind, and their rms.

    That is weighted by the wind's speed, as a strong wind filters more (Boyde et al. 2025).
    """
    against_deg = (event.details["wind_azimuth_deg"] + 180 for event in tids)
    offsets_deg = np.array(
        [turn_deg(a, e.azimuth_deg or 0) for a, e in zip(against_deg, tids, strict=True)]
    )
    weights = [event.details["wind_speed_m_s"] for event in tids]
    return offsets_deg, math.sqrt(np.average(offsets_deg**2, weights=weights))


def _against_the_wind(tids: Sequence[Event]) -> Markup | None:
    if not tids:
        return None
    (offsets_deg, rms_deg), edges_deg = wind_offsets_deg(tids), np.linspace(-180, 180, 13)
    ticks = [(each, number(each)) for each in range(-180, 181, 90)]
    x = Axis(-180, 180, "clockwise from into the wind, °", ticks)
    note = f"rms {rms_deg:.0f}°; chance gives 104°"
    return _bars("Against the wind", note, x, edges_deg, np.histogram(offsets_deg, edges_deg)[0])


def _spread(title: str, unit: str, values: Sequence[float]) -> Markup | None:
    """Draw a histogram on a logarithmic axis, as these sizes span decades."""
    if not values:
        return None
    logs = np.log10(values)
    edges = np.arange(math.floor(10 * logs.min()) - 3, math.ceil(10 * logs.max()) + 4) / 10
    steps = (1, 2, 5) if np.ptp(edges) < 2 else (1, 3) if np.ptp(edges) < 3.5 else (1,)
    decades = range(math.floor(edges[0]), math.ceil(edges[-1]))
    round_values = [step * 10.0**decade for decade in decades for step in steps]
    ticks = [(math.log10(each), number(each)) for each in round_values]
    inside = [tick for tick in ticks if edges[0] <= tick[0] <= edges[-1]]
    x = Axis(edges[0], edges[-1], f"{title.lower()}, {unit}", inside)
    note = f"median {float(f'{np.median(values):.3g}'):g} {unit}"
    return _bars(title, note, x, edges, np.histogram(logs, edges)[0])


def _rose(azimuths_deg: Sequence[float]) -> Markup:
    counts, half_deg = directions(azimuths_deg), 180 / _SECTORS
    step = round_step(max(counts.max() / 3, 1))
    outer = step * max(math.ceil(counts.max() / step), 1)
    edge = Axis(-1.2 * outer, 1.2 * outer, "")
    plot = Plot(edge, edge)
    rings = np.arange(step, outer + 1, step).tolist()
    marks = [maps.ring(plot, radius) for radius in rings]
    for index in np.flatnonzero(counts).tolist():
        edges_deg = (2 * index - 1) * half_deg, (2 * index + 1) * half_deg
        marks.append(maps.wedge(plot, "bar", counts[index], *edges_deg))
    labels = [(radius, 67.5, f"{radius:.0f}") for radius in rings]
    labels += [(1.11 * outer, 90 * index, point) for index, point in enumerate("NESW")]
    for radius, azimuth_deg, text in labels:
        east, north = map(float, maps.polar(radius, azimuth_deg))
        marks.append(plot.text("name", east, north, text))
    return card(
        "rose", "Direction", "TIDs heading each way", plot.chart("square", plot.draw(marks))
    )
