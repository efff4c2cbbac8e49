"""Normalised cross-correlations between all pairs of stations, and the lags read from them.

A correlation is shaped (stations, stations, 2 * reach + 1). Element [m, n, reach + k] is high
when station m sees k samples later what station n saw.
"""

from functools import lru_cache

import numpy as np
import scipy.fft

from tidwatch.science.types import Floats, Indices

_LEAST_KEPT = 0.5  # Of a pair's power. What is left beyond longer gaps would correlate by chance.


def cross_correlate(traces: Floats, window: int, reach: int) -> Floats:
    """Correlate the last `window` samples of zero-mean traces, shaped (stations, times).

    The later station of a pair always gives its newest samples and the other looks back, so
    nothing is lost at the edges and a delayed copy scores exactly 1. A zero is a gap, and what the
    other station saw meanwhile does not count against the pair.
    """
    count, length = len(traces), window + reach
    known = traces[:, -length:]
    has_gaps = not known.all()
    terms = np.zeros((3 if has_gaps else 1, count, length))
    terms[0, :, -known.shape[1] :] = known
    squares = terms[0] ** 2
    if has_gaps:
        terms[1], terms[2, :, -known.shape[1] :] = squares, known == 0
    size = scipy.fft.next_fast_len(length, real=True)
    newest, whole = np.fft.rfft(terms[..., -window:], size).conj(), np.fft.rfft(terms, size)
    # The products of the two traces, and then of each one's squares with the other's gaps.
    spectra = newest[:, :, None] * whole[[0, 2, 1][: len(terms)], None]
    products = np.fft.irfft(spectra, size)[..., reach::-1]

    total = np.zeros((count, length + 1))
    squares.cumsum(axis=1, out=total[:, 1:])
    norms = np.sqrt(np.maximum(total[:, window:] - total[:, :-window], 0))[:, ::-1]
    norms = norms + (1e-6 * norms.max(axis=1, keepdims=True) + 1e-150)
    later = products[0] / (norms[:, :1, None] * norms)
    if has_gaps:
        kept = (1 - products[1] / norms[:, :1, None] ** 2) * (1 - products[2] / norms**2)
        later /= np.sqrt(np.maximum(kept, _LEAST_KEPT))
    return np.concatenate([later.transpose(1, 0, 2)[..., :0:-1], later], axis=2)


def read_at(curves: Floats, lags: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the value, slope and curvature of each row of `curves` at a fractional lag."""
    count, width = curves.shape
    nearest = _within(np.rint(lags), width // 2 - 1)
    before, at, after = curves.take(nearest.astype(np.intp) + _around_no_lag(count, width))
    slope, curvature = (after - before) / 2, before + after - 2 * at
    rest = _within(lags - nearest, 1.0)
    bend = rest * curvature
    return at + rest * (slope + bend / 2), slope + bend, curvature


@lru_cache(maxsize=1024)
def _around_no_lag(count: int, width: int) -> Indices:
    return np.add.outer((-1, 0, 1), np.arange(width // 2, count * width, width))


def _within(values: Floats, limit: float) -> Floats:
    return np.minimum(np.maximum(values, -limit), limit)  # On few values `clip` is much slower.


def peak_lags(curves: Floats, near: Floats | None = None) -> tuple[Floats, Floats]:
    """Return each row's sub-sample lag and height at its highest peak, or the one `near` a lag."""
    reach = curves.shape[1] // 2
    inner = curves[:, 1:-1]
    lags = np.arange(1.0 - reach, reach)
    merit = inner if near is None else -np.abs(lags - near[:, None])
    is_peak = (inner >= curves[:, :-2]) & (inner > curves[:, 2:])
    whole = lags[np.where(is_peak, merit, -np.inf).argmax(axis=1)]
    height, slope, curvature = read_at(curves, whole)
    rest = _within(-slope / np.minimum(curvature, -1e-12), 0.5)
    return whole + rest, height + slope * rest / 2
