"""Watches a radio's raw samples for gaps and clipping."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tidwatch.stream.health import REPORT_S, Health, Part, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Gap, Samples

CLIPPING = "clipping: lower the gain"

# In a band, carriers mix as soon as they clip; lightning alone clips far fewer samples than this.
_HARMFUL_IN_A_BAND = 0.01
# A channel of one carrier keeps its phase when its peaks clip, as they often do at HamSCI stations.
_HARMFUL_IN_A_CHANNEL, _CHANNEL_RATE_HZ = 0.25, 1000.0
_CHECKS_PER_S = 200  # Samples looked at; clipping that matters shows in any subset.
_FULL_SCALES = (127, 128, 32767, 32768)
_FEWEST_STEPS = 32  # A fainter signal fills its few levels, the outermost too, without clipping.
_FEWEST_SAMPLES = 500  # Some sample is always the largest, and among few that is a harmful share.


def clipped_share(data: NDArray[Any]) -> float | None:
    """Return the share of samples at the end of their range, or None if they are too few.

    They may be of any type and scale.
    """
    if len(data) < _FEWEST_SAMPLES:
        return None
    rows = np.ascontiguousarray(data).reshape(len(data), -1)
    parts = rows - 127.5 if data.dtype == np.uint8 else rows.view(rows.real.dtype)
    levels = np.unique(parts)
    peak = max(-levels[0], levels[-1])
    step = np.diff(levels).min(initial=np.inf)
    at_full_scale = math.ceil(peak) in _FULL_SCALES
    if not (at_full_scale or _FEWEST_STEPS * step < 2 * peak):
        return 0.0
    # Integers reach one step further down than up.
    ends = [end for end in (levels[0], levels[-1]) if abs(end) > 0.99 * peak]
    return float(np.isin(parts, ends).any(axis=1).mean())


def harmful_share(rate_hz: float) -> float:
    """Return the `clipped_share` beyond which a radio's gain is too high."""
    return _HARMFUL_IN_A_CHANNEL if rate_hz <= _CHANNEL_RATE_HZ else _HARMFUL_IN_A_BAND


class Monitor(Operator):
    """Passes samples on. Yields `Health` for each gap, every ten minutes, and at the end.

    A source's own `Health` passes too, with the count of gaps added.
    """

    accepts = (Samples, Gap, Health)

    def __init__(self, station: str) -> None:
        self._subject = Subject(Part.SOURCE, station)
        self._totals = {"gaps": 0.0, "gap_s": 0.0}
        self._period: int | None = None
        self._checked: list[NDArray[Any]] = []
        self._reached_s = self._harmful = 0.0

    def process(self, record: Samples | Gap | Health) -> Iterator[Samples | Health]:
        match record:
            case Health():
                yield replace(record, subject=self._subject, metrics=self._totals | record.metrics)
            case Gap():
                self._totals["gaps"] += 1
                self._totals["gap_s"] += record.duration_s
                state = f"gap: {record.cause}"
                yield Health(self._subject, record.time_s, state, None, {**self._totals})
            case Samples():
                yield from self._watch(record)

    def finish(self) -> Iterator[Health]:
        if self._checked:
            yield self._report(self._reached_s)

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
            if len(some := data[-first % step :: step]):
                self._checked.append(some.copy())
            self._reached_s = block.anchor_s + (first + len(data)) / block.rate_hz
            self._harmful = harmful_share(block.rate_hz)
            yield replace(block, first=first, data=data)
            start += len(data)

    def _report(self, time_s: float) -> Health:
        share, harmful = clipped_share(np.concatenate(self._checked)), self._harmful
        self._checked = []
        if share is None:
            return Health(self._subject, time_s, "ok", None, {**self._totals})
        metrics = {**self._totals, "clipped_share": share, "harmful_share": harmful}
        return Health(self._subject, time_s, CLIPPING if share > harmful else "ok", None, metrics)
