"""Filter banks that bring many carriers down to a few tens of samples a second.

The low-pass filter is a cubic B-spline four output samples long. Its zeros, each of fourth
order, lie on every frequency that decimation folds onto a carrier. As it is a cubic on each
stride, four moments of the stride's samples are all that it needs of them.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from tidwatch.science.types import Complexes

PIECES = 4
# Row p holds the spline's p-th piece as coefficients of 1, u, u² and u³, for u in [0, 1).
_SPLINE = np.array([[0, 0, 0, 1], [1, 3, 3, -3], [4, 0, -6, 3], [1, -3, 3, -1]]) / 6
_UINT8_ZERO = 127.5
_CACHE_SAMPLES = 50_000  # 400 kB as floats, to fit a core's own cache.


def as_complex(data: NDArray[Any]) -> Complexes:
    """Return samples as complex64, scaling a dongle's uint8 pairs to ±1."""
    if data.dtype != np.uint8:
        return data.astype(np.complex64, copy=False)
    pairs = (data.astype(np.float32) - _UINT8_ZERO) / _UINT8_ZERO
    return pairs.view(np.complex64)[..., 0]


def repeat_length(rate_hz: float, offsets_hz: Sequence[float]) -> int:
    """Return the number of samples after which every carrier has turned whole cycles."""
    turns = (Fraction(offset_hz) / Fraction(rate_hz) for offset_hz in offsets_hz)
    return math.lcm(*(turn.denominator for turn in turns))


class MixingBank:
    """Carriers at any offsets, at a cost that grows with their number."""

    def __init__(self, rate_hz: float, offsets_hz: Sequence[float], stride: int) -> None:
        self.stride = stride
        self._turns = np.asarray(offsets_hz) / rate_hz
        index = np.arange(stride)
        taps = np.vander(index / stride, PIECES, increasing=True) @ _SPLINE.T / stride
        mixers = np.exp(-2j * np.pi * np.outer(index, self._turns)).astype(np.complex64)
        self._weights = (taps.astype(np.float32)[:, :, None] * mixers[:, None]).reshape(stride, -1)

    def pieces(self, data: NDArray[Any], first: int) -> Complexes:
        """Weigh whole strides, starting at sample `first`; return (strides, pieces, carriers)."""
        strides = as_complex(data).reshape(-1, self.stride)
        starts = first + self.stride * np.arange(len(strides))
        phases = np.exp(-2j * np.pi * (np.outer(starts, self._turns) % 1)).astype(np.complex64)
        weighed = (strides @ self._weights).reshape(len(strides), PIECES, -1)
        return np.asarray(weighed * phases[:, None])


class FoldingBank:
    """Carriers on a raster, at a cost that does not depend on their number.

    All of them repeat after `columns` samples. A stride is viewed as rows of that length; one
    real matrix product takes moments down the columns, and a short FFT parts the carriers.
    """

    def __init__(self, rate_hz: float, offsets_hz: Sequence[float], rows: int) -> None:
        columns = repeat_length(rate_hz, offsets_hz)
        self.stride = rows * columns
        self._shape = (-1, rows, 2 * columns)
        self._bins = np.rint(np.asarray(offsets_hz) * columns / rate_hz).astype(int) % columns
        powers = np.vander(np.arange(rows) / rows, PIECES, increasing=True)
        self._powers = np.ascontiguousarray(powers.T, dtype=np.float32)
        # Each column lies a little later than its row's start: re-expand the pieces about it.
        shift = np.repeat(np.arange(columns), 2) / self.stride
        taps = np.zeros((PIECES, PIECES, 2 * columns))
        for degree in range(PIECES):
            for moment in range(degree + 1):
                term = math.comb(degree, moment) * shift ** (degree - moment)
                taps[:, moment] += np.outer(_SPLINE[:, degree], term)
        self._taps = (taps / self.stride).astype(np.float32)

    def pieces(self, data: NDArray[Any], first: int) -> Complexes:
        """Weigh whole strides, starting at sample `first`; return (strides, pieces, carriers)."""
        raw = data.dtype == np.uint8
        values = data if raw else np.ascontiguousarray(as_complex(data)).view(np.float32)
        strides = values.reshape(self._shape)
        moments = np.empty((len(strides), PIECES, strides.shape[2]), np.float32)
        # Convert only as much as stays in the cache until the product reads it.
        count = max(1, _CACHE_SAMPLES // self.stride)
        powers = self._powers / np.float32(_UINT8_ZERO) if raw else self._powers
        for start in range(0, len(strides), count):
            part = slice(start, start + count)
            np.matmul(powers, strides[part].astype(np.float32, copy=False), out=moments[part])
        if raw:
            moments -= self._powers.sum(axis=1, keepdims=True)
        folded = np.einsum("pmc,smc->spc", self._taps, moments, order="C").view(np.complex64)
        return np.asarray(scipy.fft.fft(folded, overwrite_x=True)[..., self._bins])


def filter_bank(
    rate_hz: float, offsets_hz: Sequence[float], output_rate_hz: float
) -> MixingBank | FoldingBank:
    """Return the cheaper bank for these carriers, with at least the given output rate."""
    stride = max(1, int(rate_hz / output_rate_hz))
    rows = stride // repeat_length(rate_hz, offsets_hz)
    if rows >= PIECES:
        return FoldingBank(rate_hz, offsets_hz, rows)
    return MixingBank(rate_hz, offsets_hz, stride)


def join_pieces(pieces: Complexes) -> Complexes:
    """Sum each four strides into one output, which is centred on the start of the third."""
    count = max(0, len(pieces) - PIECES + 1)
    return np.asarray(sum(pieces[piece : piece + count, piece] for piece in range(PIECES)))
