"""One band of periods in one neighbourhood: its correlations, and the wave that fits them."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.array import bands, beam, planewave, significance
from tidwatch.science.array.carriers import Pool, is_heard
from tidwatch.science.array.neighbourhoods import neighbourhoods
from tidwatch.stream.records import Slowness, Traces

# From medium-scale to large-scale TIDs, a factor of 1.7 apart so that the filters overlap.
BANDS_S = (720.0, 1200.0, 2040.0, 3480.0, 6000.0, 10200.0)
SAMPLES_PER_PERIOD = 3.3  # With fewer, a band holds only the corners of the interpolation.

_SLOWEST_IN_PARTS_M_S = 350.0  # Quick periods are slower than this, so wide parts skip them.
_LEAST_EVIDENCE = 4.0  # Standard deviations of the mean correlation; less is not worth a fit.
_ENOUGH_CORRELATION = 0.72  # Where samples are too few for that. No less is then significant.
_LEAVING_OUT_TRIALS = 100.0  # A penalty, as leaving out the worst station flatters noise too.


def in_each_part(traces: Traces, period_s: float) -> Iterator[tuple[int, "Band"]]:
    """Yield a band for the whole array, and for each neighbourhood that can use it, by number."""
    parts = neighbourhoods(traces.places_deg)
    for part, each in enumerate(parts):
        if not part or planewave.slowest_m_s(each.aperture_m, period_s) <= _SLOWEST_IN_PARTS_M_S:
            yield part, Band(traces.only(each.searched), period_s, len(parts))


class Band:
    """One neighbourhood's traces, filtered around one period. It is one of `parts` searched."""

    def __init__(self, traces: Traces, period_s: float, parts: int) -> None:
        self.traces, self.period_s, self.parts = traces, period_s, parts
        self.period = period_s / traces.step_s
        kept = round(20 * self.period)
        sound = np.array([name not in traces.faults for name in traces.stations])
        sound &= traces.cadences_s * SAMPLES_PER_PERIOD <= period_s
        present = traces.present[..., -kept:] & sound[:, None]
        filtered = bands.band_pass(traces.values[..., -kept:], present, self.period)
        self.filtered = filtered * sound[:, None]
        _, self.positions_m = geometry.layout(traces.places_deg)

    def window(self, periods: float, ago: int = 0) -> int:
        """Return a window's length in samples, or 0 while the traces are too short for it."""
        # The filter's first half period is its own start, not the sky.
        settled = self.filtered.shape[-1] - ago - round(self.period / 2)
        length = min(round(periods * self.period), settled)
        return length if length >= 0.7 * periods * self.period else 0

    def pool(self, window: int) -> Pool | None:
        """Correlate the latest window, unless its stations cannot tell a direction."""
        heard = is_heard(self.filtered, window).sum(axis=0) > 0
        if not (aperture_m := _aperture_m(self.traces.places_deg, tuple(heard.tolist()))):
            return None
        step_s = self.traces.step_s
        grid, reach = planewave.search_space(aperture_m, self.period_s, step_s)
        pool = Pool.of(self.filtered, self.positions_m, step_s, window, reach, grid)
        has_every_pair = len(pool.pairs.curves) == math.comb(int(heard.sum()), 2)
        return pool if has_every_pair or pool.pairs.spans_a_plane() else None

    def is_promising(self, pool: Pool, window: int) -> bool:
        """Return whether some slowness correlates well enough to be worth a fit."""
        dof = significance.red_degrees_of_freedom(self.period, window)
        least = min(_LEAST_EVIDENCE / math.sqrt(dof * pool.heard.sum()), _ENOUGH_CORRELATION)
        curves = pool.pairs.curves
        if curves.max(axis=1).sum() < least * len(curves):  # No wave does better, and it is quick.
            return False
        return bool(pool.on_grid.sum(axis=1).max() >= least * len(curves))

    def fit(self, pool: Pool, window: int, trials: float) -> Slowness:
        """Return the plane wave that best explains a window."""
        traces, period = self.traces, self.period
        dof = significance.red_degrees_of_freedom(period, window)
        wave = planewave.fit(pool.pairs, pool.grid, pool.on_grid, dof)
        peak, used = wave.peak, wave.pairs.stations
        clearest = self.filtered[pool.carriers[0], used]
        has = is_heard(clearest, window)
        looks = pool.looks(self.filtered[..., -window:], period, peak.correlation)
        looks *= np.mean(clearest[has, -window:] != 0) ** 2  # A pair has the gaps of both.
        lags = self.positions_m[used] @ peak.slowness_s_m / traces.step_s
        noise = significance.Noise.measure(
            clearest[has], lags[has], period, window, traces.step_s, peak.correlation
        ).over(len(used), looks)
        cells = float(planewave.cells(wave.pairs, peak.slowness_s_m, period))
        choices = self.parts * pool.choices * (1 if wave.left_out is None else _LEAVING_OUT_TRIALS)
        trials *= planewave.rarity(wave.pairs, peak.slowness_s_m, peak.period)
        return Slowness(
            traces.array,
            traces.time_s,
            self.period_s,
            window * traces.step_s,
            tuple(traces.stations[row] for row in used),
            east_s_m=float(peak.slowness_s_m[0]),
            north_s_m=float(peak.slowness_s_m[1]),
            period_s=peak.period * traces.step_s,
            coherence=beam.coherence(peak.correlation, len(used)),
            noise_per_day=trials * choices * noise.chance_per_day(peak.correlation, cells),
            zero_lag_per_day=choices * _zero_lag_per_day(wave, noise, used),
            carriers_hz=tuple(traces.carriers_hz[each] for each in pool.carriers),
        )


@lru_cache(maxsize=4096)
def _aperture_m(places_deg: tuple[geometry.Place, ...], heard: tuple[bool, ...]) -> float:
    """Return the aperture of the stations heard, or 0 if they cannot tell a direction."""
    positions_m = geometry.layout(places_deg)[1][list(heard)]
    return geometry.aperture_m(positions_m) if geometry.spans_a_plane(positions_m) else 0.0


def _zero_lag_per_day(
    wave: planewave.PlaneWave, noise: significance.Noise, used: list[int]
) -> float:
    peak, count = wave.peak, len(used)
    with_all = noise.zero_lag_chance(peak.correlation, float(wave.pairs.at_rest.mean()), count)
    without_one = 0.0
    if count > 3 and with_all < 0.01:
        rest = max(map(wave.pairs.without, used), key=lambda pairs: pairs.at_rest.mean())
        if rest.spans_a_plane():
            correlation = rest.climb(peak.slowness_s_m).correlation
            without_one = noise.zero_lag_chance(correlation, float(rest.at_rest.mean()), count - 1)
    return significance.zero_lag_per_day(with_all, without_one)
