"""Finds spikes and jumps in rows of samples. NaN marks a missing sample."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from tidwatch.science.robust import MEDIAN_TO_SIGMA, median, quantile
from tidwatch.science.types import Floats, Mask

REACH = 6  # Samples on each side that bear on a verdict: twice a spike's reach. Each adds delay.

_SPIKE_REACH = 3  # A median of seven outvotes three spikes in a row.
_LONGEST_HOLD = 6  # Samples. Over more, a wave's own bend would pass for noise.


def steps(values: Floats) -> Floats:
    """Return each sample less the one before it."""
    return np.diff(values, axis=-1, prepend=np.nan)


def step_sigma(values: Floats) -> Floats:
    """Return the standard deviation of each row's steps, unmoved by the glitches themselves.

    A solution may be held for several samples, so those further apart are compared too.
    """
    sizes, padded = np.abs(steps(values)), _around(values, _LONGEST_HOLD)
    bends = np.abs(padded[..., ::_LONGEST_HOLD] @ (1, -2, 1)) / math.sqrt(3)
    # Frequent jumps spoil most bends, but few steps.
    held = np.minimum(median(bends), quantile(sizes, 1 - 0.5 / _LONGEST_HOLD))
    return np.asarray(MEDIAN_TO_SIGMA * np.fmax(median(sizes), held))


def scales(values: Floats, usual: Floats) -> Floats:
    """Return the step to expect at each sample: more than `usual` where a steep wave passes.

    A wave is steep in several rows at once, unlike a solution that flickers between two levels.
    """
    local = np.nan_to_num(median(_around(np.abs(steps(values)), REACH)))
    ranked = np.sort(local, axis=0)
    within = np.clip(local, ranked[len(local) // 2], 3 * ranked[-min(3, len(local))])
    return np.asarray(np.fmax(usual[:, None], within))


def spikes(values: Floats, limits: Floats) -> Mask:
    """Return the samples that leave their neighbours and come back, up to three in a row."""
    return np.abs(values - median(_around(values, _SPIKE_REACH))) > limits


def jumps(values: Floats, limits: Floats) -> Floats:
    """Return the size of each step to a lasting new level, and zero elsewhere."""
    columns = np.arange(values.shape[1])
    latest = np.maximum.accumulate(np.where(np.isfinite(values), columns, 0), axis=1)
    previous = np.pad(latest[:, :-1], ((0, 0), (1, 0)))
    apart = np.maximum(columns - previous, 1)
    tame = np.where(np.abs(steps(values)) < limits, steps(values), np.nan)
    slope = np.nan_to_num(median(_around(tame, REACH)))
    excess = values - np.take_along_axis(values, previous, axis=1) - slope * apart
    # Noise that is taken for a jump would shift all that follows, so unless it is
    # unmistakable, the levels on each side must bear it out.
    windows = _around(values, _SPIKE_REACH)
    before = np.take_along_axis(median(windows[..., 1 : _SPIKE_REACH + 1]), previous, axis=1)
    lasting = median(windows[..., _SPIKE_REACH:-1]) - before - slope * (apart + _SPIKE_REACH - 1)
    size = np.fmax(np.abs(excess) / 2, np.minimum(np.abs(excess), lasting * np.sign(excess)))
    return np.where(size > limits * np.sqrt(apart), excess, 0.0)


def offsets(sizes: Floats, limits: Floats, first: Floats) -> Floats:
    """Add up the `sizes` of each row's jumps, from its `first` offset.

    Each size has the noise of two samples, so a row that jumps back is put exactly where it was.
    """
    total = np.repeat(first[:, None], sizes.shape[1], axis=1)
    for row, column in np.argwhere(sizes).tolist():
        offset = total[row, column] + sizes[row, column]
        total[row, column:] = offset * (abs(offset) > limits[row, column])
    return total


def bridged(present: Mask, longest: int = _SPIKE_REACH) -> Mask:
    """Return which samples are there, or lie in a gap of no more than `longest`."""
    return np.asarray(present | ndimage.binary_closing(present, np.ones((1, longest + 1), bool)))


def _around(values: Floats, reach: int) -> Floats:
    padded = np.pad(values, ((0, 0), (reach, reach)), constant_values=np.nan)
    return sliding_window_view(padded, 2 * reach + 1, axis=1)
