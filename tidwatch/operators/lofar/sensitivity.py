"""Works out how large a wave would alert, from the turbulence in the wavelet spectrum."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tidwatch.operators.lofar.records import Cells, Searched
from tidwatch.operators.lofar.transform import VOICES
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Sensitivity

_EVERY_S = 3600.0  # The turbulence changes little sooner.
_CYCLES = 4.0  # As many as the wave is taken to last.
_SPEEDS_M_S = (100.0, 300.0)  # Of medium-scale TIDs, which are what so small an array measures.
_SHORTEST_S = 400.0  # Gravity waves cannot be much quicker.
# benchmarks.sensitivity plants waves to check these.
_OVER_TURBULENCE, _OVER_FLOOR = 4.0, 1.3


class Judge(Operator):
    """Passes records on, and yields a `Sensitivity` an octave, hourly and at a scan's end."""

    accepts = (Cells, Searched)

    def __init__(self, floor_tecu: float, longest_km: float) -> None:
        self._floor_tecu, self._longest_km = floor_tecu, longest_km
        self._levels: dict[float, list[float]] = defaultdict(list)  # By period.
        self._hour = 0.0

    def process(self, record: Cells | Searched) -> Iterator[Cells | Searched | Sensitivity]:
        yield record
        if isinstance(record, Cells):
            for tuned_s, level in zip(record.tuned_s.tolist(), _levels(record), strict=True):
                self._levels[tuned_s].append(level)
        elif record.final or record.time_s // _EVERY_S != self._hour:
            yield from self._judge(record)
            self._levels.clear()
            self._hour = record.time_s // _EVERY_S

    def _judge(self, searched: Searched) -> Iterator[Sensitivity]:
        first_s, last_s = searched.span_s
        longest_s = min((last_s - first_s) / (_CYCLES + 2), 1e3 * self._longest_km / _SPEEDS_M_S[1])
        for period_s in searched.tuned_s[::VOICES].tolist():
            if _SHORTEST_S < period_s < longest_s:
                # Where no cell stood out of the white noise, only the floor matters.
                level = float(np.median(self._levels[period_s] or [0]))
                least = max(_OVER_TURBULENCE * level, _OVER_FLOOR * self._floor_tecu)
                span_s = searched.time_s, max(first_s, last_s - _EVERY_S - _CYCLES * period_s)
                yield Sensitivity(searched.array, *span_s, period_s, least, _SPEEDS_M_S)


def _levels(cells: Cells) -> list[float]:
    """Return the amplitude of the fastest wave that would move the remote stations as much."""
    moved, places_m = (
        (each - each[:, ~cells.remote].mean(axis=1, keepdims=True))[:, cells.remote]
        for each in (cells.coefficients, cells.positions_m)
    )
    # Along a slanting baseline, on average.
    cycles = np.linalg.norm(places_m, axis=-1) / (math.sqrt(2) * _SPEEDS_M_S[1])
    gains = 2 * np.sin(np.minimum(math.pi * cycles / cells.tuned_s[:, None], math.pi / 4))
    return list(np.median(np.abs(moved) / gains, axis=1).tolist())
