"""Watches a radio's raw samples for gaps and clipping."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tidwatch.science.types import Mask
from tidwatch.stream.health import REPORT_S, Health, Part, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Gap, Samples

CLIPPED_SHARE = 0.01  # Lightning alone clips far fewer.
CLIPPING = "clipping: lower the gain"

_CHECKS_PER_S = 2000  # Samples looked at; clipping that matters shows in any subset.
_FULL_SCALE_16_BIT = 32767


def clipped(data: NDArray[Any]) -> Mask:
    """Return which samples are at the end of the converter's range."""
    if data.dtype == np.uint8:
        at_limit = (data == 0) | (data == 255)
        return np.asarray(at_limit[:, 0] | at_limit[:, 1])
    size = np.maximum(np.abs(data.real), np.abs(data.imag))
    at_limit = (size == _FULL_SCALE_16_BIT) | (size == _FULL_SCALE_16_BIT + 1)
    return np.asarray(at_limit.any(axis=tuple(range(1, data.ndim))))


class Monitor(Operator):
    """Passes samples on. Yields `Health` for each gap, and every ten minutes of samples.

    A source's own `Health` passes too, with the count of gaps added.
    """

    accepts = (Samples, Gap, Health)

    def __init__(self, station: str) -> None:
        self._subject = Subject(Part.SOURCE, station)
        self._totals = {"gaps": 0.0, "gap_s": 0.0}
        self._period: int | None = None
        self._checked = self._clipped = 0

    def process(self, record: Samples | Gap | Health) -> Iterator[Samples | Health]:
        match record:
            case Health():
                yield replace(record, metrics=self._totals | record.metrics)
            case Gap():
                self._totals["gaps"] += 1
                self._totals["gap_s"] += record.duration_s
                state = f"gap: {record.cause}"
                yield Health(self._subject, record.time_s, state, None, {**self._totals})
            case Samples():
                yield from self._watch(record)

    def _watch(self, block: Samples) -> Iterator[Samples | Health]:
        """Part the block where a period ends, so that its report stands in time order."""
        start = 0
        while start < len(block.data):
            first = block.first + start
            period = math.floor((block.anchor_s + (first + 0.5) / block.rate_hz) / REPORT_S)
            if self._checked and period != self._period:
                yield self._report(period * REPORT_S)
            self._period = period
            next_first = math.ceil(((period + 1) * REPORT_S - block.anchor_s) * block.rate_hz - 0.5)
            data = block.data[start : max(next_first - block.first, start + 1)]
            step = math.ceil(block.rate_hz / _CHECKS_PER_S)
            at_limit = clipped(data[-first % step :: step])
            self._checked += len(at_limit)
            self._clipped += int(at_limit.sum())
            yield replace(block, first=first, data=data)
            start += len(data)

    def _report(self, time_s: float) -> Health:
        share = self._clipped / self._checked
        self._checked = self._clipped = 0
        state = CLIPPING if share > CLIPPED_SHARE else "ok"
        return Health(self._subject, time_s, state, None, {**self._totals, "clipped_share": share})
