"""Causal band-pass filters, which take away offsets and trends and flatten the red background.

One filter delays every station alike, so it leaves the lags between them as they were.
"""

import cmath
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tidwatch.lazy import linalg
from tidwatch.science.types import Floats, Mask

WIDTH = 2.6  # Longest over shortest period passed. Bands 1.7 apart overlap; narrower ones ring.
_SETTLING_PERIODS = 3.0  # After which the band-pass has forgotten how it started.


@lru_cache(maxsize=512)
def _sections(period: float) -> list[tuple[float, Floats]]:
    """Return the gain and the denominator of each half of a Butterworth filter of fourth order."""
    low, high = (math.tan(math.pi * min(WIDTH**power / period, 0.45)) for power in (-0.5, 0.5))
    middle = cmath.rect((high - low) / 2, 0.75 * math.pi)
    sections = []
    for pole in (middle + sign * cmath.sqrt(middle**2 - low * high) for sign in (1, -1)):
        digital = (1 + pole) / (1 - pole)
        denominator = np.array([1, -2 * digital.real, abs(digital) ** 2])
        sections.append(((high - low) / abs(1 - pole) ** 2, denominator))
    return sections


def _filtered(values: Floats, period: float) -> Floats:
    """A recursive filter is a banded system. `scipy.signal` would take most of a second to load."""
    rows = values.reshape(-1, values.shape[-1])
    for gain, denominator in _sections(period):
        driven = gain * rows
        driven[:, 2:] -= gain * rows[:, :-2]
        banded = np.empty((rows.shape[1], 3))
        banded[:] = denominator
        rows = linalg.lapack.dtbtrs(banded.T, driven.T, uplo="L", diag="U", overwrite_b=True)[0].T
    return rows.reshape(values.shape)


def band_pass(traces: Floats, present: Mask, period: float) -> Floats:
    """Filter each row around `period`, in samples, with a gain of 1 there.

    Output that stems from samples not `present` is zero, so that it weighs nothing in a sum.
    """
    filtered = _filtered(traces - traces[..., :1], period)
    lag = round(delay(period))
    filtered[..., lag:] *= present[..., : max(present.shape[-1] - lag, 0)]
    return np.asarray(filtered)


def band_pass_from_past(traces: Floats, present: Mask, period: float, centre: float) -> Floats:
    """Filter traces as if each had begun earlier, with the sinusoid and trend that it begins with.

    A filter's start is alike at all stations, and would draw a short record's lags to zero. The
    band lies around `centre`. The result starts `_SETTLING_PERIODS` before the traces do.
    """
    lead = round(_SETTLING_PERIODS * period)
    times = np.arange(-lead, min(round(2 * period), traces.shape[-1])) / period
    terms = np.transpose([times**0, times, np.cos(math.tau * times), np.sin(math.tau * times)])
    past = np.repeat(traces[..., :1], lead, axis=-1)
    known = np.zeros(past.shape, bool)
    for row in np.ndindex(traces.shape[:-1]):
        if len(at := np.flatnonzero(present[row][: len(times) - lead])) > period:
            past[row] = terms[:lead] @ np.linalg.lstsq(terms[lead + at], traces[row][at])[0]
            known[row] = True
    return band_pass(np.append(past, traces, -1), np.append(known, present, -1), round(centre))


def root_mean_squares(filtered: Floats) -> Floats:
    """Return a column to divide rows by. It is infinite for a silent row, which so drops out."""
    sizes = np.sqrt((filtered**2).mean(axis=1, keepdims=True))
    return np.where(sizes > 1e-100, sizes, np.inf)


def analytic(filtered: Floats, period: float) -> NDArray[np.complex128]:
    """Return band-passed traces as complex signals. It looks one sample ahead, and no more."""
    return np.asarray(filtered - 1j * np.gradient(filtered, axis=-1) * period / math.tau)


def delay(period: float) -> float:
    """Return how many samples `band_pass` delays the envelope of a wave of its own period."""
    return period * math.sqrt(2 * WIDTH) / (math.pi * (WIDTH - 1))


@lru_cache(maxsize=512)
def red_autocorrelation(period: float) -> Floats:
    """Return the autocorrelation of a random walk after `band_pass`, out to eight periods."""
    step = _filtered(np.ones(round(8 * period)), period)
    covariance = np.correlate(step, step, "full")[len(step) - 1 :]
    return np.asarray(covariance / covariance[0])
