"""Statistics that outliers do not move. NaN marks a missing sample."""

import numpy as np

from tidwatch.science.types import Floats

MEDIAN_TO_SIGMA = 1.4826  # For the absolute values of Gaussian noise.


def quantile(values: Floats, share: float) -> Floats:
    """Return a quantile along the last axis, of what is there; far faster than NumPy's own."""
    ordered = np.sort(values, axis=-1)
    place = share * np.maximum(np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1, 0)
    beside = np.concatenate([np.floor(place), np.ceil(place)], axis=-1).astype(int)
    return np.asarray(np.take_along_axis(ordered, beside, axis=-1).mean(axis=-1))


def median(values: Floats) -> Floats:
    """Return the median along the last axis, of what is there."""
    return quantile(values, 0.5)
