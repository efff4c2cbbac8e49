"""DBSCAN, on fits that arrive as the spectrum rolls on."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tidwatch.operators.lofar.records import FRAME_S, Fits, Searched
from tidwatch.science import morlet
from tidwatch.science.lofar.differential import log_changes
from tidwatch.science.types import Floats, Indices
from tidwatch.stream.operator import Operator

# The scales of equations 2 and 3 in Boyde et al. (2025).
_EPSILON_PERIOD = 0.25
_EPSILON_TIME = 0.75
_EPSILON_FIT = math.sqrt(2)
# A strong wave's errors are smaller than its own changes from one cell to the next.
_LEAST_ERRORS = (0.1, math.radians(4))
_FEWEST_CELLS = 5  # Even at the tip of the cone, a fit or two are no cluster.
_KEPT_PERIODS = 5.0  # A fit comes 2.3 periods late, and its neighbours up to 1.5 after that.


class Cluster(Operator):
    """Yields the core points and their neighbours. Delay: up to 1.5 periods.

    Neighbours are close in period and time, and agree in speed and direction. A core point has
    `core_share` of the neighbours that it could have outside the cone of influence. Counts only
    grow, so a point need not wait for the last of them.
    """

    accepts = (Fits, Searched)

    def __init__(self, core_share: float) -> None:
        self._core_share = core_share
        self._fits: Fits | None = None
        self._neighbours = np.zeros(0)
        self._pending = np.zeros(0, dtype=bool)

    def process(self, record: Fits | Searched) -> Iterator[Fits | Searched]:
        if isinstance(record, Fits):
            old = len(self._pending)
            self._fits = record.after(self._fits)
            new, any_age = _neighbours(record, self._fits)
            self._neighbours = np.append(
                self._neighbours + np.bincount(any_age, minlength=old)[:old], np.bincount(new)
            )
            self._pending = np.append(self._pending, np.ones(len(record), dtype=bool))
            return
        if fits := self._fits:
            core = self._neighbours >= self._core_share * _possible(fits, record)
            waiting = np.flatnonzero(self._pending)
            if len(members := np.unique(waiting[_neighbours(fits[waiting], fits[core])[0]])):
                self._pending[members] = False
                yield replace(fits[members], time_s=record.time_s)
            kept = fits.times_s > record.span_s[1] - _KEPT_PERIODS * fits.tuned_s - FRAME_S
            self._fits, self._neighbours = fits[kept], self._neighbours[kept]
            self._pending = self._pending[kept]
        yield record


def _reach_s(tuned_s: Floats, others_s: Floats) -> Floats:
    """Return how far apart in time neighbours of two periods can be; negative if they cannot."""
    left = 1 - (np.log2(tuned_s)[:, None] - np.log2(others_s)) ** 2 / _EPSILON_PERIOD
    cone_s = morlet.CONE * (tuned_s[:, None] + others_s) / 2
    return np.where(left > 0, cone_s * np.sqrt(np.abs(left) * _EPSILON_TIME), -1.0)


def _neighbours(some: Fits, others: Fits) -> tuple[Indices, Indices]:
    """Return the rows of each pair of neighbours. A fit is its own neighbour."""
    apart_s = np.abs(some.times_s[:, None] - others.times_s)
    one, other = np.nonzero(apart_s <= _reach_s(some.tuned_s, others.tuned_s))
    changes = log_changes(some.slowness_s_m[one], others.slowness_s_m[other])
    variances = some.errors[one] ** 2 + others.errors[other] ** 2 + 2 * np.square(_LEAST_ERRORS)
    agree = (changes**2 / variances).sum(axis=1) <= _EPSILON_FIT
    return one[agree], other[agree]


def _possible(fits: Fits, searched: Searched) -> Floats:
    """Return how many cells lie near each fit, counting those that are still to come."""
    reach_s, cone_s = _reach_s(fits.tuned_s, searched.tuned_s), morlet.CONE * searched.tuned_s
    start_s, end_s = searched.span_s[0], searched.span_s[1] if searched.final else math.inf
    early_s = np.maximum(fits.times_s[:, None] - reach_s, start_s + cone_s)
    late_s = np.minimum(fits.times_s[:, None] + reach_s, end_s - cone_s)
    cells = (np.maximum(late_s - early_s, 0) / searched.strides_s).sum(axis=1)
    return np.asarray(np.maximum(cells, _FEWEST_CELLS))
