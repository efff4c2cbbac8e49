"""Fits plane waves to each cell of the wavelet spectrum, and rejects the poor fits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tidwatch.operators.lofar.records import Cells, Fits
from tidwatch.science import geometry
from tidwatch.science.lofar import differential
from tidwatch.science.lofar.differential import Waves
from tidwatch.science.types import Floats
from tidwatch.stream.operator import Operator

_BASELINE_M = 30e3  # That of the paper's rule on amplitude.
_ROUGHNESS = 0.15  # No real wave is plane to better than this share of itself.
_FARTHEST_OCTAVES = 0.8  # From the wavelet's period; beyond that a wave only leaks in.


@dataclass
class Fit(Operator):
    """Yields the `Fits` that pass the four rules of Boyde et al. No delay.

    They limit the reduced chi-squared, the relative error of wavelength and amplitude, the
    amplitude on a baseline of 30 km, and the wavelength.
    """

    chi_squared: float
    relative_error: float
    weakest_tecu: float
    longest_km: float

    accepts = (Cells,)
    heavy = True

    def process(self, record: Cells) -> Iterator[Fits]:
        now, later = (each / record.gains[:, None] for each in (record.coefficients, record.later))
        found = differential.fit(now, later, record.positions_m, record.sigmas)
        number = np.maximum(np.linalg.norm(found.wave_vector, axis=1), 1e-12)
        errors = _errors(found) / number[:, None] ** 2
        amplitude = found.amplitude * record.gains[found.cell]
        chi_squared, coherence = _misfit(record, found)
        tuned_s = record.tuned_s[found.cell]
        period_s = 2 * np.pi * record.step_s / np.maximum(found.turn, 1e-9)
        on_baseline = 2 * amplitude * np.sin(np.minimum(number * _BASELINE_M, np.pi) / 2)
        passed = (
            (chi_squared <= self.chi_squared)
            & (np.maximum(errors[:, 0], found.amplitude_error) <= self.relative_error)
            & (on_baseline >= self.weakest_tecu)
            & (number * self.longest_km * 1e3 >= 2 * np.pi)
            & (np.abs(np.log2(period_s / tuned_s)) <= _FARTHEST_OCTAVES)
        )
        if passed.any():
            array = record.stations, geometry.aperture_m(record.positions_m[0])
            when = record.time_s, *array, record.times_s[found.cell], tuned_s
            wave = period_s, found.wave_vector, errors, amplitude, coherence, found.evidence
            where = record.centres_deg[found.cell], record.drifts_m_s[found.cell]
            yield Fits(*when, *wave, *where)[passed]


def _errors(found: Waves) -> Floats:
    """Return the error along and across each wave vector, times its length."""
    axes = np.stack([found.wave_vector, found.wave_vector[:, ::-1] * (1, -1)], axis=1)
    variances = np.einsum("cax,cxy,cay->ca", axes, found.covariance, axes)
    return np.asarray(np.sqrt(np.abs(variances)))


def _misfit(cells: Cells, found: Waves) -> tuple[Floats, Floats]:
    """Return the reduced chi-squared of the remote stations, and the wave's share of them."""
    weights = cells.sigmas**-2 / (cells.sigmas**-2).sum()
    residual, wave = (
        np.abs(each - (each @ weights)[:, None])[:, cells.remote] ** 2
        for each in (found.residual, found.model)
    )
    allowed = found.noise[:, None] * cells.sigmas[cells.remote] ** 2
    allowed += _ROUGHNESS**2 * wave.mean(axis=1, keepdims=True)
    chi_squared = (residual / allowed).sum(axis=1) / max(cells.remote.sum() - 2, 1)
    return chi_squared, wave.sum(axis=1) / (wave + residual).sum(axis=1)
