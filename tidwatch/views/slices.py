"""Draws the periodogram in every plane through one peak, and the samples against its phase."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from tidwatch.science.sounding.grid import tallest
from tidwatch.science.sounding.periodogram import periodogram
from tidwatch.science.sounding.samples import SampleSet
from tidwatch.science.sounding.wave import Wave
from tidwatch.science.types import Floats
from tidwatch.views import figure, text
from tidwatch.views.waves import Found

_SIDE = 151  # Odd, so that a point lies at zero; about one to three pixels.
_PHASE_BINS = 24  # Enough to show a crest's shape.
_AXES = (
    ("cycles an hour", 3600),
    *((f"{way}, cycles per 1,000 km", 1000) for way in ("up", "east", "north")),
)


def draw(path: Path, found: Found) -> None:
    """Save the amplitude of the departures through the first wave, or the tallest peak."""
    waves, samples, grid, _, unit = found
    if waves:
        peak, title = np.array(waves[0][0].frequencies), _title(waves[0][0])
    else:
        peak = tallest(grid, periodogram(samples.coordinates, samples.departures, grid).power)
        title = "No significant wave: the tallest peak"
    varying = np.flatnonzero(samples.extents).tolist()
    planes = list(itertools.combinations(varying, min(2, len(varying))))
    across = min(len(planes) + 1, 4)
    down = -(-(len(planes) + 1) // across)
    drawing = figure.new(3.8 * across, 3.4 * down + 0.4)
    panels = [drawing.add_subplot(down, across, at + 1) for at in range(len(planes) + 1)]
    fine = [np.linspace(axis.min(), axis.max(), _SIDE) for axis in grid]
    slices = []
    for plane in planes:
        axes = [fine[axis] if axis in plane else peak[[axis]] for axis in range(len(grid))]
        slices.append(
            periodogram(samples.coordinates, samples.departures, axes).amplitude.squeeze()
        )
    most = max(each.max() for each in slices)
    for panel, plane, amplitude in zip(panels, planes, slices, strict=False):
        shown = [fine[axis] * _AXES[axis][1] for axis in plane]
        panel.set_xlabel(_AXES[plane[0]][0])
        panel.axvline(peak[plane[0]] * _AXES[plane[0]][1], color="0.7", linewidth=0.6)
        if len(plane) == 1:
            panel.plot(*shown, amplitude)
            panel.set_ylabel(f"amplitude, {unit}")
            continue
        image = panel.pcolormesh(*shown, amplitude.T, vmin=0, vmax=most, rasterized=True)
        panel.set_ylabel(_AXES[plane[1]][0])
        panel.axhline(peak[plane[1]] * _AXES[plane[1]][1], color="0.7", linewidth=0.6)
    if len(varying) > 1:
        drawing.colorbar(image, ax=panels, label=f"amplitude, {unit}", shrink=0.8)
    _fold(panels[-1], samples, peak, unit)
    drawing.suptitle(title)
    drawing.savefig(path, dpi=110)


def _title(wave: Wave) -> str:
    title = f"Period {text.duration(wave.period_s)}"
    if wave.wavelength_km:
        title += f", {wave.wavelength_km:.0f} km towards {text.towards(wave.azimuth_deg, None)}"
    return title if wave.elevation_deg is None else f"{title}, elevation {wave.elevation_deg:+.0f}°"


def _fold(panel: Any, samples: SampleSet, peak: Floats, unit: str) -> None:
    cycles = samples.coordinates @ peak % 1
    panel.plot(cycles, samples.departures, ".", color="0.75", markersize=1.5, rasterized=True)
    bins, which = np.unique(cycles * _PHASE_BINS // 1, return_inverse=True)
    means = np.bincount(which, samples.departures) / np.bincount(which)
    panel.plot((bins + 0.5) / _PHASE_BINS, means, "o-", markersize=3)
    panel.set(xlabel="the wave's phase, cycles", ylabel=f"departure, {unit}")
