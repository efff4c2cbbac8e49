"""Rolling spectra of each baseband channel."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from tidwatch.lazy import pyfftw
from tidwatch.science.types import Complexes
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Samples, Spectrum

# The spectra of Trop et al. (2025), so that traces can be compared with theirs.
RESOLUTION_HZ = 0.016
HOP_S = 33.5
HALF_WIDTH_HZ = 4.0
_LIGHTNING_OVER_MEDIAN = 4.0  # In amplitude. Gaussian noise passes it once in 65,000 samples.
_LONGEST_WAIT_S = 120.0  # The most that is given up to keep times in order after a clock step.
_BLANKED_SHARE = 0.04  # Of a window. Blanking so much leaves a tone's sidelobes some 20 dB down.


class Spectra(Operator):
    """Yields a Hann-windowed spectrum per carrier and hop. Delay: half a window.

    Windows are centred on multiples of the hop since 1970, so all stations share their times.
    Bins lie half the resolution apart. A window that touches a gap is skipped. Bursts such as
    lightning are blanked, and so is a rare, brief gap whose samples were counted.
    """

    accepts = (Samples,)
    heavy = True

    def __init__(
        self,
        carriers_hz: Sequence[float],
        resolution_hz: float = RESOLUTION_HZ,
        hop_s: float = HOP_S,
        half_width_hz: float = HALF_WIDTH_HZ,
    ) -> None:
        self._carriers_hz = carriers_hz
        self._resolution_hz = resolution_hz
        self._hop_s = hop_s
        self._half_width_hz = half_width_hz
        self._transform: _Transform | None = None
        self._blocks: list[Complexes] = []
        self._anchor_s = math.nan
        self._first = self._unbroken = self._end = 0
        self._hop = 0

    def process(self, record: Samples) -> Iterator[Spectrum]:
        rate_hz = record.rate_hz
        if self._transform is None:
            self._transform = _Transform(rate_hz, self._resolution_hz, self._half_width_hz)
        length = self._transform.length
        missing = record.first - self._end if record.anchor_s == self._anchor_s else -1
        if 0 < missing <= _BLANKED_SHARE * min(length, 2 * (self._end - self._unbroken)):
            self._blocks.append(np.zeros((missing, *record.data.shape[1:]), record.data.dtype))
        elif missing:
            self._blocks, self._anchor_s, self._first = [], record.anchor_s, record.first
            earliest_s = record.time_s + (length // 2) / rate_hz
            # A small step back of the clock repeats no spectrum; after a large one, time is new.
            first_hop = math.ceil(earliest_s / self._hop_s)
            if not 0 < (self._hop - first_hop) * self._hop_s < _LONGEST_WAIT_S:
                self._hop = first_hop
        self._unbroken = record.first if missing else self._unbroken
        self._blocks.append(record.data)
        self._end = record.first + len(record.data)

        while True:
            time_s = self._hop * self._hop_s
            middle = (time_s - self._anchor_s) * rate_hz
            start = round(middle) - length // 2
            if start + length > self._end:
                return
            held = np.concatenate(self._blocks) if len(self._blocks) > 1 else self._blocks[0]
            held = held[start - self._first :]
            self._blocks, self._first = [held], start
            self._hop += 1
            offsets_hz = self._transform.offsets_hz
            to_centre = self._transform.turns(round((middle - start) / rate_hz, 6))
            channels = np.ascontiguousarray(held[:length].T)
            for carrier_hz, channel in zip(self._carriers_hz, channels, strict=True):
                amplitudes = self._transform(channel) * to_centre
                yield Spectrum(carrier_hz, time_s, length / rate_hz, offsets_hz, amplitudes)


class _Transform:
    """A windowed, zero-padded FFT, planned once. A steady tone reads its own amplitude."""

    def __init__(self, rate_hz: float, resolution_hz: float, half_width_hz: float) -> None:
        self.length = round(rate_hz / resolution_hz)
        size = pyfftw.next_fast_len(2 * self.length)
        reach = min(int(half_width_hz * size / rate_hz), (size - 1) // 2)
        self._bins = np.arange(-reach, reach + 1)
        self.offsets_hz = self._bins * rate_hz / size
        self.turns = lru_cache(maxsize=4)(self._turns)
        window = np.hanning(self.length + 2)[1:-1]
        self._window = (window / window.sum()).astype(np.float32)
        self._input = pyfftw.zeros_aligned(size, np.complex64)
        # An estimated plan is the same on every run, and so are its rounding errors.
        self._fft = pyfftw.FFTW(
            self._input, pyfftw.empty_aligned(size, np.complex64), flags=["FFTW_ESTIMATE"]
        )

    def _turns(self, later_s: float) -> Complexes:
        """Return what refers the phases to a later time. At most rates only a few recur."""
        return np.asarray(np.exp(2j * np.pi * later_s * self.offsets_hz), np.complex64)

    def __call__(self, channel: Complexes) -> Complexes:
        size = np.abs(channel)
        median = np.partition(size, self.length // 2)[self.length // 2]
        weights = self._window * (size <= _LIGHTNING_OVER_MEDIAN * median)
        np.multiply(channel, weights, out=self._input[: self.length])
        self._fft.execute()
        return np.asarray(self._fft.output_array.take(self._bins))
