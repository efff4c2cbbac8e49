"""Refines the frequencies of plane waves off the grid, by least squares."""

from dataclasses import dataclass

import numpy as np

from tidwatch.science.sounding.samples import SampleSet
from tidwatch.science.types import Floats

_MOST_STEPS = 12  # Bounds the work on a peak of noise, which may never settle.
# Steps are in cycles across the samples, in which a peak is about one wide.
_LONGEST_STEP = 0.3  # Stays on the same peak.
_SETTLED = 2e-3  # Under a degree of phase, which noise outweighs.


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """Waves fitted together, one to a row of each array.

    `waves` is their flattened values. `covariances` is that of their frequencies, where the
    flattened noise has unit variance.
    """

    frequencies: Floats
    amplitudes: Floats
    covariances: Floats
    waves: Floats
    residual: Floats


def refine(samples: SampleSet, flat: Floats, start: Floats, bounds: tuple[Floats, Floats]) -> Fit:
    """Climb from frequencies shaped (waves, 4) to those that best explain flattened values."""
    best, step = _linearised(samples, flat, start)
    for _ in range(_MOST_STEPS):
        size = np.abs(step * samples.extents).max()
        step = step * _LONGEST_STEP / max(size, _LONGEST_STEP)
        moved = np.clip(best.frequencies + step, *bounds)
        if np.abs((moved - best.frequencies) * samples.extents).max() < _SETTLED:
            break
        trial, onward = _linearised(samples, flat, moved)
        if trial.residual @ trial.residual < best.residual @ best.residual:
            best, step = trial, onward
        else:
            step = step / 3
    return best


def _linearised(samples: SampleSet, flat: Floats, frequencies: Floats) -> tuple[Fit, Floats]:
    """Return the fit at these frequencies, and the Gauss-Newton step from them."""
    count, free = len(frequencies), np.flatnonzero(samples.extents)
    angles = 2 * np.pi * samples.coordinates @ frequencies.T
    cosines, sines = np.cos(angles), np.sin(angles)
    basis = samples.flatten(np.hstack([cosines, sines]))
    a, b = (_inverse(basis) @ (basis.T @ flat)).reshape(2, count)
    waves = basis[:, :count] * a + basis[:, count:] * b
    residual = flat - waves.sum(axis=1)

    amplitudes = np.hypot(a, b)
    # Slopes are taken for unit amplitude and extent, so that all columns are of one size.
    units = 1 / np.outer(np.maximum(amplitudes, 1e-100), samples.extents[free])
    turned = 2 * np.pi * (b * cosines - a * sines)
    slopes = turned[:, :, None] * samples.coordinates[:, None, free] * units
    columns = np.hstack([basis, samples.flatten(slopes.reshape(len(slopes), -1))])
    inverse = _inverse(columns)[2 * count :]
    step, covariances = np.zeros((count, 4)), np.zeros((count, 4, 4))
    step[:, free] = (inverse @ (columns.T @ residual)).reshape(count, -1) * units
    blocks = np.einsum("iaib->iab", inverse[:, 2 * count :].reshape(count, len(free), count, -1))
    covariances[:, free[:, None], free] = blocks * units[:, :, None] * units[:, None, :]
    return Fit(frequencies, amplitudes, covariances, waves.T, residual), step


def _inverse(columns: Floats) -> Floats:
    """Invert the normal matrix. What the columns leave open gets a huge variance, not none."""
    gram = columns.T @ columns
    ridge = (1e-12 * gram.trace() + 1e-100) * np.eye(len(gram))
    return np.asarray(np.linalg.inv(gram + ridge), dtype=float)
