"""Keograms: TEC against time and one coordinate, where the slope of the bands is a slowness."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from tidwatch.science import geometry
from tidwatch.science.types import Floats
from tidwatch.stream.records import Event
from tidwatch.views.web.markup import Content, Markup, card, tag
from tidwatch.views.web.plot import Axis, Plot
from tidwatch.views.web.snapshot import Snapshot, extent_s, slowness_of
from tidwatch.views.web.traces import signed, spans

_ROWS = 160
_EDGE_PERIODS = 0.7
_TRACK_ROWS = 5  # A line of sight is drawn this thick, so that a few of them still show.


def keograms(snapshot: Snapshot, event: Event | None, period_s: float) -> Iterator[Markup]:
    """Draw latitude and longitude, and before them the way that an event's fronts go."""
    columns, places_deg, values = _detrended(snapshot, period_s)
    if not len(values):
        return

    def drawn(
        title: str, axis: str, ys: Floats, slope: tuple[float, float] | None = None
    ) -> Markup:
        low, high = np.quantile(ys, (0.002, 0.998)).tolist()
        margin = 0.03 * (high - low)
        plot = Plot(Axis.clock(*snapshot.span_s), Axis.linear(low - margin, high + margin, axis, 6))
        image, note = signed(
            snapshot, plot, [_binned(snapshot, columns, plot.y.share(ys), values)], period_s
        )
        marks: list[Content] = [image, spans(plot, [event] if event else [])]
        if slope:
            ends = np.array([plot.y.low, plot.y.high])
            marks.append(plot.line("fit.other", slope[0] + slope[1] * ends, ends))
            note = ["dashed as fitted; ", note]
        return card("along", title, note, plot.chart("tall", plot.draw(marks)))

    if event and (source := event.details.get("source")):
        apart_m = geometry.project(places_deg, (source["lat_deg"], source["lon_deg"]))
        yield drawn("Keogram from the source", "distance, km", np.hypot(*apart_m.T) / 1e3)
    elif event and event.speed_m_s and (slowness_s_m := slowness_of(event)) is not None:
        centre_deg = event.details["lat_deg"], event.details["lon_deg"]
        along_km = geometry.project(places_deg, centre_deg) @ slowness_s_m * event.speed_m_s / 1e3
        front = sum(extent_s(event)) / 2, 1e3 / event.speed_m_s
        yield drawn("Keogram along the wave", "downstream, km", along_km, front)
    lons_deg = (
        snapshot.centre_deg[1] + (places_deg[:, 1] - snapshot.centre_deg[1] + 180) % 360 - 180
    )
    yield tag(
        "div.pair",
        drawn("Keogram in latitude", "latitude, °", places_deg[:, 0]),
        drawn("Keogram in longitude", "longitude, °", lons_deg),
    )


def _detrended(snapshot: Snapshot, period_s: float) -> tuple[Floats, Floats, Floats]:
    """Return the column, place and band-passed value of each point on each arc."""
    grid_s, parts = snapshot.grid_s, [np.zeros((0, 4))]
    for station in snapshot.elements:
        times_s, lats_deg, lons_deg = np.array(
            [(r.time_s, r.lat_deg, r.lon_deg) for r in station.rows]
        ).T
        trace = station.on(grid_s)
        labels, count = ndimage.label(np.isfinite(trace))
        for arc in (labels == label for label in range(1, count + 1)):
            if np.ptp(grid_s[arc]) > period_s:
                [passed] = snapshot.band_pass(np.where(arc, trace, np.nan)[None], period_s)
                # The filter rings where a steep arc ends.
                edge = round(min(_EDGE_PERIODS * period_s / (grid_s[1] - grid_s[0]), arc.sum() / 8))
                arc[:] = ndimage.minimum_filter1d(arc, 2 * edge + 1, mode="constant")
                place_deg = (
                    np.interp(grid_s[arc], times_s, e)
                    for e in (lats_deg, np.unwrap(lons_deg, period=360))
                )
                parts.append(np.column_stack([np.flatnonzero(arc), *place_deg, passed[arc]]))
    points = np.concatenate(parts)
    return points[:, 0], points[:, 1:3], points[:, 3]


def _binned(snapshot: Snapshot, columns: Floats, shares: Floats, values: Floats) -> Floats:
    """Return the mean in each pixel, or NaN."""
    edges = np.linspace(0, 1, _ROWS + 1), np.arange(snapshot.steps + 1)
    sums, counts = (
        ndimage.convolve1d(
            np.histogram2d(shares, columns, edges, weights=each)[0],
            np.ones(_TRACK_ROWS),
            axis=0,
            mode="constant",
        )
        for each in (values, None)
    )
    return np.asarray(sums / np.where(counts, counts, np.nan))
