"""Averages the solutions towards several sources of one field.

Their lines of sight are a few tens of km apart in the ionosphere, so each sees the same wave with
a small shift of phase. The mean is again that wave, with less noise.
"""

import math

import numpy as np

from tidwatch.science import robust
from tidwatch.science.lofar import glitches
from tidwatch.science.types import Floats, Mask

FIELD_DEG = 5.0  # A radius: 30 km at the shell. Wider, the shorter waves would cancel.


def in_one_field(sources_rad: Floats) -> Mask:
    """Return the largest group of sources around one of them. Unknown ones are taken to belong."""
    vectors = _vectors(sources_rad)
    near = ~(vectors @ vectors.T < math.cos(math.radians(FIELD_DEG)))
    return np.asarray(near[(near.sum(axis=1) * np.isfinite(vectors[:, 0])).argmax()])


def mean(slant_tecu: Floats, sources_rad: Floats, sigmas: float) -> tuple[Floats, Floats]:
    """Return the weighted mean of (directions, stations, times), and of its sources.

    A value is left out if it is `sigmas` from what most directions say, as after a jump.
    """
    # Each direction has its own reference, whose noise would not cancel under unequal weights.
    own = slant_tecu - robust.median(slant_tecu)[..., None]
    tecu = slant_tecu - robust.median(own.transpose(0, 2, 1))[:, None]
    noise = np.array([glitches.step_sigma(each) for each in tecu])
    # Stations get much the same weights, so that they sense the same places, unless one is poor.
    weights = np.nan_to_num(1 / (noise**2 + robust.median(noise)[:, None] ** 2 + 1e-12))
    best = int(weights.sum(axis=1).argmax())
    tecu -= robust.median(tecu - _majority(tecu, best))[..., None]
    misses = tecu - (majority := _majority(tecu, best))
    usual = noise + robust.median(robust.median(np.abs(misses)).T)
    misses[np.abs(misses) > sigmas * usual[..., None]] = np.nan
    x, y, z = _weighted(_vectors(sources_rad), weights.sum(axis=1, keepdims=True))
    source_rad = np.array([math.atan2(y, x), math.atan2(z, math.hypot(x, y))])
    return majority + _weighted(misses, weights[..., None]), source_rad


def _majority(tecu: Floats, best: int) -> Floats:
    """Return the median direction's values. The `best` one settles a tie."""
    even = np.isfinite(tecu).sum(axis=0) % 2 == 0
    casting = np.where(even, tecu[best], np.nan)
    return robust.median(np.moveaxis(np.array([*tecu, casting]), 0, -1))


def _weighted(values: Floats, weights: Floats) -> Floats:
    total = (weights * np.isfinite(values)).sum(axis=0)
    return np.asarray(np.nansum(weights * values, axis=0) / np.where(total > 0, total, np.nan))


def _vectors(sources_rad: Floats) -> Floats:
    ascension, declination = sources_rad.T
    across = np.cos(declination)
    return np.column_stack(
        [across * np.cos(ascension), across * np.sin(ascension), np.sin(declination)]
    )
