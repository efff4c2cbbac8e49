"""What all sources of samples share: the block size, and turning missing data into gaps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tidwatch.science.types import Mask
from tidwatch.stream.feed import Batch
from tidwatch.stream.records import Gap, Samples

MISSING = "missing from the recording"

_FILL_S = 2.0  # Noise and clipping never hold one value for so long.
_LARGEST = 1e12  # No converter gives more, and sums of squares stay within single precision.


def block_samples(rate_hz: float) -> int:
    """Return how many samples to read at once: half an hour, or what a few megabytes hold."""
    return max(1, min(2**21, round(1800 * rate_hz)))


def end_s(block: Samples) -> float:
    """Return the time of the sample that would follow a block."""
    return block.anchor_s + (block.first + len(block.data)) / block.rate_hz


def first_channel(block: Samples) -> Samples:
    """Return one antenna of a radio that has several, and other samples as they are."""
    single = block.data.ndim == (2 if block.data.dtype == np.uint8 else 1)
    return block if single else replace(block, data=np.ascontiguousarray(block.data[:, 0]))


def with_gaps(station: str, blocks: Iterable[Samples]) -> Iterator[Batch]:
    """Batch a recording's blocks, with a `Gap` wherever samples are missing or mere filling."""
    reached_s: float | None = None
    block = None
    for block in blocks:
        reached_s = block.time_s if reached_s is None else reached_s
        for run in _measured_runs(block):
            if (missing_s := run.time_s - reached_s) > max(0.5 / run.rate_hz, 1e-6):
                yield [Gap(station, reached_s, missing_s, MISSING)]
            yield [run]
            reached_s = end_s(run)
    if block and reached_s is not None and end_s(block) > reached_s:
        yield [Gap(station, reached_s, end_s(block) - reached_s, MISSING)]


def _measured_runs(block: Samples) -> Iterator[Samples]:
    data = block.data
    if not len(data):
        return
    shortest = min(max(round(_FILL_S * block.rate_hz), 2), len(data))
    parts = data if data.dtype == np.uint8 else np.ascontiguousarray(data).view(data.real.dtype)
    sound = data.dtype == np.uint8 or -_LARGEST < parts.min() <= parts.max() < _LARGEST
    if sound and not _filling(data[::shortest]).any():
        yield block
        return
    measured = np.ones(len(data), bool)
    if not sound:
        measured = (np.abs(parts) < _LARGEST).reshape(len(data), -1).all(axis=1)
    for start, end in _runs(_filling(data)):
        if end - start >= shortest:
            measured[start:end] = False
    for start, end in _runs(measured):
        yield replace(block, first=block.first + start, data=data[start:end])


def _filling(data: NDArray[Any]) -> Mask:
    """Mark zeros and smallest integers, which recorders write for what they lost.

    Noise and clipping reach those too, but never for seconds on end.
    """
    if data.dtype == np.uint8:
        return np.asarray((data[:, 0] | data[:, 1]) == 0)
    filling = (data.real == data.imag) & ((data.real == 0) | (data.real <= -128))
    return np.asarray(filling.reshape(len(data), -1).all(axis=1))


def _runs(mask: Mask) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())
