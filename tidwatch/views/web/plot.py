"""Axes and marks in SVG. Places are percentages, so plots fill any box and text keeps its size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tidwatch.science.types import Floats
from tidwatch.stream import utc
from tidwatch.views.web.markup import Content, Markup, tag
from tidwatch.views.web.raster import Colours

_UNITS = 1000  # Across a plot, for paths, which cannot be given in percent.
_CLOCK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)  # Each divides a day.


def round_step(least: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(each * decade for each in (1, 2, 5, 10) if each * decade >= least * (1 - 1e-9))


def number(value: float) -> str:
    """Return a number as a tick shows it."""
    return f"{value + 0.0:.6g}".replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True)
class Axis:
    """A range of values, its title, and its labelled ticks."""

    low: float
    high: float
    title: str
    ticks: Sequence[tuple[float, str]] = ()

    @classmethod
    def linear(cls, low: float, high: float, title: str, most: float = 5) -> Self:
        """Return an axis with up to about `most` round ticks."""
        if high - low <= 1e-9 * max(abs(low), 1):
            low, high = low - 1, high + 1
        values = _multiples(round_step((high - low) / most), low, high)
        return cls(low, high, title, [(value, number(value)) for value in values])

    @classmethod
    def clock(cls, start_s: float, end_s: float, most: float = 6) -> Self:
        """Return an axis of UTC, with up to about `most` ticks."""
        least_min = (end_s - start_s) / 60 / most
        days_min = 1440 * math.ceil(least_min / 1440)
        step_min = next((each for each in _CLOCK_STEPS_MIN if each >= least_min), days_min)
        shown = slice(11, 16) if step_min < 1440 else slice(5, 10)
        ticks = [(t, utc.iso(t)[shown]) for t in _multiples(60.0 * step_min, start_s, end_s)]
        return cls(start_s, end_s, f"UTC, from {utc.iso(start_s)[:10]}", ticks)

    def without_edge_ticks(self) -> Self:
        """Leave out the ticks that would run into those of the next plot in a stack."""
        return replace(self, ticks=[t for t in self.ticks if 0.1 < self.share(t[0]) < 0.9])

    def share(self, values: ArrayLike) -> Floats:
        """Return how far along the axis values lie, from 0 to 1."""
        return np.asarray((np.asarray(values, float) - self.low) / (self.high - self.low))


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


@dataclass(frozen=True)
class Plot:
    """Makes marks at values of two axes. A `style` is a mark's classes, joined by dots."""

    x: Axis
    y: Axis

    @property
    def ranges(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return (self.x.low, self.x.high), (self.y.low, self.y.high)

    def _at(self, x: float, y: float) -> tuple[str, str]:
        return f"{100 * self.x.share(x):.2f}%", f"{100 - 100 * self.y.share(y):.2f}%"

    def _points(self, xs: ArrayLike, ys: ArrayLike) -> list[str | None]:
        shares = np.column_stack([self.x.share(xs), 1 - self.y.share(ys)]).clip(-9, 9)
        points = (_UNITS * shares).tolist()
        return [None if math.isnan(x + y) else f"{x:.1f} {y:.0f}" for x, y in points]

    def line(self, style: str, xs: ArrayLike, ys: ArrayLike) -> Markup:
        """Join points; a NaN breaks the line, and a point left alone shows as a dot."""
        points = self._points(xs, ys)
        pairs = zip([None, *points], points, strict=False)
        steps = (f"L{point}" if before else f"M{point}h0" for before, point in pairs if point)
        return _stretched(tag(f"path.{style}", d="".join(steps)))

    def dots(self, style: str, xs: ArrayLike, ys: ArrayLike) -> Markup:
        """Mark points."""
        steps = (f"M{point}h0" for point in self._points(xs, ys) if point)
        return _stretched(tag(f"path.dots.{style}", d="".join(steps)))

    def box(self, style: str, xs: Sequence[float], ys: Sequence[float], hint: str = "") -> Markup:
        """Fill a rectangle."""
        left, top = self._at(xs[0], ys[1])
        width, height = (f"{np.ptp(each):.2%}" for each in (self.x.share(xs), self.y.share(ys)))
        title = tag("title", hint) if hint else None
        return tag(f"rect.{style}", title, x=left, y=top, width=width, height=height)

    def image(self, colours: Colours, shares: Floats) -> Markup:
        """Cover the plot with an array, indexed [y, x]."""
        href = colours.png(shares)
        return tag("image", href=href, preserveAspectRatio="none", width="100%", height="100%")

    def pin(self, x: float, y: float, *contents: Content) -> Markup:
        """Place elements whose own coordinates are pixels from a point."""
        left, top = self._at(x, y)
        return tag("svg.pin", *contents, x=left, y=top)

    def text(self, style: str, x: float, y: float, text: str) -> Markup:
        """Write at a point."""
        return self.pin(x, y, tag(f"text.{style}", text))

    def draw(self, *marks: Content, label: Content = None, x_ticks: bool = True) -> Markup:
        """Return the plot with its grid and ticks, and a `label` in its corner."""
        x, y = self.x, self.y
        grid = [
            *(self.line("grid", [at, at], [y.low, y.high]) for at, _ in x.ticks),
            *(self.line("grid", [x.low, x.high], [at, at]) for at, _ in y.ticks),
        ]
        ticks = [self.text("tick.y", x.low, at, text) for at, text in y.ticks]
        if x_ticks:
            ticks += [self.text("tick.x", at, y.low, text) for at, text in x.ticks]
        ground = tag("rect.ground", width="100%", height="100%")
        canvas = tag("svg.canvas", tag("svg", ground, grid, *marks), ticks, aria_hidden="true")
        return tag("div.plot", canvas, label and tag("span.label", label))

    def chart(self, style: str, *plots: Content) -> Markup:
        """Stack drawn plots between the titles of these axes."""
        titles = tag("span.title.y", self.y.title), tag("span.title.x", self.x.title)
        return tag(f"figure.chart.{style}", titles[0], tag("div.plots", *plots), titles[1])


def _stretched(path: Markup) -> Markup:
    return tag("svg", path, viewBox=f"0 0 {_UNITS} {_UNITS}", preserveAspectRatio="none")


def key(colours: Colours, low: str, high: str) -> Markup:
    """Return a colour bar between two labels."""
    bar = colours.png(np.linspace(0, 1, 64)[None])
    return tag("span.key", low, Markup(f'<img alt="to" src="{bar}">'), high)
