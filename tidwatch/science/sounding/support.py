"""How far the patches of sky bear out one wave packet.

Each line of sight sees a wave with a gain of its own, and one that cuts across the fronts sees
none. So each patch is judged against its own noise, and only its phase must be as predicted.
"""

import math
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tidwatch.lazy import hierarchy, spatial
from tidwatch.science.sounding.samples import EAST, SampleSet
from tidwatch.science.types import Floats, Indices, Mask

_Phasors = NDArray[np.complex128]

_PATCH_KM = 150.0  # Arcs that are closer share their noise, as those of neighbouring receivers do.
_FEWEST_CYCLES = 1.2  # Along a patch's arcs. Less of a wave only fits a bend.
_FULL_CYCLES = 2.4  # With fewer, a patch counts for less: any swing looks like one cycle.
_OFFSETS = np.array([-3, -2, -1, 1, 2, 3])  # In cycles across a patch, where its noise is read.
_BORROWED = 3.0  # Readings' worth of the median patch's noise, which steadies a patch's own.
_MISFIT = 0.3  # Of a patch's wave. Its line of sight crosses a thick layer, and fronts bend.
_PHASES = np.exp(2j * np.pi * np.arange(24) / 24)
_AMPLITUDES = 2.0 ** (np.arange(-8, 7) / 2)  # Against the largest but one that a patch shows.
# The shares of patches with no wave, and with half, all and twice its amplitude: for a wave that
# all see alike, one that they see unevenly, and one that fills a corner of the network.
_GAINS = np.array([(0.04, 0.04, 0.88, 0.04), (0.3, 0.25, 0.25, 0.2), (0.85, 0.05, 0.05, 0.05)])
_FITTED_PATCHES = 3  # Some plane wave will fit this many, whatever they hold.
# Real arcs have oscillations of their own, so chances fall off more slowly than in Gaussian noise.
# These fit the Hawaii day with its satellites shifted in time: see benchmarks.gnss.
_SLOPE, _CREDITS = 0.45, (1.0, 2.0)


@dataclass(frozen=True, slots=True, eq=False)
class Support:
    """`evidence` is a log likelihood ratio against noise, and `further` that of all but the best.

    `patch` numbers the samples. By patch, `amplitudes` are complex, `shares` are the chance that
    it has the wave, `noise` is a variance, and `energies` are those of a wave of amplitude 1.
    `coherence` is the wave's share of the power around its period.
    """

    evidence: float
    further: float
    coherence: float
    patch: Indices
    amplitudes: _Phasors
    shares: Floats
    noise: Floats
    energies: Floats

    def log_chance(self, cells: float) -> float:
        """Return the log of the chance that noise gives as much at one of so many frequencies."""
        by_all = _SLOPE * (self.evidence - math.log(cells)) + _CREDITS[0]
        return -min(by_all, self.further + _CREDITS[1])

    @property
    def weights(self) -> Floats:
        """By patch, one over the error of a sample: its noise, and its share of the misfit."""
        misfits = _MISFIT**2 * np.abs(self.amplitudes) ** 2 * self.energies / 2
        return np.asarray(np.sqrt(self.shares / (self.noise + misfits)))


def judge(
    samples: SampleSet, rows: Indices, frequencies: Floats, wave: _Phasors, flat: Floats
) -> Support | None:
    """Judge some `rows` of flattened values by a flattened complex wave. None if too few see it."""
    patch, cycles = _patches(samples, rows), samples.coordinates[rows] @ frequencies
    # The start of an arc shows little of a wave, so its samples count for less.
    squares = np.abs(wave) ** 2
    total, mean, square = (
        _sums(patch, squares[:, None] * np.vander(cycles, 3, True)).real.T + 1e-100
    )
    seen = np.sqrt(12 * np.maximum(square / total - (mean / total) ** 2, 0))
    if np.count_nonzero(usable := seen >= _FEWEST_CYCLES) < _FITTED_PATCHES:
        return None
    amplitudes, energies = _least_squares(patch, wave, flat), total / 2
    left = flat - (amplitudes[patch] * wave).real
    turn = np.exp(-2j * np.pi * cycles / np.maximum(seen, 1)[patch])
    above = turn[:, None].repeat(len(_OFFSETS) // 2, axis=1).cumprod(axis=1)
    probes = np.concatenate([above[:, ::-1].conj(), above], axis=1)
    powers = np.abs(_sums(patch, probes * (wave.conj() * left)[:, None])) ** 2 / total[:, None]
    noise, readings = _noise(powers, seen[:, None] + _OFFSETS >= 0, usable)

    logs, shares, phase = _likeliest(amplitudes, np.sqrt(energies / (2 * noise)) * usable, readings)
    logs *= np.interp(seen, (_FEWEST_CYCLES, _FULL_CYCLES), (0.3, 1))
    in_phase = np.maximum((amplitudes / phase).real, 0) ** 2 * energies / 2
    around = np.abs(amplitudes) ** 2 * energies / 2 + powers[:, np.abs(_OFFSETS) == 1].sum(axis=1)
    sizes = np.sqrt(around[usable]) + 1e-100  # So that neither loud nor quiet patches decide it.
    coherence = float((in_phase[usable] / sizes).sum() / sizes.sum())
    by_patch = amplitudes, shares * usable, noise, energies
    return Support(float(logs.sum()), _further(logs), coherence, patch, *by_patch)


def expected(found: Support, amplitude: float) -> Support:
    """Return the support that a wave which all patches see alike would have, in the same noise."""
    scales = np.sqrt(found.energies / (2 * found.noise)) * (found.shares > 0)
    readings = np.full(len(scales), len(_OFFSETS) + _BORROWED)
    logs, _, _ = _likeliest(np.full(len(scales), amplitude + 0j), scales, readings)
    return replace(found, evidence=float(logs.sum()), further=_further(logs))


def _further(logs: Floats) -> float:
    return float(np.sort(logs)[:-_FITTED_PATCHES].sum())


def _patches(samples: SampleSet, rows: Indices) -> Indices:
    series = samples.series[rows]
    arcs = (counts := np.bincount(series)).nonzero()[0]
    patches = np.zeros(len(counts), np.intp)
    if len(arcs) > 1:
        middles = _sums(series, samples.coordinates[rows, EAST:])[arcs] / counts[arcs, None]
        tree = hierarchy.linkage(spatial.distance.pdist(middles), "complete")
        # `fcluster` would take longer to check the tree than this takes to cut it.
        joined = tree[tree[:, 2] <= _PATCH_KM, :2].astype(int).tolist()
        roots = list(range(len(arcs) + len(joined)))
        for node, (first, second) in reversed(list(enumerate(joined, len(arcs)))):
            roots[first] = roots[second] = roots[node]
        patches[arcs] = np.searchsorted(sorted({*roots}), roots[: len(arcs)])
    return patches[series]


def _sums(patch: Indices, columns: NDArray[Any]) -> NDArray[Any]:
    """Add up the rows of each patch."""
    parts = np.ascontiguousarray(columns).view(float)
    width = parts.shape[1]
    sums = np.bincount((width * patch[:, None] + np.arange(width)).ravel(), parts.ravel())
    return sums.reshape(-1, width).view(columns.dtype)


def _least_squares(patch: Indices, wave: _Phasors, flat: Floats) -> _Phasors:
    """Return for each patch the `a` whose ``Re(a · wave)`` fits best."""
    sums, energy, overlap = _sums(
        patch, wave.conj()[:, None] * np.array([flat, wave, wave.conj()]).T
    ).T
    spread = 1.001 * energy**2 - np.abs(overlap) ** 2 + 1e-200
    return np.asarray(2 * (energy * sums - overlap * sums.conj()) / spread)


def _noise(powers: Floats, read: Mask, usable: Mask) -> tuple[Floats, Floats]:
    """Return each patch's noise between the powers on either side, and its number of readings."""
    below, above = (
        (powers * side).sum(axis=1) / np.maximum(side.sum(axis=1), 1)
        for side in (read & (_OFFSETS < 0), read & (_OFFSETS > 0))
    )
    # The spectrum may slope. A geometric mean of so few readings is too low by about a fifth.
    own, counts = 1.2 * np.sqrt(below * above), read.sum(axis=1)
    readings = counts + _BORROWED
    return (counts * own + _BORROWED * median(own[usable].tolist())) / readings + 1e-100, readings


def _likeliest(
    amplitudes: _Phasors, scales: Floats, readings: Floats
) -> tuple[Floats, Floats, complex]:
    """Return each patch's evidence and chance of having the wave, and the wave's phase.

    `scales` turn amplitudes into units of the noise, which is known from so many `readings`.
    """
    largest = np.sort(np.abs(amplitudes[scales > 0]))[-2]
    sizes = (scales[:, None] * largest * _AMPLITUDES)[..., None]
    measured, count = (scales * amplitudes)[:, None, None], readings[:, None, None]
    variances = 1 + (_MISFIT * sizes) ** 2
    powers, along = np.abs(measured) ** 2, (measured * _PHASES.conj()).real
    misses = (powers + sizes**2) / variances - 2 * sizes / variances * along
    # Student's t, as the noise is measured.
    logs = (count + 1) * np.log((count + powers) / (count + misses))
    ratios = np.exp(np.minimum(logs, 500)) / variances
    by_gain = np.stack(
        [np.ones_like(ratios[:, 4:]), ratios[:, :-4], ratios[:, 2:-2], ratios[:, 4:]]
    )
    mixed = np.log(np.tensordot(_GAINS, by_gain, 1))
    kind, size, phase = np.unravel_index(mixed.sum(axis=1).argmax(), mixed[:, 0].shape)
    best = mixed[kind, :, size, phase]
    return best, 1 - _GAINS[kind, 0] * np.exp(-best), complex(_PHASES[phase])
