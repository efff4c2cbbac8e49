"""The Morlet wavelet, with five radians to its standard deviation as in Boyde et al. (2025).

Periods and times are in any one unit.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tidwatch.science.types import Floats

WIDTH = 0.8  # The envelope's standard deviation, in periods.
CONE = math.sqrt(2) * WIDTH  # The cone of influence (Torrence and Compo 1998), in periods.
REACH = 2 * CONE  # Where the envelope is cut off. It is down to 2 %, and more adds delay.

_EDGE_TAPER = 0.4  # In periods. A sharp cut would let other periods leak in.
_TREND_DEGREE = 4  # Less lets slow changes leak in; more adds noise to a wavelet cut short.


@lru_cache(maxsize=128)
def kernel(period: float, before: int, after: int) -> NDArray[np.complex128]:
    """Return weights for the samples from `before` the centre to `after` it.

    The weighted sum of ``A cos(2πt / period + φ)`` is ``A exp(iφ)``, and that of a quartic is
    zero, also where an end of the data cuts the wavelet short: slow changes dwarf the waves.
    """
    cycles = np.arange(-before, after + 1) / period
    envelope = np.exp(-0.5 * (cycles / WIDTH) ** 2)
    to_edge = np.minimum(cycles - cycles[0], cycles[-1] - cycles) + 0.5 / period
    envelope *= np.sin(np.pi / 2 * np.minimum(to_edge / _EDGE_TAPER, 1)) ** 2
    carrier = np.exp(2j * np.pi * cycles)
    shapes = np.column_stack([carrier, carrier.conj(), np.vander(cycles, _TREND_DEGREE + 1)])
    weighted = shapes.conj().T * envelope
    return np.asarray(2 * np.linalg.solve(weighted @ shapes, weighted)[0], dtype=np.complex128)


def response(tuned_period: Floats, period: Floats) -> Floats:
    """Return the share of a steady wave's amplitude that a wavelet tuned to another one sees."""
    return np.exp(-0.5 * (2 * np.pi * WIDTH * (tuned_period / period - 1)) ** 2)


def correlation(times: Floats, periods: Floats) -> Floats:
    """Return how alike the noise is in each pair of coefficients."""
    widths = WIDTH**2 * (periods[:, None] ** 2 + periods**2)
    beats = 2 * np.pi * WIDTH**2 * (periods[:, None] - periods)
    return np.asarray(np.exp(-((times[:, None] - times) ** 2 + beats**2) / (2 * widths)))
