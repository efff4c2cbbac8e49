"""Draws one station's spectrograms, with each carrier's trace on them."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tidwatch.science import sun
from tidwatch.science.geometry import Place
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Span
from tidwatch.views import figure, text
from tidwatch.views.trace import Trace
from tidwatch.views.web.plot import Axis

_COLUMNS = 3000  # Twice the pixels across.
_TRACE = "#1ecbff"  # As on the page; it stands out from every colour of the image.


def draw(path: Path, traces: Sequence[Trace], place_deg: Place | None) -> None:
    """Save a panel for each carrier. Sunrise and sunset are those at `place_deg`."""
    span_s = min(each.span_s[0] for each in traces), max(each.span_s[1] for each in traces)
    drawing = figure.new(11, 1.0 + max(3.4, 2.0 * len(traces)))
    panels = drawing.subplots(len(traces), sharex=True, squeeze=False)[:, 0]
    for panel, trace in zip(panels, traces, strict=True):
        _panel(drawing, panel, trace, span_s)
        for time_s, name in sun.rises_and_sets(place_deg, span_s) if place_deg else ():
            panel.axvline(time_s, color="0.7", linestyle="--", linewidth=0.8)
            if panel is panels[0]:
                where = {"xycoords": ("data", "axes fraction"), "ha": "center", "va": "bottom"}
                panel.annotate(name, (time_s, 1), fontsize=8, **where)
    clock = Axis.clock(*span_s, most=10)
    panels[-1].set_xticks([at_s for at_s, _ in clock.ticks], [label for _, label in clock.ticks])
    panels[-1].set(xlim=span_s, xlabel=clock.title)
    drawing.suptitle(f"{traces[0].name}, {text.span(*span_s)} UTC", parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name may be in a script that the font lacks.
        drawing.savefig(path, dpi=130)


def _panel(drawing: Any, panel: Any, trace: Trace, span_s: Span) -> None:
    if trace.columns:
        power_db, top_db = trace.picture(span_s, _COLUMNS)
        image = panel.imshow(
            power_db,
            "magma",
            vmin=0,
            vmax=top_db,
            aspect="auto",
            origin="lower",
            extent=(*span_s, *trace.limits()),
        )
        drawing.colorbar(image, ax=panel, label="dB over noise", pad=0.01, aspect=14)
    few = len(trace.times_s) < 50
    panel.plot(*trace.line, ".-" if few else "-", color=_TRACE if trace.columns else "C0", lw=0.7)
    carrier = frequencies([trace.carrier_hz or 0]) + ", not heard" * (not np.size(trace.values))
    panel.set(ylim=trace.limits(), ylabel=f"{carrier}\nDoppler shift, Hz")
