"""The figures that run along time: stations, lags, and a wave lined up across the array."""

from collections.abc import Callable, Sequence

import numpy as np

from tidwatch.science.types import Floats
from tidwatch.sinks import summary
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Event, Lag
from tidwatch.views import text
from tidwatch.views.trace import resampled
from tidwatch.views.web.markup import Content, Markup, card, tag
from tidwatch.views.web.plot import Axis, Plot, key, number
from tidwatch.views.web.raster import POWER, SIGNED
from tidwatch.views.web.snapshot import STEPS, Snapshot, Station, extent_s, slowness_of

_RANGE_DB = 45.0  # From the noise to a strong sky wave.
_REDDENED = 1.2  # In red noise a band's output has longer periods than its centre.
_ROWS = 64  # Of an image.


def chip(snapshot: Snapshot, name: str) -> Markup:
    """Return a station's name behind its colour."""
    return tag(f"span.chip.{snapshot.colour(name)}", name)


def stations(
    snapshot: Snapshot, events: Sequence[Event], period_s: float, top: Content = None
) -> Markup:
    """Draw each featured station: its trace, on its spectrogram if it has one, or its profiles."""
    shown = snapshot.featured
    note: list[Content] = []
    if len(shown) < len(snapshot.stations):
        note.append(tag("span", f"{len(shown)} of {len(snapshot.stations)} stations"))
    if any(each.has_profiles for each in shown):
        plot = Plot(Axis.clock(*snapshot.span_s), _altitudes(shown))
        values = [
            snapshot.band_pass(_profiles(plot, each, snapshot.steps), period_s) for each in shown
        ]
        images, bar = signed(snapshot, plot, values, period_s)
        title, rows = "Profiles", [(plot, [image]) for image in images]
        note.append(bar)
    elif any(each.columns for each in shown):
        title, rows = "Spectrograms", _traces(snapshot)
        note.append(key(POWER, "0", f"{_RANGE_DB:.0f} dB over noise"))
    else:
        title, rows = "Traces", _traces(snapshot)
    if snapshot.carrier_hz:
        title += f" at {frequencies([snapshot.carrier_hz])}"
    plots = []
    for station, (plot, marks) in zip(shown, rows, strict=True):
        label = [chip(snapshot, station.name), " reference" if station.reference else None]
        last = station is shown[-1]
        plots.append(plot.draw(marks, spans(plot, events), label=label, x_ticks=last))
    return card("stations", title, note, rows[0][0].chart("stack", top, plots))


def _traces(snapshot: Snapshot) -> list[tuple[Plot, list[Markup]]]:
    """Draw on one scale, so that sizes compare, but each station about its own level."""
    halves = [_reach(each.values - _middle(each.values)) for each in snapshot.featured]
    half = min(max(halves), 2 * float(np.median(halves)))
    rows = []
    for station in snapshot.featured:
        plot = Plot(Axis.clock(*snapshot.span_s), _around(station, half, snapshot.title))
        under = [_spectrogram(plot, station)] if station.columns else []
        style = "trace.over" if under else f"trace.{snapshot.colour(station.name)}"
        rows.append((plot, [*under, plot.line(style, *station.line)]))
    return rows


def signed(
    snapshot: Snapshot, plot: Plot, arrays: Sequence[Floats], period_s: float
) -> tuple[list[Markup], Content]:
    """Return band-passed arrays as images on one scale, and the key to them."""
    reach = float(f"{_reach(np.array(arrays)):.2g}")
    bar = key(SIGNED, number(-reach), f"+{number(reach)} {snapshot.unit}")
    images = [plot.image(SIGNED, 0.5 + each / (2 * reach)) for each in arrays]
    return images, [f"near {text.duration(period_s)}", bar]


def _middle(values: Floats) -> float:
    return float(np.quantile(values, [0.02, 0.98]).mean())


def _reach(values: Floats) -> float:
    """Return the size of all but the wildest values."""
    known = np.abs(values[np.isfinite(values)])
    return (float(np.quantile(known, 0.98)) if known.size else 0.0) or 1e-3


def _around(station: Station, half: float, title: str) -> Axis:
    middle, half = _middle(station.values), 1.25 * half
    if station.columns:
        width_hz = station.columns[-1].step_hz * len(station.columns[-1].power_db)
        half = min(max(1.2 * half, width_hz / 5), width_hz / 2)
    return Axis.linear(middle - half, middle + half, title, most=4.5).without_edge_ticks()


def _altitudes(shown: Sequence[Station]) -> Axis:
    heights_km = [row.alt_km or 0.0 for each in shown for row in each.rows]
    return Axis.linear(min(heights_km) - 10, max(heights_km) + 10, "altitude, km", most=3)


def _spectrogram(plot: Plot, station: Station) -> Markup:
    power_db = station.spectrogram(*plot.ranges, (_ROWS, STEPS))
    return plot.image(POWER, np.nan_to_num(power_db) / _RANGE_DB)


def _profiles(plot: Plot, station: Station, steps: int) -> Floats:
    times_s, heights_km, values = np.array(
        sorted((row.time_s, row.alt_km or 0.0, row.value) for row in station.rows)
    ).T
    slices = [(heights_km[times_s == t], values[times_s == t]) for t in station.times_s]
    return resampled(station.times_s.tolist(), slices, *plot.ranges, (_ROWS, steps))


def spans(plot: Plot, events: Sequence[Event]) -> list[Markup]:
    """Mark how long each event lasted, along the top of a plot."""
    top = plot.y.high - 0.035 * (plot.y.high - plot.y.low), plot.y.high
    ordered = sorted(events, key=lambda event: event.is_alert)
    styles = ((event, "span.alert" if event.is_alert else "span") for event in ordered)
    return [plot.box(style, extent_s(each), top, summary.sentence(each)) for each, style in styles]


def lags(snapshot: Snapshot, found: Sequence[Lag], event: Event | None, period_s: float) -> Markup:
    """Draw the lags of the band nearest a period, and those that an event's wave would give."""
    band_s = min(
        {lag.band_s for lag in found}, key=lambda each: abs(np.log(_REDDENED * each / period_s))
    )
    leader = [lag.leader for lag in found if lag.band_s == band_s][-1]
    found = [lag for lag in found if (lag.band_s, lag.leader) == (band_s, leader)]
    names = (each.name for each in snapshot.stations)
    places_m = dict(zip(names, snapshot.positions_m(snapshot.stations), strict=True))
    fitted_min = {}
    if (slowness_s_m := slowness_of(event)) is not None and leader in places_m:
        for name in {lag.station for lag in found} & {each.name for each in snapshot.featured}:
            fitted_min[name] = float((places_m[name] - places_m[leader]) @ slowness_s_m) / 60
    low, high = min([0, *fitted_min.values()]), max([0, *fitted_min.values()])
    margin = band_s / 60 / (4 if fitted_min else 1)
    plot = Plot(
        Axis.clock(*snapshot.span_s), Axis.linear(low - margin, high + margin, "lag, min", 7)
    )
    marks = []
    for station in snapshot.featured:
        colour = snapshot.colour(station.name)
        if event and station.name in fitted_min:
            marks.append(
                plot.line(f"fit.{colour}", extent_s(event), [fitted_min[station.name]] * 2)
            )
        for steady in (False, True):
            own = [lag for lag in found if (lag.station, lag.steady) == (station.name, steady)]
            style = colour if steady else f"{colour}.faint"
            marks.append(plot.dots(style, [e.time_s for e in own], [e.lag_s / 60 for e in own]))
    note = f"behind {leader}, near {text.duration(band_s)}; bold once steady"
    note += ", dashed as fitted" if fitted_min else ""
    return card("along", "Lags", note, plot.chart("", plot.draw(marks)))


def stacked(
    snapshot: Snapshot, event: Event | None, period_s: float, marks: Callable[[Plot], Content]
) -> Markup:
    """Draw the band-passed traces one above the other, in the order in which a wave meets them."""
    used = [each for each in snapshot.featured if each in snapshot.elements]
    slowness_s_m = slowness_of(event)
    lags_s = snapshot.positions_m(used) @ ([0, -1] if slowness_s_m is None else slowness_s_m)
    used = [used[row] for row in np.argsort(-lags_s)]
    values = snapshot.filtered(used, period_s)
    apart = float(f"{1.1 * _reach(values):.2g}")
    plot = Plot(Axis.clock(*snapshot.span_s), Axis(-0.8, len(used), snapshot.quantity.label))
    lines = []
    for row, (station, own) in enumerate(zip(used, values, strict=True)):
        lines.append(
            plot.line(f"trace.{snapshot.colour(station.name)}", snapshot.grid_s, row + own / apart)
        )
        lines.append(plot.text("name.right", plot.x.low, row + 0.4, station.name))
    order = "north" if slowness_s_m is None else "upstream"
    note = f"near {text.duration(period_s)}; {number(apart)} {snapshot.unit} apart; {order} on top"
    return card(
        "stacked", "Stacked traces", note, plot.chart("tall", plot.draw(marks(plot), lines))
    )


def sweep(snapshot: Snapshot, event: Event | None, period_s: float) -> Markup:
    """Draw every station as one row of an image, in the order in which the wave meets them."""
    slowness_s_m = slowness_of(event)
    way = np.array([0.0, 1.0]) if slowness_s_m is None else slowness_s_m / np.hypot(*slowness_s_m)
    used = snapshot.among(event.stations if event else ())
    along_km = snapshot.positions_m(used) @ way / 1e3
    order = np.argsort(along_km)
    values = snapshot.filtered(used, period_s)[order]
    title = "north, km" if slowness_s_m is None else "downstream, km"
    margin_km = 0.05 * np.ptp(along_km)
    y = Axis.linear(along_km.min() - margin_km, along_km.max() + margin_km, title, most=4)
    rows = np.interp(np.linspace(y.low, y.high, _ROWS), along_km[order], range(len(used)))
    plot = Plot(Axis.clock(*snapshot.span_s), y)
    image, note = signed(snapshot, plot, [values[np.rint(rows).astype(int)]], period_s)
    return card("along", "Across the array", note, plot.chart("", plot.draw(image)))


def aligned(snapshot: Snapshot, event: Event | None, period_s: float) -> Markup:
    """Draw the band-passed traces, each moved back by the time that the wave took to reach it."""
    grid_s, used = snapshot.grid_s, snapshot.among(event.stations if event else ())
    values = snapshot.filtered(used, period_s)
    slowness_s_m = slowness_of(event)
    lags_s = snapshot.positions_m(used) @ (np.zeros(2) if slowness_s_m is None else slowness_s_m)
    rows = [row for row, each in enumerate(used) if each in snapshot.featured] or [0]
    note = f"near {text.duration(period_s)}"
    if slowness_s_m is not None and snapshot.quantity.differential:
        values, lags_s, gains = _undifferenced(values, lags_s, period_s)
        rows = [row for row in rows if abs(gains[row]) > 0.3 * np.abs(gains).max()]
        note += ", scaled from each baseline to the wave"
    shifted = np.array(
        [np.interp(grid_s + lags_s[row], grid_s, values[row], np.nan, np.nan) for row in rows]
    )
    reach = 1.35 * _reach(shifted)
    plot = Plot(Axis.clock(*snapshot.span_s), Axis.linear(-reach, reach, snapshot.title))
    during = plot.box("during", extent_s(event), (-reach, reach)) if event else None
    lines = [
        plot.line(f"trace.{snapshot.colour(used[row].name)}", grid_s, trace)
        for row, trace in zip(rows, shifted, strict=True)
    ]
    title = "Band-passed traces" if slowness_s_m is None else "Aligned traces"
    return card("aligned", title, note, plot.chart("", plot.draw(during, lines)))


def _undifferenced(
    values: Floats, lags_s: Floats, period_s: float
) -> tuple[Floats, Floats, Floats]:
    """Return differences as the wave itself, their lags, and the gains that were undone.

    Between two places a wave differs by 2 sin(π lag / period) times its own size, with the
    timing of the point halfway between them.
    """
    base = int(np.abs(lags_s - np.median(lags_s)).argmin())
    gains = 2 * np.sin(np.pi * (lags_s - lags_s[base]) / period_s)
    scaled = (values - values[base]) / np.where(gains, gains, np.nan)[:, None]
    return scaled, (lags_s + lags_s[base]) / 2, gains
