"""The figures that look down on an array: its stations under the wave, and its slowness map."""

import math
from collections.abc import Iterator

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.array import planewave
from tidwatch.science.array.fk import fk_map
from tidwatch.science.types import Floats
from tidwatch.stream.records import Event
from tidwatch.views import text
from tidwatch.views.web import coasts
from tidwatch.views.web.markup import Markup, card, tag
from tidwatch.views.web.plot import Axis, Plot, key, round_step
from tidwatch.views.web.raster import COHERENCE
from tidwatch.views.web.snapshot import Snapshot, extent_s, slowness_of

_SIDE = 91  # Pixels. Odd, so that one is on the origin, and few, as each refresh redraws them.
_MOST_CRESTS = 12  # Either side of the centre; more would only be a blur.
_DOT, _LETTER = np.array([0.05, 0.05]), np.array([0.029, 0.05])  # Half sizes, on a laptop.
_SIDES = {"above": (0, 1), "below": (0, -1), "right": (1, 0), "left": (-1, 0)}
_CIRCLE_DEG = np.linspace(0, 360, 73)  # Steps of 5° look round at this size.


def square(half: float, x_title: str, y_title: str) -> Plot:
    """Return a plot that reaches equally far in every direction from its origin."""
    return Plot(Axis.linear(-half, half, x_title), Axis.linear(-half, half, y_title))


def polar(radius: float | Floats, azimuths_deg: float | Floats) -> tuple[Floats, Floats]:
    """Return east and north."""
    return radius * np.sin(np.radians(azimuths_deg)), radius * np.cos(np.radians(azimuths_deg))


def ring(plot: Plot, radius: float) -> Markup:
    """Draw a circle about the origin."""
    return plot.line("ring", *polar(radius, _CIRCLE_DEG))


def wedge(plot: Plot, style: str, radius: float, from_deg: float, to_deg: float) -> Markup:
    """Fill a sector about the origin."""
    east, north = polar(radius, np.linspace(from_deg, to_deg, 25))
    return plot.line(style, [0, *east, 0], [0, *north, 0])


def plan(snapshot: Snapshot, event: Event | None) -> Markup:
    """Draw the points that the stations sense, and a wave's crests and direction over them."""
    positions_km = snapshot.positions_m(snapshot.elements) / 1e3
    plot = square(1.5 * max(float(np.abs(positions_km).max()), 1), "east, km", "north, km")
    # Rounded, so that the lines are worked out once while a line of sight drifts a little.
    lat_deg, lon_deg = (round(each, 2) for each in snapshot.centre_deg)
    coasts_km = coasts.around((lat_deg, lon_deg), round_step(plot.x.high))
    marks = [plot.line("coast", *coasts_km.T), *(_wave(plot, event) if event else ())]
    marks.append(plot.dots("other", *positions_km.T))
    placed = zip(snapshot.elements, positions_km, strict=True)
    sites = [(each.name, place_km) for each, place_km in placed if each in snapshot.featured]
    taken = [(place_km / plot.x.high, _DOT) for _, place_km in sites]
    for name, (east, north) in sites:
        marks.append(plot.dots(f"site.{snapshot.colour(name)}", [east], [north]))
        if side := _free_side(np.array([east, north]) / plot.x.high, name, taken):
            marks.append(plot.text(f"name.{side}", east, north, name))
    centre = f"{abs(lat_deg):.1f}°{'NS'[lat_deg < 0]} {abs(lon_deg):.1f}°{'EW'[lon_deg < 0]}"
    return card("plan", "Stations", f"about {centre}", plot.chart("square", plot.draw(marks)))


def _free_side(place: Floats, name: str, taken: list[tuple[Floats, Floats]]) -> str | None:
    """Return where a name fits beside a place, and add its box to those that are `taken`.

    A box is a centre and a half size, in half widths of the plot.
    """
    size = _LETTER * (len(name) * (1.2 if name.isupper() else 1), 1)
    for side, way in sorted(_SIDES.items(), key=lambda each: -place @ each[1]):  # Outwards first.
        centre = place + (size + 1.1 * _DOT) * way
        clear = all((np.abs(centre - other) > size + half).any() for other, half in taken)
        if clear and (np.abs(centre) + size < 1.02).all():
            taken.append((centre, size))
            return side
    return None


def _wave(plot: Plot, event: Event) -> Iterator[Markup]:
    if (azimuth_deg := event.azimuth_deg) is None:
        return
    half_km, length_km = plot.x.high, event.wavelength_km or math.inf
    along, across = np.array(polar(1, azimuth_deg)), np.array(polar(2 * half_km, azimuth_deg + 90))
    if 0 < (crests := math.ceil(1.5 * half_km / length_km)) <= _MOST_CRESTS:
        # Bands of several widths, laid over each other, shade off like a cosine.
        for share in np.arccos(np.linspace(-0.8, 0.95, 8)) / (2 * np.pi):
            edges = np.arange(-crests, crests + 1)[:, None] + [-share, share, share, -share, np.nan]
            sides = np.resize([1, 1, -1, -1, 0], edges.size)
            corners = np.outer(edges * length_km, along) + np.outer(sides, across)
            yield plot.line("crest", *corners.T)
    if error_deg := event.azimuth_error_deg:
        yield wedge(plot, "doubt", 0.95 * half_km, azimuth_deg - error_deg, azimuth_deg + error_deg)
    tip = 0.8 * half_km * along
    yield from arrow(plot, -tip / 2, tip)


def arrow(plot: Plot, tail: Floats, tip: Floats) -> Iterator[Markup]:
    """Draw an arrow between two points of a square plot."""
    yield plot.line("arrow", *np.column_stack([tail, tip]))
    azimuth_deg = math.degrees(math.atan2(*(tip - tail)))
    head = tag("path.head", d="M0-13L8 5L0 1L-8 5Z", transform=f"rotate({azimuth_deg:.1f})")
    yield plot.pin(tip[0], tip[1], head)


def slowness(snapshot: Snapshot, event: Event | None, period_s: float) -> Markup:
    """Map how well each plane wave explains an event, or else the last three periods."""
    used, grid_s = snapshot.among(event.stations if event else ()), snapshot.grid_s
    positions_m, slowness_s_m = snapshot.positions_m(used), slowness_of(event)
    aperture_m = max(geometry.aperture_m(positions_m), 1.0)
    if slowness_s_m is None:
        most_s_m = min(1 / planewave.SLOWEST_M_S, 2 * period_s / aperture_m)
    else:
        most_s_m = 2.1 * float(np.hypot(*slowness_s_m))
    end_s = max(each.times_s[-1] for each in used)
    start_s, margin_s = end_s - 3 * period_s, 0.0
    if event:
        start_s, end_s = extent_s(event)
        margin_s = period_s / 2 + aperture_m * most_s_m / 4
    during = (grid_s >= start_s - margin_s) & (grid_s <= end_s + margin_s)
    values = snapshot.filtered(used, period_s)[:, during]
    heard = np.isfinite(values).sum(axis=1) > period_s / (grid_s[1] - grid_s[0])
    plot = square(1e3 * most_s_m, "east, s/km", "north, s/km")
    marks, top = [], 1.0
    if geometry.spans_a_plane(positions_m[heard]):
        coherence = fk_map(
            np.nan_to_num(values[heard]),
            positions_m[heard],
            grid_s[1] - grid_s[0],
            period_s,
            np.linspace(-most_s_m, most_s_m, 2 * _SIDE + 1)[1::2],
            differential=snapshot.quantity.differential,
        ).coherence
        top = max(math.ceil(10 * coherence.max()) / 10, 0.1) if event else 1.0
        marks.append(plot.image(COHERENCE, coherence / top))
    slowest_m_s = round_step(1.05 / most_s_m)
    for speed_m_s in (slowest_m_s, round_step(2 * slowest_m_s)):
        label = plot.text("speed", 0, _label_side(event) * 1e3 / speed_m_s, f"{speed_m_s:g} m/s")
        marks += [ring(plot, 1e3 / speed_m_s), label]
    if slowness_s_m is not None:
        marks.append(
            plot.pin(1e3 * slowness_s_m[0], 1e3 * slowness_s_m[1], tag("circle.peak", r=6))
        )
    note = [f"near {text.duration(period_s)}", key(COHERENCE, "0", f"{min(top, 1):g}")]
    return card("slowness", "Slowness", note, plot.chart("square", plot.draw(marks)))


def _label_side(event: Event | None) -> int:
    """Return 1 for north or -1 for south, whichever is away from the peak."""
    return -1 if event and math.cos(math.radians(event.azimuth_deg or 180)) > 0 else 1
