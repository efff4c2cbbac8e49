"""Measures a wave packet over the event's duration so far: extent, period, slowness and errors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import stdtrit

from tidwatch.science import geometry
from tidwatch.science.array import bands, beam, estimators, planewave, significance
from tidwatch.science.array.correlation import peak_lags
from tidwatch.science.array.estimators import Velocity
from tidwatch.science.array.window import MOST_PERIODS, Window, oscillation
from tidwatch.science.types import Floats

_EDGE_SHARE = 0.25  # Of the packet's coherent power: half its amplitude.
_RIVAL_CHI_SQUARE = 6.0  # An alias stands until the odds against it are 20 to 1.
_EDGE_DOF = 4.0  # What a packet's two edges are worth. More would trust one alias too soon.
_MODEL_MISFIT = 0.03  # Gaps and edges cost this much, so a closer fit proves no more.
_STIRRED_OVER_BACKGROUND = 2.0  # Nearer to 1, the background's own scatter would hold alerts back.
_FLAWLESS_CORRELATION = 0.95  # Above this, what is unshared may be only gaps and edges.
_ERROR_SCALE = 1.08  # For gaps and for the choice of window; measured in the scorecard.


@dataclass(frozen=True, slots=True)
class Packet:
    """A measured packet. `first` and `last` are samples, as seen at the array's centre."""

    first: float
    last: float
    period: float
    period_p_value: float
    amplitude: float
    coherence: float
    slowness_s_m: Floats
    velocity: Velocity
    ambiguous: bool
    stirred: bool  # The incoherent power has grown as well.
    left_out: int | None
    left_out_lag: float | None  # How late that station is, if it shows the wave at all.
    cross_checks: Callable[[], dict[str, Velocity | None]]

    @property
    def cycles(self) -> float:
        return (self.last - self.first) / self.period


def measure(
    window: Window, slowness_s_m: Floats, periods: Sequence[float], clearest: slice, earliest: int
) -> Packet:
    """Measure a packet that a search saw best in the samples `clearest`, none before `earliest`.

    Its period is sought near each of `periods`, of which the first is the likeliest.
    """
    period = periods[0]
    step_s, positions_m, measured = window.step_s, window.positions_m, window
    window = window.bridged(slowness_s_m, longest=max(2 * period, 30))
    first, last = _extent(window, slowness_s_m, period, clearest, earliest)
    sinusoids = (oscillation(measured, slowness_s_m, guess, first, last) for guess in periods)
    # Red noise grows with the period, so that is what an amplitude is measured against.
    period = max(sinusoids, key=lambda each: each.rms / each.period).period
    first, last = _extent(window, slowness_s_m, period, clearest, earliest)

    lags = window.lags(slowness_s_m)
    filtered = bands.band_pass(window.values, window.present, round(period))
    # Each pair's window ends when the packet has left the later of the two.
    end = min(round(last + bands.delay(period) + lags.max() + period / 4), filtered.shape[1])
    length = max(end - round(first + bands.delay(period) - period / 4), round(period))
    length = min(length, round(MOST_PERIODS * period), end)
    grid, reach = planewave.search_space(
        geometry.aperture_m(positions_m), 1.5 * period * step_s, step_s
    )
    pairs = beam.Pairs.correlate(filtered[:, :end], positions_m, step_s, length, reach)
    dof = significance.red_degrees_of_freedom(round(period), length)
    on_grid = pairs.at(grid)
    wave = planewave.fit(pairs, len(positions_m), grid, on_grid, dof)
    used = [row for row in range(len(positions_m)) if row != wave.left_out]
    peak, ambiguous = _among_aliases(wave, slowness_s_m, grid, period, len(used) - 1, dof)

    residual = max((len(used) - 1) * dof - 2, 1)
    noise = (1 - peak.correlation) * (len(used) - 1) / residual
    covariance = 2 * noise / (len(used) - 1) * np.linalg.inv(peak.sharpness)
    quantile = _ERROR_SCALE * float(stdtrit(residual, 0.975))
    kept = measured.only(used)
    sinusoid = oscillation(kept, peak.slowness_s_m, period, first, last)
    sigma_s = (
        step_s * sinusoid.period / (2 * math.pi) * math.sqrt(noise / max(peak.correlation, 0.1))
    )
    return Packet(
        first,
        last,
        sinusoid.period,
        sinusoid.p_value,
        sinusoid.amplitude,
        beam.coherence(peak.correlation, len(used)),
        peak.slowness_s_m,
        Velocity.within(peak.slowness_s_m, covariance, quantile),
        ambiguous,
        _stirred(filtered[used, :end], length, period, peak.correlation),
        wave.left_out,
        None if wave.left_out is None else _lateness(pairs, wave.left_out, peak),
        partial(_cross_checks, wave.pairs, kept, peak.slowness_s_m, float(grid.max()), sigma_s),
    )


def _extent(
    window: Window, slowness_s_m: Floats, period: float, clearest: slice, earliest: int
) -> tuple[float, float]:
    """Return the run of samples whose coherent power most exceeds a share of the packet's."""
    lag = bands.delay(period)
    filtered = bands.band_pass(window.values, window.present, round(period))
    aligned = beam.align(filtered, window.lags(slowness_s_m))
    aligned /= np.sqrt((aligned[:, clearest] ** 2).mean(axis=1, keepdims=True)) + 1e-150
    count = np.count_nonzero(aligned, axis=0)
    shared = (aligned.sum(axis=0) ** 2 - (aligned**2).sum(axis=0)) / np.maximum(
        count * (count - 1), 1
    )
    half = np.ones(max(1, round(period / 2)))
    shared = np.convolve(shared, half / len(half))[len(half) // 2 :][: len(shared)]
    inside = shared[clearest].clip(0)
    level = float(inside @ inside) / (float(inside.sum()) + 1e-150)
    start = max(0, earliest - round(period / 2))
    gain = np.concatenate([[0], ((shared - _EDGE_SHARE * level) * (count > 1))[start:].cumsum()])
    last = int((gain - np.minimum.accumulate(gain)).argmax())
    first = last - int(gain[last::-1].argmin())
    return max(0, start + first - lag), max(1, start + last - lag)


def _stirred(filtered: Floats, length: int, period: float, correlation: float) -> bool:
    before = filtered[:, -length - round(MOST_PERIODS * period) : -length]
    if before.shape[1] < period or correlation > _FLAWLESS_CORRELATION:
        return False
    then = (before**2).sum(axis=1) / np.maximum(np.count_nonzero(before, axis=1), 1)
    background = np.median(then / ((filtered[:, -length:] ** 2).mean(axis=1) + 1e-150))
    return bool(1 - correlation > _STIRRED_OVER_BACKGROUND * background)


def _among_aliases(
    wave: planewave.PlaneWave,
    before_s_m: Floats,
    grid: Floats,
    period: float,
    others: int,
    dof: float,
) -> tuple[beam.Peak, bool]:
    """Choose between peaks that lie whole periods apart, and say whether a rival stands."""
    pairs = wave.pairs
    # Three stations fit every alias. Only a packet's edges tell them apart, however long it is.
    weight = min(others * dof - 2, _EDGE_DOF if others == 2 else math.inf)

    def apart(slowness_s_m: Floats, peak: beam.Peak) -> Floats:
        return np.asarray(
            np.abs((slowness_s_m - peak.slowness_s_m) @ pairs.baselines.T).max(axis=-1)
        )

    def cost(peak: beam.Peak) -> float:
        # Twice the log of the odds against it. Slow waves are many, so each is less likely.
        cells = float(planewave.cells(pairs, peak.slowness_s_m, period))
        misfit = 1 - peak.correlation + _MODEL_MISFIT
        return weight * math.log(misfit) + 2 * math.log1p(cells)

    peaks = [pairs.climb(before_s_m), wave.peak, pairs.climb(np.zeros(2))]
    elsewhere = grid[apart(grid, wave.peak) > 0.7 * period]
    if len(elsewhere):
        peaks.append(pairs.climb(elsewhere[pairs.at(elsewhere).sum(axis=1).argmax()]))
    best = min(peaks, key=cost)
    rivals = [each for each in peaks if apart(each.slowness_s_m, best) > period / 2]
    return best, any(cost(each) - cost(best) < _RIVAL_CHI_SQUARE for each in rivals)


def _lateness(pairs: beam.Pairs, station: int, peak: beam.Peak) -> float | None:
    involved = (pairs.later == station) | (pairs.earlier == station)
    expected = pairs.baselines[involved] @ peak.slowness_s_m
    lags, heights = peak_lags(pairs.curves[involved], near=expected)
    late = (lags - expected) * np.where(pairs.later[involved] == station, 1, -1)
    return float(np.median(late)) if heights.mean() > 0.85 * peak.correlation else None


def _cross_checks(
    pairs: beam.Pairs, window: Window, slowness_s_m: Floats, most_s_m: float, sigma_s: float
) -> dict[str, Velocity | None]:
    lags, _ = peak_lags(pairs.curves, near=pairs.baselines @ slowness_s_m)
    stations = np.union1d(pairs.later, pairs.earlier)
    signs = (pairs.later[:, None] == stations) * 1.0 - (pairs.earlier[:, None] == stations)
    arrivals_s, positions_m = window.step_s * lags @ signs / len(stations), window.positions_m
    return {
        "slowness_map": estimators.SlownessMap.of(pairs, len(stations), most_s_m, 101).velocity(),
        "triad": estimators.triad(positions_m, arrivals_s),
        "sine_fit": estimators.sine_fit(positions_m, arrivals_s),
        "least_squares": estimators.least_squares(positions_m, arrivals_s, sigma_s),
    }
