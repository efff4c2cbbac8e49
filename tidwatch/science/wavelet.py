"""The wavelet spectrum of one series, and the period that dominates it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from tidwatch.lazy import signal
from tidwatch.science import morlet
from tidwatch.science.types import Floats

_VOICES = 16  # Periods to an octave, which places a peak to 2 %.
_FEWEST_STEPS = 4.0  # To a period.
_LEAST_KNOWN = 0.75  # Of the samples under a wavelet. More interpolation would blunt the wave.
_LEAST_PERIODS = 1.0  # Of clear time, for a period to count as dominant.
_NEARLY_AS_TALL = 0.8  # The mean of a few cycles is no surer than this.
_LEAST_APART = _VOICES // 2  # Half an octave. Nearer peaks are ripples on one.


@dataclass(frozen=True, slots=True)
class WaveletSpectrum:
    """`amplitudes` is indexed [period, time], and NaN in gaps and the cone of influence."""

    periods_s: Floats
    amplitudes: Floats
    step_s: float

    @classmethod
    def of(cls, values: Floats, step_s: float, shortest_s: float, longest_s: float) -> Self | None:
        """Transform evenly sampled values, NaN where unknown. None if they span too few periods."""
        known, index = np.isfinite(values), np.arange(len(values))
        shortest_s = max(shortest_s, _FEWEST_STEPS * step_s)
        longest_s = min(longest_s, known.sum() * step_s / (2 * morlet.CONE + 0.2))
        if longest_s < 2 * shortest_s:
            return None
        count = round(_VOICES * math.log2(longest_s / shortest_s)) + 1
        periods_s = np.geomspace(shortest_s, longest_s, count)
        whole, rows = np.interp(index, index[known], values[known]), []
        for period in (periods_s / step_s).tolist():
            reach, cone = math.ceil(morlet.REACH * period), math.ceil(morlet.CONE * period)
            # Turned about its ends, a trend goes on and does not pass for a wave.
            padded = np.pad(whole, reach, "reflect", reflect_type="odd")
            row = np.abs(signal.fftconvolve(padded, morlet.kernel(period, reach, reach), "valid"))
            share = signal.fftconvolve(1.0 * known, np.ones(2 * cone + 1) / (2 * cone + 1), "same")
            clear = (share > _LEAST_KNOWN) & (index >= cone) & (index < len(index) - cone)
            rows.append(np.where(clear, row, np.nan))
        return cls(periods_s, np.array(rows), step_s)

    @property
    def mean_amplitudes(self) -> Floats:
        """The root mean square over time, by period; NaN where there is too little of it."""
        counts = np.isfinite(self.amplitudes).sum(axis=1)
        enough = counts * self.step_s >= _LEAST_PERIODS * self.periods_s
        means = np.nansum(self.amplitudes**2, axis=1) / np.maximum(counts, 1)
        return np.where(enough, np.sqrt(means), np.nan)

    def dominant(self) -> list[int]:
        """Return the row of the tallest peak, and of a second if that is nearly as tall.

        A spectrum that only rises or falls has none.
        """
        means = self.mean_amplitudes
        peaks = 1 + np.flatnonzero((means[1:-1] > means[:-2]) & (means[1:-1] > means[2:]))
        rows = peaks[np.argsort(-means[peaks])].tolist()
        apart = (row for row in rows if abs(row - rows[0]) >= _LEAST_APART)
        rivals = [row for row in apart if means[row] >= _NEARLY_AS_TALL * means[rows[0]]]
        return [*rows[:1], *rivals[:1]]
