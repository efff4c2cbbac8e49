"""Each station's noise at a wave's period, which is more than its scatter from sample to sample.

Solutions also wander, by about as much at every station. So one that is ten times rougher than the
core may be hardly worse at a period of 20 minutes, and must not be weighed as if it were.
"""

import math

import numpy as np

from tidwatch.science.lofar.differential import Coefficients
from tidwatch.science.types import Floats, Mask

_FEWEST_IN_CORE = 8  # A plane takes up three, and the rest give the level to a factor of two.
_STEP = 6.0  # In power. Each level costs a search of its own, and finer ones gain nothing.


def excesses(coefficients: Coefficients, layout_m: Floats, sigmas: Floats, core: Mask) -> Floats:
    """Return each cell's noise in the core, as a round multiple of the white noise's power.

    No wave bends across the core, so that is what a plane leaves there.
    """
    if core.sum() < _FEWEST_IN_CORE or sigmas.max() < 2 * np.median(sigmas[core]):
        return np.ones(len(coefficients))
    plane = np.column_stack([np.ones(core.sum()), layout_m[core]])
    left = coefficients[:, core] - coefficients[:, core] @ (plane @ np.linalg.pinv(plane))
    excess = np.median(np.abs(left / sigmas[core]) ** 2, axis=1) / math.log(2)
    return np.asarray(_STEP ** np.rint(np.log(np.maximum(excess, 1)) / math.log(_STEP)))


def evened(sigmas: Floats, core: Mask, excess: float) -> Floats:
    """Return the noise with such an excess added to all stations, scaled to keep the core's."""
    return np.asarray(np.sqrt((sigmas**2 + (excess - 1) * np.median(sigmas[core]) ** 2) / excess))
