"""How often noise would give as strong a peak anywhere on the grid.

The null is that patches of sky are unrelated to each other. Within a patch, which is a site or a
few arcs, the noise may be correlated in any way: its power is measured, at the wave's own
wavelengths and around its period, in what is left once the wave is removed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from tidwatch.science.sounding.grid import Grid
from tidwatch.science.sounding.samples import EAST, TIME, SampleSet
from tidwatch.science.types import Floats, Indices

_PATCH_KM = 200.0  # Smaller patches share irregularities; larger ones are too few to compare.
_FEWEST_PATCHES_ACROSS = 8  # So that a small network still has patches to compare.
_READINGS = 90  # Patches times periods: enough to know the noise to about a tenth.
_PERIODS = (7, 25)  # Fewer would not fix a power law; more would reach far from the wave's own.
_SLOPE_SIGMA = 0.7  # The prior on the power law's slope. Flattened noise is nearly white.


@dataclass(frozen=True, slots=True)
class Noise:
    """The variance of white noise that has the same power as the noise around one frequency.

    `around` is read off a power law through the neighbouring periods, and is as certain as the
    mean of `readings` independent powers. `at` is from the wave's own period alone.
    """

    around: float
    readings: float
    at: float
    patches: float


def patches(samples: SampleSet) -> Indices:
    """Number the patch of sky of each sample. A site or an arc is never divided."""
    side_km = min(_PATCH_KM, samples.extents[EAST:].max() / _FEWEST_PATCHES_ACROSS) or _PATCH_KM
    _, numbers = np.unique(np.round(samples.places_km / side_km), axis=0, return_inverse=True)
    return numbers.ravel()[samples.series]


def measure(samples: SampleSet, patch: Indices, residual: Floats, frequencies: Floats) -> Noise:
    """Measure the noise in a flattened residual, around the frequencies of a removed wave."""
    energies = np.bincount(patch, residual**2) + 1e-100
    count = float(energies.sum() ** 2 / (energies**2).sum())  # Uneven patches count for fewer.
    own_hz = frequencies[TIME]
    offsets_hz = _neighbours_hz(samples, own_hz, int(np.clip(_READINGS / count, *_PERIODS)))
    cycles = (samples.coordinates @ frequencies)[:, None]
    angles = 2 * np.pi * (cycles + np.outer(samples.coordinates[:, TIME], offsets_hz))
    probes = samples.flatten(np.hstack([np.cos(angles), np.sin(angles)]))
    sums = np.array([np.bincount(patch, probe * residual) for probe in probes.T])
    powers, gains = (
        each.reshape(2, -1).sum(axis=0) for each in ((sums**2).sum(1), (probes**2).sum(0))
    )
    levels = powers / gains + 1e-100

    # The wave took up two patches' worth of the noise at its own period.
    left = count - 2 if count > 2.5 else 0.0
    levels[0] *= count / left if left else 0.0
    readings = np.append(left, np.full(len(levels) - 1, count))
    used = readings > 0
    logs = np.log(levels[used] * readings[used]) - digamma(readings[used])
    design = np.vander(np.log1p(offsets_hz[used] / own_hz), 2)
    weighted = design.T / polygamma(1, readings[used])
    covariance = np.linalg.inv(weighted @ design + np.diag([_SLOPE_SIGMA**-2, 1e-6]))
    certainty = 1 / covariance[1, 1] + 0.5
    around = math.exp((covariance @ weighted @ logs)[1] + digamma(certainty)) / certainty
    return Noise(around, certainty, float(levels[0]), count)


def _neighbours_hz(samples: SampleSet, own_hz: float, count: int) -> Floats:
    """Return zero, then the offsets of the nearest frequencies whose noise is independent."""
    step_hz = 1 / (samples.typical_range(samples.coordinates[:, TIME]) + samples.cadence_s)
    offsets_hz = step_hz * np.array(sorted(range(-count, count + 1), key=abs))
    lowest_hz, highest_hz = 0.6 / samples.periods_s[1], 0.5 / samples.cadence_s
    inside = (own_hz + offsets_hz > lowest_hz) & (own_hz + offsets_hz < highest_hz)
    return np.asarray(offsets_hz[inside | (offsets_hz == 0)][:count])


def log_chance(samples: SampleSet, grid: Grid, strength: float, readings: float) -> float:
    """Return the log of how many peaks of noise on the whole grid would be this strong.

    `strength` is the explained sum of squares over twice the noise's variance. At one frequency
    it follows an F distribution. Rice's formula counts its excursions along each axis, as Baluev
    (2008) does in one dimension, and so allows for peaks between the cells.
    """
    widths = np.array([np.ptp(axis) for axis in grid]) * samples.extents * math.sqrt(math.pi / 3)
    trials = np.log1p(widths * math.sqrt(max(strength, 1))).sum()
    return float(trials - readings * math.log1p(strength / readings))
