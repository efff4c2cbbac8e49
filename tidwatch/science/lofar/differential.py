"""The plane waves that best explain the wavelet coefficients of TEC differences.

A wave ``A cos(ωt - k·x)`` gives the station at ``x`` the coefficient ``a exp(-ik·x) + c``. The
reference station's signal and noise are all in ``c``, which is left free, so the choice of
reference does not matter. What remains is each station's white noise plus Kolmogorov turbulence,
which neighbours share. Its eddies reach either beyond the array or only across a patch of it; then
each remote station wanders on its own. Each fit takes the kind and the levels that are likeliest.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidwatch.science import geometry
from tidwatch.science.types import Floats, Indices, Mask

Coefficients = NDArray[np.complex128]

# Wave numbers are searched in rings, in radians across the array.
_RING_STEP = 2.0  # A third of a main lobe's half-width, so that refinement starts on the peak.
# The last is a wavelength of a fifth of the array. The cost goes with its square.
_RINGS = (0.4, 1.0, *np.arange(_RING_STEP, 33, _RING_STEP).tolist())
_REFINEMENTS_PER_WAVE = 5  # Fixed, so that all cells step together. Each starts near its peak.
_PATCH_SHARE = 0.1  # Of the array's width: more than the core, less than most remote baselines.
# Steps of about two are fine enough for weights.
_LEVELS = np.append(0, np.geomspace(1, 1e9, 28))  # Of turbulence, against the white noise.
# A second wave must earn its place, and differ from the first: a bent front is still one wave.
_SECOND_EVIDENCE = 15.0
_SECOND_APART = 0.4  # As a share of the larger wave number.
_STANDING_SHARE = 0.25  # In amplitude. A weaker mirror image leaves a pattern that still travels.


class Waves(NamedTuple):
    """Fitted waves, one to a row. A cell may hold two.

    `amplitude_error` is relative. `turn` is the phase gained from the first coefficients to the
    later. `model` is the wave's part in each station's coefficient, and `residual` what no wave
    explains. `noise` is the white noise's power as a multiple of the stated one. `cost` is minus
    the log likelihood, and `evidence` how much higher it is with one wave fewer.
    """

    cell: Indices
    wave_vector: Floats
    covariance: Floats
    amplitude: Floats
    amplitude_error: Floats
    turn: Floats
    model: Coefficients
    residual: Coefficients
    noise: Floats
    cost: Floats
    evidence: Floats


def fit(now: Coefficients, later: Coefficients, positions_m: Floats, sigmas: Floats) -> Waves:
    """Fit each row of (cells, stations). The layout may change a little from cell to cell."""
    layout_m, cells = positions_m[0], np.arange(len(now))
    apart = np.linalg.norm(geometry.baselines_m(layout_m), axis=-1) / geometry.aperture_m(layout_m)
    wide = _Modes(layout_m, sigmas, -(apart ** (5 / 3)))
    patchy = _Modes(layout_m, sigmas, np.exp(-((apart / _PATCH_SHARE) ** (5 / 3))))
    first, second = (
        modes.refine(cells, now, later, positions_m, modes.scan(now)[:, None])
        for modes in (wide, patchy)
    )
    better = first.cost <= second.cost
    one = Waves._make(np.where(better, a.T, b.T).T for a, b in zip(first, second, strict=True))
    # A wave takes up two of the modes. Among few stations, that alone lowers the cost.
    free = 1 - np.array([2, 4]) / (len(sigmas) - 1)
    gain = np.minimum(wide.cost(now), patchy.cost(now)) - one.cost
    one = one._replace(evidence=free[0] * gain)

    cells = np.flatnonzero(wide.cost(one.residual, white=True) - one.cost > _SECOND_EVIDENCE)
    if not len(cells) or free[1] < 0.5:
        return one
    guesses = np.stack([one.wave_vector[cells], wide.scan(one.residual[cells])], axis=1)
    two = wide.refine(cells, now, later, positions_m, guesses)
    gain = free[1] * (one.cost[two.cell] - two.cost)
    vectors, amplitudes = two.wave_vector.reshape(-1, 2, 2), two.amplitude.reshape(-1, 2)
    pairs = (gain > _SECOND_EVIDENCE) & _differ(vectors[:, 0], vectors[:, 1]).repeat(2)
    single = ~np.isin(one.cell, two.cell[pairs])
    # A sudden change has a pattern that stands still, which passes for a wave and its mirror image.
    mirrored = ~_differ(vectors[:, 0], -vectors[:, 1])[:, None]
    pairs &= ~(mirrored & (amplitudes[:, ::-1] > _STANDING_SHARE * amplitudes)).ravel()
    columns = zip(one, two._replace(evidence=gain), strict=True)
    return Waves._make(np.concatenate([a[single], b[pairs]]) for a, b in columns)


def _differ(first: Floats, second: Floats) -> Mask:
    one, other, apart = np.linalg.norm([first, second, first - second], axis=-1)
    return np.asarray(apart > _SECOND_APART * np.maximum(one, other))


def log_changes(vectors: Floats, origins: Floats) -> Floats:
    """Return the log of the ratio of lengths, and the angle, from each origin to its vector."""
    ratios = (vectors @ (1j, 1)) / (origins @ (1j, 1))
    return np.column_stack([np.log(np.abs(ratios)), np.angle(ratios)])


class _Modes:
    """Combinations of stations that are blind to `c`, and whose noise is independent.

    `turbulence` is a covariance between stations, of any scale.
    """

    def __init__(self, positions_m: Floats, sigmas: Floats, turbulence: Floats) -> None:
        self._positions_m = positions_m
        self._aperture_m = geometry.aperture_m(positions_m)
        weights = sigmas.min() / sigmas
        common = np.outer(weights, weights) / (weights @ weights)
        blind = np.eye(len(sigmas)) - common
        whitened = turbulence / np.abs(turbulence).max() * np.outer(weights, weights)
        powers, vectors = np.linalg.eigh(blind @ whitened @ blind - common)
        self._mix = vectors[:, 1:] / sigmas[:, None]  # The common mode came first.
        self._variances = 1 + np.outer(_LEVELS, np.maximum(powers[1:] / powers[-1], 0))

    def cost(self, coefficients: Coefficients, *, white: bool = False) -> Floats:
        """Return minus the log likelihood of each row as noise alone, or as white noise alone."""
        return self._background(self._of(coefficients), 1 if white else len(_LEVELS))[2]

    def scan(self, coefficients: Coefficients) -> Floats:
        """Return the wave vector on a grid that best matches each row."""
        data = self._of(coefficients)
        weights = self._background(data)[0]
        trials = _trials() / self._aperture_m
        phases = (trials @ self._positions_m.T).astype(np.float32)
        mix = (self._mix / np.abs(self._mix).max()).astype(np.float32)
        real, imag = np.cos(phases) @ mix, np.sin(phases) @ mix
        matched = np.abs((weights * data).astype(np.complex64) @ (real + 1j * imag).T)
        powers = weights.astype(np.float32) @ (real**2 + imag**2).T
        return np.asarray(trials[(matched / np.sqrt(powers + 1e-30)).argmax(axis=1)])

    def refine(
        self,
        cells: Indices,
        now: Coefficients,
        later: Coefficients,
        positions_m: Floats,
        guesses: Floats,
    ) -> Waves:
        """Fit some cells by Gauss-Newton, from wave vectors shaped (cells, waves, 2)."""
        count = guesses.shape[1]
        data = self._of(np.stack([now[cells], later[cells]], axis=1))
        weights = self._background(data[:, 0])[0]
        places = positions_m[cells].mT / self._aperture_m
        vectors = guesses * self._aperture_m
        for remaining in reversed(range(_REFINEMENTS_PER_WAVE * count + 1)):
            # The amplitudes enter linearly, so each step starts from their best values.
            phasors = np.exp(-1j * (vectors @ places))
            shapes = self._of(phasors)
            duals = shapes.conj() * weights[:, None]
            amplitudes = _inverse(duals @ shapes.mT) @ (duals @ data.mT)
            models = amplitudes[..., :1] * phasors
            fitted = amplitudes[..., :1] * shapes
            residual = data[:, 0] - fitted.sum(axis=1)
            weights, noise, cost = self._background(residual)
            slopes = self._of(-1j * models[:, :, None] * places[:, None])
            # By east and north wave number, log amplitude and phase, for each wave in turn.
            jacobian = np.concatenate([slopes, fitted[:, :, None] * [[1], [1j]]], axis=2)
            jacobian = jacobian.reshape(len(cells), 4 * count, -1)
            pulls = jacobian.conj() * weights[:, None]
            inverse = _inverse((pulls @ jacobian.mT).real)
            if remaining:
                steps = (inverse @ (pulls @ residual[..., None]).real).reshape(-1, count, 4)[
                    ..., :2
                ]
                sizes = np.linalg.norm(steps, axis=-1, keepdims=True).max(axis=1, keepdims=True)
                vectors = vectors + steps / np.maximum(2 * sizes / _RING_STEP, 1)
        covariances = np.einsum("cwiwj->cwij", inverse.reshape(-1, count, 4, count, 4) / 2)
        covariances = covariances.reshape(-1, 4, 4)
        return Waves(
            cells.repeat(count),
            vectors.reshape(-1, 2) / self._aperture_m,
            covariances[:, :2, :2] / self._aperture_m**2,
            np.abs(amplitudes[..., 0]).ravel(),
            np.sqrt(np.abs(covariances[:, 2, 2])),
            np.angle(amplitudes[..., 1] * amplitudes[..., 0].conj()).ravel(),
            models.reshape(len(cells) * count, -1),
            (now[cells] - models.sum(axis=1)).repeat(count, axis=0),
            noise.repeat(count),
            cost.repeat(count),
            np.zeros(len(cells) * count),
        )

    def _of(self, by_station: Coefficients) -> Coefficients:
        rows = by_station.reshape(-1, by_station.shape[-1])
        mixed = rows.real.copy() @ self._mix + 1j * (rows.imag.copy() @ self._mix)
        return np.asarray(mixed.reshape(*by_station.shape[:-1], -1))

    def _background(
        self, modes: Coefficients, levels: int = len(_LEVELS)
    ) -> tuple[Floats, Floats, Floats]:
        """Return the likeliest weights, white noise and minus log likelihood, for no signal."""
        count, variances = modes.shape[1], self._variances[:levels]
        sums = (modes.real**2 + modes.imag**2) @ (1 / variances).T
        noise = np.maximum(sums / count, 1)
        cost = count * np.log(noise) + np.log(variances).sum(axis=1) + sums / noise
        best = np.arange(len(modes)), cost.argmin(axis=1)
        return 1 / (noise[best][:, None] * variances[best[1]]), noise[best], cost[best]


def _inverse(matrices: NDArray[Any]) -> NDArray[Any]:
    """Invert normal equations, even those of a fit that has wandered where nothing is known."""
    return np.linalg.inv(matrices + (1e-10 * np.abs(matrices) + 1e-12) * np.eye(matrices.shape[-1]))


@cache
def _trials() -> Floats:
    counts = [max(24, math.ceil(2 * math.pi * radius / _RING_STEP)) for radius in _RINGS]
    angles = np.concatenate([2 * np.pi * np.arange(count) / count for count in counts])
    return np.asarray((np.repeat(_RINGS, counts) * [np.sin(angles), np.cos(angles)]).T)
