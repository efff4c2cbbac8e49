"""Normalised cross-correlations between all pairs of stations, and the lags read from them.

A correlation is shaped (stations, stations, 2 * reach + 1). Element [m, n, reach + k] is high
when station m sees k samples later what station n saw.
"""

from functools import lru_cache

import numpy as np

from tidwatch.science.types import Floats, Indices

_LEAST_KEPT = 0.5  # Of a pair's power. What is left beyond longer gaps would correlate by chance.


def cross_correlate(traces: Floats, window: int, reach: int) -> Floats:
    """Correlate the last `window` samples of zero-mean traces, shaped (stations, times).

    The later station of a pair always gives its newest samples and the other looks back, so
    nothing is lost at the edges and a delayed copy scores exactly 1. A zero is a gap, and what the
    other station saw meanwhile does not count against the pair.
    """
    count, length = len(traces), window + reach
    recent = np.zeros((count, length))
    recent[:, -traces.shape[1] :] = traces[:, -length:]
    spans = np.add.outer(np.arange(reach, -1, -1), np.arange(window))

    def products(later: Floats, earlier: Floats) -> Floats:
        flat = earlier.take(spans, axis=1).reshape(-1, window) @ later[:, -window:].T
        return flat.T.reshape(count, count, -1)

    total = np.zeros((count, length + 1))
    np.cumsum(recent**2, axis=1, out=total[:, 1:])
    norms = np.sqrt(np.maximum(total[:, window:] - total[:, :-window], 0))[:, ::-1]
    norms = norms + 1e-6 * norms.max(axis=1, keepdims=True) + 1e-150
    later = products(recent, recent) / (norms[:, :1, None] * norms)
    gaps = np.zeros((count, length))
    gaps[:, -traces.shape[1] :] = traces[:, -length:] == 0
    if gaps.any():
        kept = 1 - products(recent**2, gaps) / norms[:, :1, None] ** 2
        kept *= 1 - products(gaps, recent**2) / norms**2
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
