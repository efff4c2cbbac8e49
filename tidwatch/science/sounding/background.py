"""Takes the slow background out of samples, and whitens the noise that is left.

Every step is linear, so a trial wave can go through the same steps as the data. What a
background absorbs of a wave then biases neither its amplitude nor its frequencies.
"""

import itertools
import math

import numpy as np
from scipy import sparse

from tidwatch.lazy import interpolate
from tidwatch.science.types import Floats, Indices

Matrix = sparse.csr_array

_KNOTS_KM = 40.0  # Under the F layer's scale height, so that the splines can follow its shape.
_KNOTS_PER_PERIOD = 1.2  # Well under the two that would let the splines follow the longest wave.
_RIDGE = 1e-10  # Splines with no samples under them must not make the equations singular.
_NOISIEST = 2.0  # Times the median spread. Up to here, a series may only be showing more of a wave.
# From white noise to a whole profile moving as one. The steps are coarse, as every pair is tried.
_CORRELATION_LENGTHS_KM = (15.0, 40.0, 100.0, 300.0, 3000.0)
_OWN_SHARES = (0.03, 0.1, 0.25, 0.5, 0.75, 1.0)
_PROFILES_JUDGED = 150  # Enough to choose two numbers. More would only take longer.
_BACKGROUND_TERMS = 4  # About as many as a series loses to its background: those of a cubic.
_MOST_MEMORY = 0.95  # Whitening divides by the root of 1 - memory², which must stay clear of zero.


class Flatten:
    """Applies the matrix `steps`, then removes the best fit of the columns of `basis`."""

    def __init__(self, steps: Matrix, basis: Matrix | None = None) -> None:
        self.steps = steps
        self._basis = None if basis is None else steps @ basis
        if self._basis is not None:
            gram = (self._basis.T @ self._basis).tocsc()
            ridge = _RIDGE * gram.diagonal().max() * sparse.eye_array(gram.shape[0], format="csc")
            self._solve = sparse.linalg.splu(gram + ridge).solve

    def __call__(self, values: Floats) -> Floats:
        """Flatten values shaped (samples,) or (samples, sets)."""
        stepped = self.steps @ values
        if self._basis is not None:
            stepped -= self._basis @ self._solve(self._basis.T @ stepped)
        return np.asarray(stepped)


def splines(sites: Indices, times_s: Floats, heights_km: Floats, longest_s: float) -> Matrix:
    """Return a basis for each site's background, smooth in height and slower than `longest_s`."""
    in_time = _splines(times_s, 2 + round(_KNOTS_PER_PERIOD * np.ptp(times_s) / longest_s))
    in_height = _splines(heights_km, 3 + math.ceil(np.ptp(heights_km) / _KNOTS_KM))
    count, width = len(sites), in_time.shape[1] * in_height.shape[1]
    columns = (
        sites[:, None, None] * width
        + in_time.indices.reshape(count, -1, 1) * in_height.shape[1]
        + in_height.indices.reshape(count, 1, -1)
    )
    weights = in_time.data.reshape(count, -1, 1) * in_height.data.reshape(count, 1, -1)
    edges = np.arange(count + 1) * weights[0].size
    return Matrix((weights.ravel(), columns.ravel(), edges), (count, (sites.max() + 1) * width))


def _splines(points: Floats, count: int) -> Matrix:
    count = min(count, len(np.unique(points)))
    degree = min(3, count - 1)
    inner = np.linspace(points.min(), points.max() + 1e-3, count - degree + 1)
    knots = np.pad(inner, degree, "edge")
    return Matrix(interpolate.BSpline.design_matrix(points, knots, degree))


def weights(series: Indices, departures: Floats) -> Matrix:
    """Return the diagonal matrix that keeps one wild site or arc from drowning the rest."""
    spreads = np.sqrt(np.bincount(series, departures**2) / np.bincount(series))
    allowed = _NOISIEST * np.median(spreads) or 1.0
    return Matrix(sparse.diags_array(allowed / np.maximum(spreads, allowed)[series]))


def across_time(
    series: Indices, profiles: Indices, waits: Floats, heights_km: Floats, departures: Floats
) -> Matrix:
    """Return the matrix that takes from each profile what the one before it predicts.

    `waits` is the time since the sample before, in cadences. Red noise would otherwise leak from
    long periods into short ones, and favour some phases over others.
    """
    rows = np.arange(len(profiles))
    starts = np.searchsorted(profiles, profiles)
    last = np.maximum(starts - 1, 0)
    first = starts[last]
    ladder_km = profiles * (np.ptp(heights_km) + 1) + heights_km
    level_km = ladder_km[last] - heights_km[last] + heights_km
    place = np.clip(np.interp(level_km, ladder_km, rows), first, last)
    below = place.astype(int)
    shares = np.r_[1 - place + below, place - below]
    columns = np.r_[below, np.minimum(below + 1, last)]
    before = Matrix((shares, (np.r_[rows, rows], columns)), (len(rows), len(rows)))

    follows = (starts > 0) & (series[last] == series)
    now, then = departures[follows], (before @ departures)[follows]
    seen = now @ then / (then @ then + 1e-300)
    # A background takes some of the memory with it, the more so from a short series.
    lost = _BACKGROUND_TERMS * (1 + seen) * (series[-1] + 1) / (profiles[-1] + 1)
    memory = follows * np.clip(seen + lost, 0, _MOST_MEMORY) ** np.maximum(waits[starts], 1)
    innovation = sparse.eye_array(len(rows)) - sparse.diags_array(memory) @ before
    return Matrix(sparse.diags_array(1 / np.sqrt(1 - memory**2)) @ innovation)


def along_profiles(profiles: Indices, heights_km: Floats, departures: Floats) -> Matrix:
    """Return the matrix that undoes the noise's correlation along each profile.

    The correlation falls off exponentially with height, and each sample has a share of noise of
    its own. The likeliest length and share are taken. Samples must be in order of profile.
    """
    sizes = np.bincount(profiles)
    filled = np.arange(sizes.max()) < sizes[:, None]
    index = np.where(filled, (sizes.cumsum() - sizes)[:, None] + np.arange(sizes.max()), 0)
    pairs = filled[:, :, None] & filled[:, None, :]
    identity = np.eye(sizes.max())

    def roots(rows: slice, length_km: float, own: float) -> Floats:
        heights = heights_km[index[rows]]
        shared = np.exp(-np.abs(heights[:, :, None] - heights[:, None, :]) / length_km)
        correlation = np.where(pairs[rows], (1 - own) * shared + own * identity, identity)
        return np.asarray(np.linalg.cholesky(correlation), dtype=float)

    def surprise(model: tuple[float, float]) -> float:
        some = slice(None, None, math.ceil(len(sizes) / _PROFILES_JUDGED))
        root = roots(some, *model)
        white = np.linalg.solve(root, (departures[index[some]] * filled[some])[..., None])
        volume = 2 * np.log(np.diagonal(root, axis1=1, axis2=2)).sum()
        return float(filled[some].sum() * math.log((white**2).sum() + 1e-300) + volume)

    best = min(itertools.product(_CORRELATION_LENGTHS_KM, _OWN_SHARES), key=surprise)
    inverses = np.linalg.inv(roots(slice(None), *best))
    profile, row, column = np.nonzero(np.tril(pairs))
    entries = inverses[profile, row, column], (index[profile, row], index[profile, column])
    return Matrix(entries, (len(profiles), len(profiles)))
