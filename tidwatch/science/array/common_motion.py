"""A wave under motion that all stations share: ``a_n c(t) + b_n w(t - s·x_n)``.

One plane wave fitted to both comes out too fast. Here the traces of one band, as complex signals,
are Gaussian with the covariance ``a aᵀ + b bᴴ + noise``, where b carries the wave's phases.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from tidwatch.lazy import optimize
from tidwatch.science.array.beam import unit_disc
from tidwatch.science.types import Floats

_Signals = NDArray[np.complex128]

_CHANCE = 0.003  # That one wave passes for two parts. It is small, as every refit is tested.
_CHANCE_UNDER_WAY, _UNDER_WAY = 0.5, 0.15  # The same, after motion with this share of the power.
_FEWEST_STATIONS = 4  # Two parts explain any three stations.
_MOST_LEFT = 0.08  # Of the power. In more noise, two parts fit unrelated swings as well.
_GAIN_SCATTER = 0.25  # Between paths, where nothing has measured it.
_MEASURED_GAIN_SCATTER = 0.03  # Where earlier common motion has.
_WAVE_GAIN_SCATTER = 0.06  # Between a path's gains for a wave and for common motion.
_COHERENT_PAST = 0.8  # The mean correlation at which a station's past power is mostly its gain.
_MOST_RADIANS = 4.0  # At a typical station. A shorter wave is far from zero lag, and needs no help.
_STEP = 1e-3  # For numerical derivatives, in radians and in logarithms.


@dataclass(frozen=True, slots=True)
class Separated:
    """The wave's part: its phase gradient, in radians a metre, and its complex `signal` in time.

    `covariance` is the gradient's.
    """

    gradient: Floats
    covariance: Floats
    signal: _Signals


def separate(
    signals: _Signals, part: slice, positions_m: Floats, dof: float, misfit: float
) -> Separated | None:
    """Fit both parts to `part` of some signals, unless one wave with this `misfit` is as good."""
    count = len(signals)
    if count < _FEWEST_STATIONS:
        return None
    past = slice(max(0, 2 * part.start - part.stop), part.start)
    gains, scatter = _gains(signals[:, past])
    signals = signals / gains[:, None]
    size = math.sqrt(float(np.mean(np.abs(signals[:, part]) ** 2)))
    sample = signals[:, part] @ signals[:, part].conj().T / (size**2 * signals[:, part].shape[1])
    centred_m = positions_m - positions_m.mean(axis=0)
    radius_m = math.sqrt(float((centred_m**2).sum(axis=1).mean()))
    model = _Model(sample, centred_m / radius_m, dof, scatter)

    grid = _MOST_RADIANS * unit_disc(24)
    left = _unexplained(sample, np.ones(count), np.exp(-1j * grid @ model.positions.T))
    # Common motion that was under way before has most likely gone on.
    before = np.abs(signals[:, past]) ** 2
    under_way = scatter < _GAIN_SCATTER and before.mean() > _UNDER_WAY * size**2
    limit = _CHANCE_UNDER_WAY if under_way else _CHANCE
    if left.min() > misfit * (2 if under_way else 1):
        return None
    fitted = model.fit(grid, float(left.min()))
    common, wave = (each[0] for each in model.parts(fitted[None]))
    sizes = np.sqrt(sample.diagonal().real)  # So that one restless station is not all the power.
    both = float(
        _unexplained(sample / np.outer(sizes, sizes), common / sizes, wave[None] / sizes)[0]
    )
    ratio = ((count - 1) * misfit - (count - 2) * both) / both
    chance = float(fdtrc(dof, max((count - 2) * dof - count, 1), max(ratio, 0)))
    if both > _MOST_LEFT or chance > limit or np.hypot(*fitted[:2]) > _MOST_RADIANS:
        return None
    own = _apart_from(common, wave[None])[0]
    signal = own.conj() @ signals * np.mean(np.abs(wave) * gains) / np.vdot(own, own).real
    covariance = model.covariance(fitted)[:2, :2] / radius_m**2
    return Separated(fitted[:2] / radius_m, covariance, signal)


def _gains(past: _Signals) -> tuple[Floats, float]:
    """Return the stations' gains, and how well they are known."""
    products = (past @ past.conj().T).real
    sizes = np.sqrt(products.diagonal())
    if sizes.all() and (products / np.outer(sizes, sizes)).mean() > _COHERENT_PAST:
        shared = products.sum(axis=1) - sizes**2
        shared /= sizes.sum() - sizes
        if shared.min() > 0:
            return shared / shared.mean(), _MEASURED_GAIN_SCATTER
    return np.ones(len(past)), _GAIN_SCATTER


def _apart_from(common: Floats, waves: _Signals) -> _Signals:
    return np.asarray(waves - np.outer(waves @ common, common) / (common @ common))


def _unexplained(sample: _Signals, common: Floats, waves: _Signals) -> Floats:
    """Return the power a station has left after common motion and each of some waves."""
    own = _apart_from(common, waves)
    wave = ((own.conj() @ sample) * own).sum(axis=1).real / ((abs(own) ** 2).sum(axis=1) + 1e-12)
    rest = (sample.trace() - common @ sample @ common / (common @ common)).real - wave
    return np.asarray(np.maximum(rest / (len(sample) - 2), 1e-6))


@dataclass(frozen=True, slots=True)
class _Model:
    """Its parameters are the gradient, then the logarithms of three sizes and of the gains."""

    sample: _Signals
    positions: Floats
    dof: float
    scatter: float

    def parts(self, parameters: Floats) -> tuple[Floats, _Signals]:
        """Return a and b, for each row of parameters."""
        gains, wave_gains = np.split(parameters[:, 5:], 2, axis=1)
        gains = self.scatter * gains
        phases = parameters[:, :2] @ self.positions.T
        wave = parameters[:, 3:4] + gains + _WAVE_GAIN_SCATTER * wave_gains - 1j * phases
        return np.exp(parameters[:, 2:3] + gains), np.exp(wave)

    def costs(self, parameters: Floats) -> Floats:
        """Return minus twice the log of the posterior, for each row of parameters."""
        common, wave = self.parts(parameters)
        noise = np.exp(2 * parameters[:, 4, None, None]) + 1e-5
        total = common[:, None] * common[..., None] + wave[..., None] * wave[:, None].conj()
        total += noise * np.eye(len(self.sample))
        misfit = np.einsum("pij,ji->p", np.linalg.inv(total), self.sample).real
        prior = (parameters[:, 5:] ** 2).sum(axis=1)
        return np.asarray(self.dof * (np.linalg.slogdet(total)[1] + misfit) + prior)

    def cost(self, parameters: Floats) -> float:
        return float(self.costs(parameters[None])[0])

    def slopes(self, parameters: Floats) -> Floats:
        steps = _STEP * np.eye(len(parameters))
        above, below = np.split(self.costs(parameters + np.vstack([steps, -steps])), 2)
        return np.asarray((above - below) / (2 * _STEP))

    def fit(self, grid: Floats, noise: float) -> Floats:
        """Descend from the best gradient on a grid, with both parts alike in size."""
        starts = np.zeros((len(grid), 5 + 2 * len(self.sample)))
        starts[:, :2], starts[:, 2:5] = grid, np.log([0.5, 0.5, noise + self.scatter**2 / 4]) / 2
        bounds = [(-8.0, 8.0)] * starts.shape[1]
        found = optimize.minimize(
            self.cost,
            starts[self.costs(starts).argmin()],
            jac=self.slopes,
            method="L-BFGS-B",
            bounds=bounds,
            tol=1e-5,
        )
        return np.asarray(found.x)

    def covariance(self, parameters: Floats) -> Floats:
        steps = _STEP * np.eye(len(parameters))
        bends = np.array([self.slopes(parameters + each) for each in steps])
        values, vectors = np.linalg.eigh((bends - self.slopes(parameters)) / _STEP, UPLO="L")
        return np.asarray(2 * (vectors / np.maximum(values, 0.1)) @ vectors.T)
