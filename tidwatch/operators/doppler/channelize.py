"""Wideband samples in, one slow baseband channel per carrier out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tidwatch.science.channelizer import PIECES, as_complex, filter_bank, join_pieces
from tidwatch.stream.operator import Operator
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

# Keeps what folds into ±4 Hz of a carrier 85 dB down.
OUTPUT_RATE_HZ = 50.0


class Channelize(Operator):
    """Yields samples shaped (time, carriers), each carrier at 0 Hz. Delay: two output samples.

    After a break in the input the filter starts afresh, so no output mixes its two sides.
    """

    accepts = (Samples,)
    heavy = True

    def __init__(
        self, radio: Radio, carriers_hz: Sequence[float], output_rate_hz: float = OUTPUT_RATE_HZ
    ) -> None:
        self._offsets_hz = [carrier_hz - radio.centre_hz for carrier_hz in carriers_hz]
        self._bank = filter_bank(radio.rate_hz, self._offsets_hz, output_rate_hz)
        self._expected: tuple[float, int] | None = None
        self._rest: NDArray[Any] = np.empty(0)
        self._pieces = np.empty((0, PIECES, len(carriers_hz)), np.complex64)

    def process(self, record: Samples) -> Iterator[Samples]:
        stride, data, first = self._bank.stride, record.data, record.first
        if stride == 1:
            turns = np.outer(first + np.arange(len(data)), self._offsets_hz) / record.rate_hz
            mixers = np.exp(-2j * np.pi * (turns % 1)).astype(np.complex64)
            yield replace(record, data=as_complex(data)[:, None] * mixers)
            return
        if (record.anchor_s, first) != self._expected:
            self._rest, self._pieces = data[:0], self._pieces[:0]
        self._expected = (record.anchor_s, first + len(data))

        # Strides lie on a fixed grid of sample numbers. Only the one that straddles two blocks
        # is copied.
        head = min(-first % stride, len(data))
        end = head + (len(data) - head) // stride * stride
        straddling = np.concatenate([self._rest, data[:head]])
        pieces = [self._pieces]
        if len(straddling) == stride:
            pieces.append(self._bank.pieces(straddling, first + head - stride))
        if end > head:
            pieces.append(self._bank.pieces(data[head:end], first + head))
        self._rest = straddling if (first + head) % stride else data[end:].copy()

        joined = np.concatenate(pieces)
        self._pieces = joined[1 - PIECES :]
        if len(joined) >= PIECES:
            start = (first + end) // stride - len(joined) + PIECES // 2
            yield Samples(record.anchor_s, start, record.rate_hz / stride, join_pieces(joined))
