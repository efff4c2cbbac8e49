"""The plane wave that best explains a window of correlations, leaving out a station at odds."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from tidwatch.science.array.beam import Pairs, Peak, unit_disc
from tidwatch.science.types import Floats, Mask

SLOWEST_M_S = 45.0  # Leaves room for the error in a wave of 50 m/s.
USUAL_M_S, _SLOW_RARITY = 100.0, 10.0  # Slower waves are seldom reported, and aliases often slow.
_MOST_WAVELENGTHS = 3.0  # Across the array; real waves do not stay coherent further.
# Beyond so many wavelengths a real front is seldom plane: at three, the odds are 16 to 1.
PLANE_WAVELENGTHS, _BENT_POWER = 1.9, 6
_GRID_SIDE = 41  # Over six points to a cycle across the array, so that no peak falls between.
_ODD_STATION_CHANCE = 1e-3  # Small, as every window is tested and a good station is a loss.
_ALIAS_TRIALS = 100.0  # About the waves that five stations tell apart, within three wavelengths.
_HARMLESS_SHORTFALL = 0.07  # In correlation. Among clean traces even a harmless one is significant.
_ALIAS_SHARE, _MOST_ALIASES = 0.7, 5  # Of the best correlation; and as many as one would read.
_BEYOND_LUCK = 0.88  # A correlation that four stations seldom reach on an alias in real noise.
_FEWEST_AFTER_LEAVING_OUT = 4  # Three stations always fit a plane.


@dataclass(frozen=True, slots=True)
class PlaneWave:
    """A fit, the pairs that it rests on, and the station left out of them, if any."""

    peak: Peak
    pairs: Pairs
    left_out: int | None


def slowest_m_s(aperture_m: float, period_s: float) -> float:
    """Return the least speed that is sought."""
    return max(SLOWEST_M_S, aperture_m / (_MOST_WAVELENGTHS * period_s))


def search_space(aperture_m: float, period_s: float, step_s: float) -> tuple[Floats, int]:
    """Return the slownesses worth trying, and the longest lag among them, in samples."""
    most_s_m = 1 / slowest_m_s(aperture_m, period_s)
    return most_s_m * unit_disc(_GRID_SIDE), math.ceil(most_s_m * aperture_m / step_s) + 2


def cells(pairs: Pairs, slowness_s_m: Floats, period: float) -> Floats:
    """Return how many distinct waves of a period, in samples, are faster than each slowness."""
    (a, b), (_, d) = (pairs.baselines.T @ pairs.baselines / len(pairs.baselines)).tolist()
    area = math.sqrt(max(a * d - b * b, 0)) * (2 * math.pi / period) ** 2
    return np.asarray(area * (slowness_s_m**2).sum(axis=-1))


def rarity(pairs: Pairs, slowness_s_m: Floats, period: float) -> float:
    """Return the odds against a wave of a period, in samples, beyond those that `cells` counts."""
    size_s_m = math.hypot(*slowness_s_m)
    wavelengths = size_s_m * float(np.hypot(*pairs.baselines.T).max()) / period
    slow = _SLOW_RARITY if size_s_m * USUAL_M_S > 1 else 1.0
    return slow * max(1.0, wavelengths / PLANE_WAVELENGTHS) ** _BENT_POWER


def fit(pairs: Pairs, grid: Floats, on_grid: Floats, dof: float) -> PlaneWave:
    """Climb from the best slowness on the grid; `on_grid` is ``pairs.at(grid)``."""
    whole = PlaneWave(pairs.climb(grid[on_grid.sum(axis=1).argmax()]), pairs, None)
    index = pairs.stations
    if (stations := len(index)) <= _FEWEST_AFTER_LEAVING_OUT:
        return whole
    others = (pairs.later[:, None] != index) & (pairs.earlier[:, None] != index)
    point, odd = divmod(int((on_grid @ others).argmax()), stations)
    rest = pairs.without(index[odd])
    if not rest.spans_a_plane():
        return whole
    peak = rest.climb(grid[point])
    with_odd = float(pairs.at(peak.slowness_s_m[None])[0, ~others[:, odd]].mean())
    # What the odd station does not share with the rest, against what they do not with each other.
    ratio = (1 + peak.correlation - 2 * with_odd) / (1 - peak.correlation)
    chance = stations * fdtrc(dof, max((stations - 2) * dof - 2, 1), max(ratio, 0))
    moved = np.abs(rest.baselines @ (peak.slowness_s_m - whole.peak.slowness_s_m)).max()
    if moved > peak.period / 2:
        # Without one station the rest may fit an alias by luck, and there are many to try.
        if peak.correlation < _BEYOND_LUCK and stations == _FEWEST_AFTER_LEAVING_OUT + 1:
            return whole
        chance *= _ALIAS_TRIALS * rarity(rest, peak.slowness_s_m, peak.period)
    at_odds = chance < _ODD_STATION_CHANCE and peak.correlation - with_odd > _HARMLESS_SHORTFALL
    return PlaneWave(peak, rest, index[odd]) if at_odds else whole


def aliases(pairs: Pairs, grid: Floats, best: Peak, period: float) -> list[Peak]:
    """Return the other tall peaks, which make some station a period early or late."""

    def is_apart(slowness_s_m: Floats, peak: Peak) -> Mask:
        lags = (slowness_s_m - peak.slowness_s_m) @ pairs.baselines.T
        return np.asarray(np.abs(lags).max(axis=-1) > 0.7 * period)

    peaks, grid = [best], grid[is_apart(grid, best)]
    while len(grid) and len(peaks) <= _MOST_ALIASES:
        start = grid[tallest := pairs.at(grid).sum(axis=1).argmax()]
        if (peak := pairs.climb(start)).correlation < _ALIAS_SHARE * best.correlation:
            break
        peaks += [peak] * all(bool(is_apart(peak.slowness_s_m, each)) for each in peaks)
        grid = np.delete(grid, tallest, axis=0)
        grid = grid[is_apart(grid, peak)]
    return sorted(peaks[1:], key=lambda peak: -peak.correlation)
