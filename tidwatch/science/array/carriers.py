"""Adds up the evidence of several carriers, each another look at the same places.

A carrier is only ever correlated with itself, so its gain and its phase offset drop out. The
correlations of a pair of stations are then averaged over the carriers that both have.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tidwatch.science.array import bands
from tidwatch.science.array.beam import Pairs
from tidwatch.science.array.correlation import cross_correlate
from tidwatch.science.types import Floats, Mask

_WORTH_KEEPING = 0.6  # Of the best carrier's correlation. A poorer one costs more than it adds.


@dataclass(frozen=True)
class Pool:
    """The mean correlations of some `carriers`, the clearest first.

    `heard` is shaped (carriers, pairs), and `choices` counts the sets that might have been taken.
    `grid` holds the slownesses to try.
    """

    pairs: Pairs
    carriers: list[int]
    heard: Mask
    choices: int
    grid: Floats

    @classmethod
    def of(
        cls,
        filtered: Floats,
        positions_m: Floats,
        step_s: float,
        window: int,
        reach: int,
        grid: Floats,
    ) -> "Pool":
        """Pool those carriers of traces, shaped (carriers, stations, times), that show a wave."""
        has = is_heard(filtered, window)
        some = [carrier for carrier, own in enumerate(has.tolist()) if sum(own) > 1] or [0]
        own = [Pairs.correlate(filtered[c], positions_m, step_s, window, reach) for c in some]
        heard = has.take(some, axis=0)
        heard = heard.take(own[0].later, axis=1) & heard.take(own[0].earlier, axis=1)
        kept = _clear(own, heard, grid) if len(some) > 1 else [0]
        heard, pairs = heard.take(kept, axis=0), own[kept[0]]
        if kept[1:]:
            pairs = replace(pairs, curves=_mean([own[each].curves for each in kept], heard))
        if not (shared := heard.sum(axis=0) > 0).all():
            pairs, heard = pairs.only(shared), heard[:, shared]
        choices = math.comb(len(some), len(kept))
        return cls(pairs, [some[each] for each in kept], heard, choices, grid)

    @cached_property
    def on_grid(self) -> Floats:
        """Each pair's correlation at each slowness of the grid."""
        return self.pairs.at(self.grid)

    def curves_in(self, filtered: Floats, window: int) -> Floats:
        """Return the correlations of the same pairs and carriers in other traces."""
        pairs, reach = self.pairs, self.pairs.curves.shape[1] // 2
        own = (cross_correlate(filtered[carrier], window, reach) for carrier in self.carriers)
        return _mean([each[pairs.later, pairs.earlier] for each in own], self.heard)

    def looks(self, recent: Floats, period: float, correlation: float) -> float:
        """Return how many independent looks at every pair the carriers are worth.

        `recent` is the window of the filtered traces. What moves one path's reflection point moves
        all its carriers, so their noise is partly shared.
        """
        count = len(self.pairs.stations)
        shared = _coherence(recent[self.carriers], period) if len(self.carriers) > 1 else 1.0
        in_noise = min(max((shared - correlation) / (1 - correlation), 0.0), 1.0)
        # Gaussian noise would have this squared, but real noise that is shared comes in bursts.
        variances = in_noise + (1 - in_noise) / self.heard.sum(axis=0)
        return float(len(variances) / math.comb(count, 2) / variances.mean())


def is_heard(filtered: Floats, window: int) -> Mask:
    """Return which band-passed series have over half of the last `window` samples."""
    return np.asarray((filtered[..., -window:] != 0).sum(axis=-1) > window / 2)


def _mean(curves: list[Floats], heard: Mask) -> Floats:
    if len(curves) == 1:
        return curves[0]
    return np.asarray(np.einsum("cpl,cp->pl", curves, heard / np.maximum(heard.sum(axis=0), 1)))


def _clear(own: list[Pairs], heard: Mask, grid: Floats) -> list[int]:
    """Return the carriers that show the wave on which they agree best, the clearest first."""
    counts = heard.sum(axis=1)
    means = np.array([p.only(h).at(grid).mean(axis=1) for p, h in zip(own, heard, strict=True)])
    at_best = means[:, (counts @ means.clip(0) ** 2).argmax()]
    order = np.argsort(-at_best * np.sqrt(counts)).tolist()
    return [order[0], *(c for c in order[1:] if at_best[c] > _WORTH_KEEPING * at_best[order[0]])]


def _coherence(traces: Floats, period: float) -> float:
    """Return how alike two carriers of a station are on average, whatever their phases."""
    analytic = bands.analytic(traces, period)
    analytic /= np.linalg.norm(analytic, axis=-1, keepdims=True) + 1e-150
    products = np.abs(np.einsum("cst,dst->cds", analytic, analytic.conj()))
    between = products[np.triu_indices(len(traces), 1)]
    return float(between[between > 0].mean()) if between.any() else 0.0
