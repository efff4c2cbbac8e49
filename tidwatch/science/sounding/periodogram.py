"""The Lomb-Scargle periodogram in any number of dimensions, after Hughes et al. (2024).

With ``θ = 2π f·x``, the least-squares sinusoid at each frequency follows from two sums,
``Σ y exp(iθ)`` and ``Σ exp(2iθ)``. On a product grid ``exp(iθ)`` is a product over the axes, so
each sum is one matrix product of the leading axes against the rest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from tidwatch.errors import InputError
from tidwatch.science.types import Floats, Indices

MOST_CELLS = 10_000_000  # Each complex array of this size takes 80 or 160 MB, and several are held.

_DOUBLE_UP_TO = 1e8  # Samples times cells. Beyond it, single precision's speed is worth having.
_BLOCK_ELEMENTS = 1 << 20  # At most 16 MB a factor, yet enough for an efficient matrix product.
_PRODUCTS_PER_ELEMENT = 30  # The rough cost of an element of a factor. It affects only speed.


@dataclass(frozen=True, slots=True, eq=False)
class Periodogram:
    """The best ``amplitude · cos(2π f·x - phase)`` at each cell of a grid of frequencies.

    Each array has one axis for each axis of frequencies, in their order and of their lengths.
    They are in single precision once samples times cells pass 10⁸.

    Attributes
    ----------
    amplitude : ndarray
        In the unit of the values.
    phase : ndarray
        In radians, within ±π.
    power : ndarray
        The part of the values' sum of squares that this sinusoid explains, in their unit squared.

    Examples
    --------
    >>> import numpy as np
    >>> import tidwatch
    >>> times_s = np.arange(100)
    >>> values = 3 * np.cos(2 * np.pi * 0.1 * times_s - 0.5)
    >>> found = tidwatch.periodogram(times_s, values, [[0.05, 0.1, 0.2]])
    >>> isinstance(found, tidwatch.Periodogram)
    True
    >>> print(f"{found.amplitude[1]:.2f} {found.phase[1]:.2f} {found.power[1]:.0f}")
    3.00 0.50 450
    """

    amplitude: Floats
    phase: Floats
    power: Floats


def periodogram(
    coordinates: ArrayLike, values: ArrayLike, frequencies: Sequence[ArrayLike]
) -> Periodogram:
    """Fit a sinusoid to scattered values, less their mean, at every frequency of a grid.

    This is the Lomb-Scargle periodogram in any number of dimensions (Hughes et al. 2024).

    Parameters
    ----------
    coordinates : array_like, shape (samples, dimensions) or (samples,)
        Where each value was taken. Each dimension may have a unit of its own.
    values : array_like, shape (samples,)
        In any unit.
    frequencies : sequence of 1-D array_like
        One axis for each dimension, in cycles per unit of that coordinate. The grid is their
        product. One dimension still needs a sequence: ``[axis]``.

    Returns
    -------
    Periodogram
        Its arrays are shaped ``(len(frequencies[0]), len(frequencies[1]), ...)``.

    Raises
    ------
    ValueError
        If the shapes disagree, an axis is empty, a number is not finite, or the grid has over
        10,000,000 cells.

    Examples
    --------
    >>> import numpy as np
    >>> import tidwatch
    >>> points = np.random.default_rng(0).uniform(0, 100, (500, 2))
    >>> values = 2 * np.cos(2 * np.pi * points @ [0.3, -0.1])
    >>> axes = [np.linspace(0, 0.5, 101), np.linspace(-0.5, 0.5, 201)]
    >>> found = tidwatch.periodogram(points, values, axes)
    >>> row, column = np.unravel_index(found.power.argmax(), found.power.shape)
    >>> print(f"{axes[0][row]:.2f} {axes[1][column]:.2f} {found.amplitude[row, column]:.1f}")
    0.30 -0.10 2.0
    """
    return Scan(coordinates, frequencies).periodogram(values)


def check_size(shape: Sequence[int]) -> None:
    """Refuse a grid that would not fit in memory."""
    if math.prod(shape) > MOST_CELLS:
        raise InputError(
            f"a grid of {' × '.join(map(str, shape))} = {math.prod(shape):,} cells is past "
            f"the limit of {MOST_CELLS:,}"
        )


class Scan:
    """Periodograms of several sets of values at the same coordinates, which share one sum."""

    def __init__(self, coordinates: ArrayLike, frequencies: Sequence[ArrayLike]) -> None:
        points = np.asarray(coordinates, dtype=float)
        points = points[:, None] if points.ndim == 1 else points
        self._axes = [np.asarray(axis, dtype=float) for axis in frequencies]
        _check(points, self._axes)
        self._shape = tuple(map(len, self._axes))
        check_size(self._shape)
        small = len(points) * math.prod(self._shape) <= _DOUBLE_UP_TO
        self._real: type[np.floating[Any]] = np.float64 if small else np.float32
        self._order = np.lexsort(points.T)
        self._points = points[self._order]
        self._split, self._runs = _cheapest_split(self._points, self._shape)

        self._overlap = self._sum(np.full(len(points), 1 / len(points)), harmonic=2)
        spread = 1 - np.abs(self._overlap) ** 2
        # Where all samples are in phase or opposed, as at zero frequency, there is no sine to fit.
        blind = spread < (1e-10 if small else 1e-4)
        self._overlap[blind], spread[blind] = 0, 2
        self._scale = 2 / len(points) / spread

    def periodogram(self, values: ArrayLike) -> Periodogram:
        """Return the periodogram of one value for each sample."""
        sums, fitted = self._fit(values)
        return Periodogram(np.abs(fitted), np.angle(fitted), (sums * fitted.conj()).real)

    def power(self, values: ArrayLike) -> Floats:
        """Return only the power, which takes less time and memory."""
        sums, fitted = self._fit(values)
        return np.asarray(sums.real * fitted.real + sums.imag * fitted.imag)

    def _fit(self, values: ArrayLike) -> tuple[NDArray[Any], NDArray[Any]]:
        """Solve the normal equations, which is what Lomb's offset τ does, in complex form."""
        given = np.asarray(values, dtype=float)
        if given.shape != self._order.shape or not np.isfinite(given).all():
            raise InputError(f"one finite value is needed for each of {len(self._order)} samples")
        sums = self._sum(given[self._order] - given.mean(), harmonic=1)
        return sums, (sums - self._overlap * sums.conj()) * self._scale

    def _sum(self, weights: Floats, harmonic: int) -> NDArray[Any]:
        leading, trailing = slice(self._split), slice(self._split, None)
        rows, columns = math.prod(self._shape[leading]), math.prod(self._shape[trailing])
        total = np.zeros((rows, columns), np.result_type(self._real, np.complex64))
        for block in _blocks(self._runs, rows, columns):
            points = harmonic * self._points[block]
            left = self._factor(weights[block], points[:, leading], self._axes[leading])
            firsts = np.flatnonzero(np.diff(self._runs[block], prepend=-1))
            if len(firsts) < len(points):
                ones, edges = np.ones(len(points), left.dtype), np.append(firsts, len(points))
                left = sparse.csr_array((ones, np.arange(len(points)), edges)) @ left
            shared = points[firsts, trailing]
            total += left.T @ self._factor(np.ones(len(firsts)), shared, self._axes[trailing])
        return total.reshape(self._shape)

    def _factor(self, weights: Floats, points: Floats, axes: Sequence[Floats]) -> NDArray[Any]:
        """Return ``weight · exp(iθ)`` over some of the axes, shaped (points, their cells)."""
        factor: NDArray[Any] = weights.astype(np.result_type(self._real, np.complex64))[:, None]
        for coordinate, axis in zip(points.T, axes, strict=True):
            cycles = np.outer(coordinate, axis)
            # Whole cycles go in double precision, so that times since 1970 lose nothing.
            angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(self._real)
            turns = np.empty(angles.shape, factor.dtype)
            turns.real, turns.imag = np.cos(angles), np.sin(angles)
            factor = (factor[:, :, None] * turns[:, None, :]).reshape(len(points), -1)
        return factor


def _check(points: Floats, axes: Sequence[Floats]) -> None:
    if points.ndim != 2 or not points.size or points.shape[1] != len(axes):
        raise InputError(
            f"coordinates shaped {points.shape} do not go with {len(axes)} axes of frequencies"
        )
    if not all(axis.ndim == 1 and axis.size for axis in axes):
        raise InputError("each axis of frequencies must be a list of at least one number")
    if not all(np.isfinite(each).all() for each in (points, *axes)):
        raise InputError("coordinates and frequencies must be finite")


def _cheapest_split(points: Floats, shape: Sequence[int]) -> tuple[int, Indices]:
    """Return how many axes lead, and number the runs of points that agree on all the others.

    A run, such as all that one ionosonde measured, is summed before the matrix product.
    """
    moved = np.diff(points, axis=0, prepend=points[:1]) != 0
    runs = {split: moved[:, split:].any(axis=1).cumsum() for split in range(len(shape))}

    def cost(split: int) -> int:
        rows, columns = math.prod(shape[:split]), math.prod(shape[split:])
        count = int(runs[split][-1]) + 1
        elements = len(points) * rows + count * columns
        return _PRODUCTS_PER_ELEMENT * elements + count * rows * columns

    best = min(runs, key=cost)
    return best, runs[best]


def _blocks(runs: Indices, rows: int, columns: int) -> list[slice]:
    """Cut the points so that neither factor of a block outgrows a fixed size."""
    blocks, start = [], 0
    while start < len(runs):
        by_runs = int(np.searchsorted(runs, runs[start] + _BLOCK_ELEMENTS // columns))
        stop = max(start + 1, min(start + _BLOCK_ELEMENTS // rows, by_runs))
        blocks.append(slice(start, stop))
        start = stop
    return blocks
