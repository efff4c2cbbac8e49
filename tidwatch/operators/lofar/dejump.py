"""Flags the spikes in TEC differences, and takes out their jumps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tidwatch.operators.lofar.records import VALUE, Epochs
from tidwatch.science import robust
from tidwatch.science.lofar import glitches
from tidwatch.science.types import Floats
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Silence

_MEMORY_S = 3600.0  # For the usual step: long against any glitch, and one observation in the paper.
_CONTEXT = 48  # Earlier columns: eight minutes at 10 s, to see a jump across a gap.
_FLAT_COLUMNS = 12  # Two minutes at 10 s. A true solution's noise does not repeat for so long.


class Dejump(Operator):
    """Yields `Epochs` with NaN for spikes, and no jumps. Delay: six columns.

    A glitch is `sigmas` times a station's usual step. The median step of all stations is taken
    out first: it holds the reference's glitches, and the fit ignores whatever all stations share.
    A station whose value is constant has no solution, and is flagged.
    """

    accepts = (Epochs, Silence)

    def __init__(self, sigmas: float) -> None:
        self._sigmas = sigmas
        self._past: Epochs | None = None
        self._done = 0
        self._level = 0.0  # What all stations shared in the last column that is done.
        self._offsets: dict[str, float] = {}

    def process(self, record: Epochs | Silence) -> Iterator[Epochs | Silence]:
        if isinstance(record, Silence):
            if self._past:
                yield from self._dejump(self._past, self._past.stop)
            yield record
            return
        self._past = record.after(self._past, max(_MEMORY_S, _CONTEXT * record.step_s))
        if self._past is record:
            self._done, self._level, self._offsets = record.first, 0.0, {}
        yield from self._dejump(self._past, record.stop - glitches.REACH)

    def _dejump(self, past: Epochs, stop: int) -> Iterator[Epochs]:
        if stop <= self._done:
            return
        start, end = self._done - past.first, stop - past.first
        values = past.layers[VALUE].copy()
        flat = _stands_still(values[:, max(0, min(start, end - _FLAT_COLUMNS)) :])
        values[flat] = np.nan
        shared = np.cumsum(np.nan_to_num(robust.median(glitches.steps(values).T)))
        shared += self._level - shared[max(start - 1, 0)]
        values -= shared
        usual = glitches.step_sigma(values)

        context = min(start, _CONTEXT)
        values = values[:, start - context :]
        limits = self._sigmas * glitches.scales(values, usual)
        values[glitches.spikes(values, limits)] = np.nan
        new = slice(context, context + end - start)
        before = np.array([self._offsets.get(name, 0.0) for name in past.stations])
        offsets = glitches.offsets(glitches.jumps(values, limits)[:, new], limits[:, new], before)

        layers = past.layers[:, :, start:end].copy()
        layers[VALUE] = values[:, new] - offsets
        faults = {past.stations[row]: "flat" for row in np.flatnonzero(flat)}
        yield replace(past, first=self._done, layers=layers, faults=faults)
        self._done, self._level = stop, float(shared[end - 1])
        self._offsets = dict(zip(past.stations, offsets[:, -1].tolist(), strict=True))


def _stands_still(values: Floats) -> list[bool]:
    """Return which stations are constant. Where most are, it is the sky that is."""
    steps = glitches.steps(values)
    still = ((steps == 0).sum(axis=1) >= 3) & ~(np.abs(steps) > 0).any(axis=1)
    return list(still & (still.mean() < 0.5))
