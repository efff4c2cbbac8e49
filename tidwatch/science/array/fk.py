"""Slowness maps from spectra, which also serve arrays that measure only differences."""

import numpy as np

from tidwatch.lazy import signal
from tidwatch.science.array.estimators import SlownessMap
from tidwatch.science.types import Floats

_BAND = 1.7  # Periods this many times longer or shorter still count: the detector's next bands.


def fk_map(
    traces: Floats,
    positions_m: Floats,
    step_s: float,
    period_s: float,
    axis_s_m: Floats,
    *,
    differential: bool,
) -> SlownessMap:
    """Map the share of the power around `period_s` that each plane wave explains.

    `traces` is shaped (stations, times) and has no trend. If they are `differential`, anything
    common to all stations is unknown, so it is taken out of both the data and the wave.
    """
    length = 2 * max(traces.shape[1], round(2 * period_s / step_s))
    spectra = np.fft.rfft(traces * signal.windows.tukey(traces.shape[1], 0.3), length)
    frequencies_hz = np.fft.rfftfreq(length, step_s)
    kept = (frequencies_hz * period_s > 1 / _BAND) & (frequencies_hz * period_s < _BAND)
    spectra = spectra[:, kept]
    if differential:
        spectra -= spectra.mean(axis=0)
    else:
        spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-30
    count, explained = len(traces), np.zeros((len(axis_s_m), len(axis_s_m)))
    for frequency_hz, spectrum in zip(frequencies_hz[kept], spectra.T, strict=True):
        # A plane wave's phase is east's plus north's, so the sum over stations is one product.
        east, north = np.exp(2j * np.pi * frequency_hz * positions_m.T[..., None] * axis_s_m)
        common = np.abs(north.T @ east) ** 2 / count if differential else 0.0
        explained += np.abs((north.T * spectrum) @ east) ** 2 / (count * (1 + 1e-9) - common)
    return SlownessMap(axis_s_m, explained / (np.sum(np.abs(spectra) ** 2) + 1e-30))
