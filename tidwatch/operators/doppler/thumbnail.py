"""Thins a carrier's spectra into a spectrogram that is small enough to keep."""

from collections.abc import Iterator

import numpy as np

from tidwatch.science.doppler.tracking import noise_power, typical_step_hz
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Column, Spectrum

BINS = 49  # Odd, so that one is in the middle, and few, as every column is stored.
_SPECTRA_PER_COLUMN = 2  # Windows overlap by nearly half, so the one between adds little.
_MEMORY = 120  # Columns in a running mean: two hours, so that the view does not follow a wave.


class Thumbnail(Operator):
    """Passes spectra on, and adds a `Column` around the carrier for one in `every` of them."""

    accepts = (Spectrum,)

    def __init__(
        self,
        array: str,
        station: str,
        carrier_hz: float | None = None,
        bins: int = BINS,
        every: int = _SPECTRA_PER_COLUMN,
    ) -> None:
        self._bins, self._every = bins, every
        self._array = array
        self._station = station
        self._carrier_hz = carrier_hz
        self._count = 0
        self._level = np.zeros(1)
        self._middle = 0

    def process(self, record: Spectrum) -> Iterator[Spectrum | Column]:
        yield record
        self._count += 1
        if self._count % self._every:
            return
        power = np.abs(record.amplitudes).astype(float) ** 2
        power_db = 10 * np.log10(np.maximum(power / noise_power(power), 1))
        self._level = self._level + (power_db - self._level) / _MEMORY
        bin_hz = float(record.offsets_hz[1] - record.offsets_hz[0])
        count = min(self._bins, max(len(power), BINS))
        group = max(1, min(round(typical_step_hz(record.carrier_hz) / bin_hz), len(power) // count))
        width = count * group
        # The view moves only when the carrier nears its edge, so that it reads as one picture.
        if abs((peak := int(self._level.argmax())) - self._middle) > 0.4 * width:
            self._middle = len(power) // 2 if abs(peak - len(power) // 2) < width / 4 else peak
        first = max(0, min(self._middle - width // 2, len(power) - width))
        shown_db = np.resize(power_db[first : first + width], (count, group)).max(axis=1)
        first_hz = float(record.offsets_hz[first]) + bin_hz * (group - 1) / 2
        levels_db = tuple(np.rint(shown_db).astype(int).tolist())
        bins = first_hz, bin_hz * group, levels_db
        yield Column(self._array, self._station, record.time_s, *bins, self._carrier_hz)
