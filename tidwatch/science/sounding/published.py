"""The two analyses of Hughes et al. (2024) as they were published, for comparison.

Both test each cell against its own shuffles, so both find waves in noise, and give no p-value.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

from tidwatch.errors import InputError
from tidwatch.lazy import interpolate, spatial
from tidwatch.science.sounding.grid import Grid, cells_at
from tidwatch.science.sounding.periodogram import Scan, check_size
from tidwatch.science.sounding.samples import EAST, NORTH, TIME, SampleSet
from tidwatch.science.sounding.wave import Wave, describe
from tidwatch.science.types import Floats, Indices, Mask

# The paper's counts and bins.
_SHUFFLES = 10
_FFT_SHUFFLES = 100
_BINS = (900.0, 166.8, 166.8)  # 15 minutes, and 1.5° of a great circle in kilometres.
_FEWEST_BINS = 4  # With fewer, every period lies on the grid's edge, where no peak counts.


def shuffle_rule(samples: SampleSet, grid: Grid) -> list[Wave]:
    """Return the inner peaks that beat the mean of their two highest of ten shuffles."""
    scan, random = Scan(samples.coordinates, grid), np.random.default_rng(0)
    amplitude = scan.periodogram(samples.departures).amplitude
    highest = second = np.zeros_like(amplitude)
    for _ in range(_SHUFFLES):
        shuffled = scan.periodogram(random.permutation(samples.departures)).amplitude
        second = np.maximum(second, np.minimum(highest, shuffled))
        highest = np.maximum(highest, shuffled)
    return _waves(samples, grid, amplitude, amplitude > (highest + second) / 2)


def binned_fft(samples: SampleSet) -> list[Wave]:
    """Return the peaks of the binned samples' 3-D FFT that beat 95 of 100 shuffles."""
    points = samples.coordinates[:, [TIME, EAST, NORTH]]
    cells = ((points - points.min(axis=0)) // _BINS).astype(int)
    shape = tuple((cells.max(axis=0) + 1).tolist())
    if min(shape) < _FEWEST_BINS:
        raise InputError(
            f"the FFT needs {_FEWEST_BINS} bins each way, of 15 minutes and 1.5°; the samples "
            f"fill {shape[0]} in time, {shape[1]} east and {shape[2]} north"
        )
    check_size((*shape, _FFT_SHUFFLES // 4))  # Single precision, and nothing complex is kept.
    filled, which = np.unique(cells, axis=0, return_inverse=True)
    means = np.bincount(which.ravel(), samples.departures) / np.bincount(which.ravel())
    random = np.random.default_rng(0)
    # Shuffling comes before the gaps are filled, so that the shuffles have the same gaps.
    sets = np.column_stack([means, *(random.permutation(means) for _ in range(_FFT_SHUFFLES))])
    cubes = _gaps_filled(shape, filled, sets - means.mean())
    covered = np.isfinite(cubes[0]).sum()

    def spectrum(cube: NDArray[np.float32]) -> Floats:
        whole = fft.fftshift(fft.fftn(np.nan_to_num(cube)), axes=(1, 2))
        return np.asarray(2 * np.abs(whole[: shape[0] // 2 + 1, None]) / covered)

    amplitude = spectrum(cubes[0])
    beaten = sum(amplitude > spectrum(cube) for cube in cubes[1:])
    across = (fft.fftshift(fft.fftfreq(shape[axis], _BINS[axis])) for axis in (1, 2))
    grid = (fft.rfftfreq(shape[0], _BINS[0]), np.zeros(1), *across)
    waves = _waves(samples, grid, amplitude, np.asarray(beaten >= 0.95 * _FFT_SHUFFLES))
    return [replace(wave, elevation_deg=None) for wave in waves]


def _gaps_filled(shape: tuple[int, ...], filled: Indices, sets: Floats) -> NDArray[np.float32]:
    """Return a cube for each set, interpolated at each time and NaN beyond the filled bins."""
    cubes = np.full((*shape, sets.shape[1]), np.nan, np.float32)
    everywhere = np.moveaxis(np.indices(shape[1:]), 0, -1)
    for moment in np.unique(filled[:, 0]):
        now = filled[:, 0] == moment
        with contextlib.suppress(spatial.QhullError):  # The bins are too few, or in a line.
            cubes[moment] = interpolate.LinearNDInterpolator(filled[now, 1:], sets[now])(everywhere)
    cubes[tuple(filled.T)] = sets
    return np.moveaxis(cubes, -1, 0)


def _waves(samples: SampleSet, grid: Grid, amplitude: Floats, significant: Mask) -> list[Wave]:
    """Return the significant cells that top their neighbours on every axis, strongest first."""
    peaks = significant.copy()
    for axis in np.flatnonzero(np.array(amplitude.shape) > 1).tolist():
        # A cell on an edge may be the slope of a peak beyond it.
        peaks &= amplitude == maximum_filter1d(amplitude, 3, axis, mode="constant", cval=math.inf)
    found = zip(cells_at(grid, np.flatnonzero(peaks)), amplitude[peaks].tolist(), strict=True)
    waves = [describe(samples, frequencies, size) for frequencies, size in found]
    return sorted(waves, key=lambda wave: -wave.amplitude)
