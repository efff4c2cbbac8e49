"""A window of an array's traces, and the sinusoid that runs through it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tidwatch.science.array import beam
from tidwatch.science.types import Floats, Mask

MOST_PERIODS = 12.0  # The longest window fitted. It bounds the work in a wave that goes on and on.
_SHORTEST_PERIOD_S = 300.0  # The p-value counts periods from here, after Markowski et al. (2025).
_LONGEST_SPANS = 1.1  # A period much longer than the data cannot be told from a trend.


@dataclass(frozen=True, slots=True)
class Window:
    """Evenly sampled traces, shaped (stations, times). Times and periods count samples."""

    values: Floats
    present: Mask
    positions_m: Floats
    step_s: float

    def lags(self, slowness_s_m: Floats) -> Floats:
        """Return how many samples after the array's centre a wave reaches each station."""
        return self.positions_m @ slowness_s_m / self.step_s

    def only(self, rows: Sequence[int]) -> "Window":
        """Return some of the stations."""
        return Window(self.values[rows], self.present[rows], self.positions_m[rows], self.step_s)

    def bridged(self, slowness_s_m: Floats, longest: float) -> "Window":
        """Bridge short gaps with what the other stations saw, so that filters do not ring."""
        lags, index = self.lags(slowness_s_m), np.arange(self.values.shape[1])
        values, present = self.values.copy(), self.present.copy()
        heard = np.flatnonzero(self.present.any(axis=1))
        for row, measured in enumerate(self.present):
            labels, count = ndimage.label(~measured)
            gaps = (labels > 0) & (np.bincount(labels)[labels] <= longest)
            if count and gaps.any() and measured.any() and len(heard) > 1:
                others = [
                    np.interp(index + lags[other] - lags[row], index, self.values[other])
                    for other in heard
                    if other != row
                ]
                typical = np.mean(others, axis=0)
                own = np.interp(index, index[measured], (self.values[row] - typical)[measured])
                values[row, gaps], present[row, gaps] = (typical + own)[gaps], True
        return Window(values, present, self.positions_m, self.step_s)


@dataclass(frozen=True, slots=True)
class Oscillation:
    """A periodogram's peak. `p_value` is the chance that red noise has one as high anywhere."""

    period: float
    amplitude: float
    rms: float  # Of what it explains, which is little if trends could stand in for it.
    p_value: float


def oscillation(
    window: Window, slowness_s_m: Floats, period: float, first: float, last: float
) -> Oscillation:
    """Find the Lomb-Scargle peak near `period` in the unfiltered traces, aligned on a wave."""
    lags = window.lags(slowness_s_m)
    last = min(max(last + period / 4, first + 1.5 * period), window.values.shape[1] - 1)
    first = max(0, min(first - period / 4, last - 1.5 * period), last - MOST_PERIODS * period)
    part = slice(round(first), round(last) + 1)
    known = beam.align(window.present.astype(float), lags)[:, part] > 0.999
    known[known.sum(axis=1) <= 4] = False
    values = beam.align(window.values, lags)[:, part]
    times = np.arange(values.shape[1]) - values.shape[1] / 2
    periods = period * np.geomspace(1 / 1.6, 1.6, 95)
    phases = (math.tau * times / periods[:, None]).astype(np.float32)
    waves = np.cos(phases) + 1j * np.sin(phases).astype(float)
    # Each station keeps an offset and a trend of its own; the sinusoid is common to all.
    moments, norms, squares = np.zeros((3, len(periods)), complex)
    fits = []
    for row, inside in zip(values, known, strict=True):
        if inside.any():
            trend = np.linalg.qr(np.vander(times[inside], 2))[0]
            rest, own = row[inside] - row[inside] @ trend @ trend.T, waves[:, inside]
            along = own @ trend
            moments += own @ rest
            norms += len(rest) - (np.abs(along) ** 2).sum(axis=1)
            squares += np.einsum("pt,pt->p", own, own) - (along**2).sum(axis=1)
            fits.append((inside, rest, trend))
    determinants = norms**2 - abs(squares) ** 2 + 1e-150
    fitted = 2 * (norms * moments - squares * moments.conj()) / determinants
    # Red noise and trends favour the longest period, so a true peak beats the edge of the range.
    power = (fitted * moments.conj()).real
    power[periods > _LONGEST_SPANS * len(times)] = np.nan
    peaks = 1 + np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:]))
    best = peaks[power[peaks].argmax()] if len(peaks) else len(periods) // 2

    left = np.zeros(len(times))
    for inside, rest, trend in fits:
        wave = (fitted[best].conj() * waves[best, inside]).real
        left[inside] += rest - wave + wave @ trend @ trend.T
    left /= np.maximum(known.sum(axis=0), 1)
    found, amplitude = float(periods[best]), float(abs(fitted[best]))
    trials = max(1.0, len(times) * window.step_s / _SHORTEST_PERIOD_S)
    rms = math.sqrt(max(np.nan_to_num(power[best]), 0) / max(known.sum(), 1))
    return Oscillation(found, amplitude, rms, min(1.0, trials * _chance(amplitude, found, left)))


def _chance(amplitude: float, period: float, left: Floats) -> float:
    """Return the chance of this amplitude at one period, in AR(1) noise like what is `left`."""
    variance = float(left @ left) / len(left) + 1e-150
    memory = min(max(float(left[1:] @ left[:-1]) / len(left) / variance, 0.0), 0.999)
    colour = (1 - memory**2) / (1 + memory**2 - 2 * memory * math.cos(2 * math.pi / period))
    height = len(left) * amplitude**2 / (4 * variance * colour)
    dof = max(len(left) * (1 - memory**2) / (1 + memory**2) - 4, 1.0)
    return math.exp(-dof / 2 * math.log1p(2 * height / dof))
