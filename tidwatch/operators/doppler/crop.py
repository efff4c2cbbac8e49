"""Keeps the part of a wide spectrum that holds the carrier."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tidwatch.operators.doppler.spectra import HALF_WIDTH_HZ
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Spectrum

# How far off a carrier may be: a dongle tunes in steps, and transmitters miss their channels.
REACH_HZ = 400.0

_GROUP_HZ = 0.5  # Wide enough that a wandering sky wave's power adds up in one place.
_MEMORY = 10  # Spectra in a running mean: over five minutes, to outlast a short fade.
_MOVE_FOR = 4.0  # Times the power. With less, two stations that fade would take turns.


class Crop(Operator):
    """Yields the usual ±4 Hz, around the strongest carrier. Offsets keep their meaning.

    The view starts on the channel, and moves only to a peak that is far stronger than any in
    its middle, so that a fade does not hand it to another station.
    """

    accepts = (Spectrum,)

    def __init__(self) -> None:
        self._level = np.zeros(1)
        self._middle: int | None = None

    def process(self, record: Spectrum) -> Iterator[Spectrum]:
        size, step_hz = len(record.offsets_hz), record.offsets_hz[1] - record.offsets_hz[0]
        group = max(1, round(_GROUP_HZ / step_hz))
        reach = min(int(HALF_WIDTH_HZ / step_hz), size // 2)
        power = np.add.reduceat(np.abs(record.amplitudes) ** 2, np.arange(0, size, group))
        self._level = self._level + (power - self._level) / _MEMORY
        middle = size // 2 if self._middle is None else self._middle
        in_view = self._level[(middle - reach // 2) // group : (middle + reach // 2) // group + 1]
        if self._level.max() > _MOVE_FOR * in_view.max():
            middle = group * int(self._level.argmax()) + group // 2
        self._middle = middle = max(reach, min(middle, size - reach - 1))
        view = slice(middle - reach, middle + reach + 1)
        yield replace(
            record,
            offsets_hz=record.offsets_hz[view].copy(),
            amplitudes=record.amplitudes[view].copy(),
        )
