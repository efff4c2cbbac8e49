"""Figures of a whole recording in full detail: spectrograms, daylight and the wavelet spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tidwatch.science import sun
from tidwatch.science.geometry import Place
from tidwatch.science.wavelet import WaveletSpectrum
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Event, Span
from tidwatch.views import text
from tidwatch.views.summary import Blind
from tidwatch.views.trace import Trace
from tidwatch.views.web.markup import Content, Markup, card, join, tag
from tidwatch.views.web.plot import Axis, Plot, key, number
from tidwatch.views.web.raster import COHERENCE, DAYLIGHT, POWER
from tidwatch.views.web.traces import spans

COLUMNS = 1300  # About the pixels across.

_PERIODS_S = (300.0, 4 * 3600.0)  # From the buoyancy period to the day's harmonics.
_PERIOD_TICKS_MIN = (5, 10, 20, 40, 80, 160)
_MOST_NAMED = 6  # Sunrises and sunsets. More would run into each other.


@dataclass(frozen=True)
class Timeline:
    """A span, and what is marked along it. Daylight is that at `place_deg`."""

    span_s: Span
    place_deg: Place | None
    events: Sequence[Event] = ()
    blind: Sequence[Blind] = ()

    def plot(self, y: Axis) -> Plot:
        return Plot(Axis.clock(*self.span_s), y)

    def marks(self, plot: Plot) -> list[Markup]:
        """Return lines at sunrise and sunset, and bars for the events."""
        ys = [plot.y.low, plot.y.high]
        lines = [plot.line("sun", [at_s, at_s], ys) for at_s, _ in self._crossings()]
        return [*lines, *spans(plot, self.events)]

    def strip(self) -> Markup | None:
        """Draw day and night, and over them when the array was blind."""
        if not self.place_deg:
            return None
        plot = Plot(Axis(*self.span_s, ""), Axis(0, 1, ""))
        grid_s = np.linspace(*self.span_s, 241).tolist()
        heights_deg = np.array([[sun.elevation_deg(self.place_deg, at_s) for at_s in grid_s]])
        marks = [
            plot.image(DAYLIGHT, np.interp(heights_deg, [-18, -0.9, -0.8, 6], [0, 0.5, 0.8, 1]))
        ]
        for each in self.blind:
            marks.append(plot.box("blind", each[:2], (0, 0.3), f"blind: {each.reason}"))
        for at_s, name in self._crossings():
            # On the side of the day, if there is room.
            to_the_right = plot.x.share(at_s) < (0.75 if name == "sunrise" else 0.25)
            style = f"{'right' if to_the_right else 'left'}."
            style += "day" if to_the_right == (name == "sunrise") else "night"
            marks.append(plot.text(style, at_s, 0.55, f"{name} {text.clock(at_s)}"))
        if not sun.rises_and_sets(self.place_deg, self.span_s):
            light = "day" if heights_deg[0, 0] > 0 else "night"
            marks.append(plot.text(light, sum(self.span_s) / 2, 0.55, light))
        return tag("div.daylight", plot.draw(marks))

    def _crossings(self) -> list[tuple[float, str]]:
        found = sun.rises_and_sets(self.place_deg, self.span_s) if self.place_deg else []
        return found if len(found) <= _MOST_NAMED else []


def spectrograms(
    timeline: Timeline, traces: Sequence[Trace], title: str, labels: Sequence[Content], columns: int
) -> Markup:
    """Draw each trace on its spectrogram, if it has one, in up to so many `columns`."""
    pictures = {each: each.picture(timeline.span_s, columns) for each in traces if each.columns}
    top_db = 5 * math.ceil(max((top for _, top in pictures.values()), default=0) / 5)
    plots = []
    for trace, label in zip(traces, labels, strict=True):
        plot = timeline.plot(Axis.linear(*trace.limits(), title, most=5).without_edge_ticks())
        under = [plot.image(POWER, pictures[trace][0] / top_db)] if trace.columns else []
        times_s, values = trace.line
        kept = np.isnan(values) | (np.arange(len(values)) % (1 + len(values) // (2 * columns)) == 0)
        line = plot.line("trace.over.fine" if under else "trace.c0", times_s[kept], values[kept])
        plots.append(
            plot.draw(under, line, timeline.marks(plot), label=label, x_ticks=trace is traces[-1])
        )
    name = "Spectrogram" if pictures else "Trace"
    carrier = f" at {frequencies([hz])}" if (hz := traces[0].carrier_hz) else ""
    note = (
        ["the blue line is the trace", key(POWER, "0", f"{top_db} dB over noise")]
        if pictures
        else ""
    )
    chart = plot.chart(
        ("stack.wide" if traces[1:] else "tall") + ".spectra" * bool(pictures),
        timeline.strip(),
        plots,
    )
    return card("spectrograms", f"{name}{'s' * (len(traces) > 1)}{carrier}", note, chart)


def wavelet_spectrum(trace: Trace, span_s: Span) -> WaveletSpectrum | None:
    """Return a trace's, if it is long enough for one."""
    if len(trace.times_s) < 2:
        return None
    step_s = max(trace.cadence_s, (span_s[1] - span_s[0]) / (10 * COLUMNS))
    return WaveletSpectrum.of(
        trace.on(np.arange(*span_s, step_s, dtype=float)), step_s, *_PERIODS_S
    )


def dominant_period(spectrum: WaveletSpectrum | None, span_s: Span, unit: str) -> str:
    """Word the tallest peak of a wavelet spectrum, and one that is nearly as tall."""
    if spectrum is None:
        return "The trace is too short, or too broken, to show a TID's period."
    leads, said = ("The dominant period is", "A second peak, nearly as tall, is at"), []
    for lead, row in zip(leads, spectrum.dominant(), strict=False):
        own = spectrum.amplitudes[row]
        when = text.clock(span_s[0] + spectrum.step_s * int(np.nanargmax(own)))
        period, size = text.duration(spectrum.periods_s[row]), f"{np.nanmax(own):.2g} {unit}"
        said.append(f"{lead} {period}. It is strongest at {when} UTC, with {size}.")
    return " ".join(said) or "No period dominates."


def wavelets(timeline: Timeline, spectrum: WaveletSpectrum, unit: str) -> Markup:
    """Draw amplitude against time and period, and beside it the mean over time."""
    logs = np.log2(spectrum.periods_s / 60)
    ticks = [(math.log2(each), number(each)) for each in _PERIOD_TICKS_MIN]
    y = Axis(logs[0], logs[-1], "period, min", [t for t in ticks if logs[0] <= t[0] <= logs[-1]])
    plot, means = timeline.plot(y), spectrum.mean_amplitudes
    top = float(f"{np.nan_to_num(spectrum.amplitudes).max():.2g}") or 1.0
    shown = spectrum.amplitudes[:, :: 1 + spectrum.amplitudes.shape[1] // COLUMNS]
    side = Plot(Axis.linear(0, 1.1 * np.nan_to_num(means).max() or 1, f"amplitude, {unit}", 3), y)
    peaks = spectrum.dominant()
    mean = side.draw(
        side.line("trace.c0", means, logs), side.dots("site.c5", means[peaks], logs[peaks])
    )
    note = [
        "Morlet; blank where a gap or an end is too near",
        key(COHERENCE, "0", f"{top:g} {unit}"),
    ]
    chart = plot.chart("tall", plot.draw(plot.image(COHERENCE, shown / top), timeline.marks(plot)))
    return join(
        card("wavelet", "Wavelet spectrum", note, chart),
        card("mean", "Mean over time", "", side.chart("tall", mean)),
    )
