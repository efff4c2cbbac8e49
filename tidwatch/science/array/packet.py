"""Measures a wave packet over the event's duration so far: extent, period, slowness and errors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from tidwatch.science import geometry
from tidwatch.science.array import bands, beam, common_motion, estimators, planewave, significance
from tidwatch.science.array.carriers import Pool
from tidwatch.science.array.correlation import peak_lags
from tidwatch.science.array.estimators import Velocity
from tidwatch.science.array.extent import extent, smoothed, strongest_run
from tidwatch.science.array.window import MOST_PERIODS, Window, oscillation
from tidwatch.science.types import Floats

_RIVAL_CHI_SQUARE = 6.0  # An alias stands until the odds against it are 20 to 1.
_EDGE_DOF = 4.0  # What a packet's two edges are worth. More would trust one alias too soon.
_MODEL_MISFIT = 0.03  # Gaps and edges cost this much, so a closer fit proves no more.
_EDGE_MISFIT = 5e-5  # A record's edges bend the lags of the cleanest wave by as much as this does.
_STIRRED_OVER_BACKGROUND = 2.0  # Nearer to 1, the background's own scatter would hold alerts back.
_FLAWLESS_CORRELATION = 0.95  # Above this, what is unshared may be only gaps and edges.
_WHITER_CENTRE = 0.8  # Of the period. Red noise lies mostly on a wave's slower side.
_MOST_WEIGHT = 1.5  # Against the median station's. A still one may just not see the wave.
_ERROR_SCALE = 1.08  # For gaps and for the choice of window; measured in the scorecard.


@dataclass(frozen=True, slots=True)
class Packet:
    """A measured packet. `first` and `last` are samples, as seen at the array's centre.

    `slowness_s_m` is where its traces align best, which common motion draws away from `velocity`.
    """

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
    stations: list[int]
    carriers: list[int]
    left_out: int | None
    left_out_lag: float | None  # How late that station is, if it shows the wave at all.
    cross_checks: Callable[[], dict[str, Velocity | None]]
    aliases: Callable[[], list[beam.Peak]]
    under_common_motion: bool = False

    @property
    def cycles(self) -> float:
        return (self.last - self.first) / self.period


def measure(
    windows: Sequence[Window],
    slowness_s_m: Floats,
    periods: Sequence[float],
    clearest: slice,
    earliest: int,
) -> Packet | None:
    """Measure a packet that a search saw best in the samples `clearest`, none before `earliest`.

    There is a window for each carrier, and the first gives the extent, period and amplitude. The
    period is sought near each of `periods`, of which the first is the likeliest. The result is None
    if the stations that were there cannot tell a direction.
    """
    period, measured = periods[0], windows[0]
    step_s, positions_m = measured.step_s, measured.positions_m
    windows = [each.bridged(slowness_s_m, longest=max(2 * period, 30)) for each in windows]
    first, last = extent(windows[0], slowness_s_m, period, clearest, earliest)
    sinusoids = (oscillation(measured, slowness_s_m, guess, first, last) for guess in periods)
    # Red noise grows with the period, so that is what an amplitude is measured against.
    period = max(sinusoids, key=lambda each: each.rms / each.period).period
    first, last = extent(windows[0], slowness_s_m, period, clearest, earliest)

    # Each pair's window ends when the packet has left the later of the two.
    left = last + bands.delay(period) + measured.lags(slowness_s_m).max() + period / 4
    end = min(round(left), measured.values.shape[1])
    length = max(end - round(first + bands.delay(period) - period / 4), round(period))
    length = min(length, round(MOST_PERIODS * period), end)
    values, present = np.array([w.values for w in windows]), np.array([w.present for w in windows])
    whole, whitened = (
        bands.band_pass_from_past(values, present, period, centre)
        if first < period / 2
        else bands.band_pass(values, present, round(centre))
        for centre in (period, _WHITER_CENTRE * period)
    )
    past = whole.shape[-1] - values.shape[-1]
    filtered = whole[..., : past + end]
    grid, reach = planewave.search_space(
        geometry.aperture_m(positions_m), 1.5 * period * step_s, step_s
    )
    pool = Pool.of(filtered, positions_m, step_s, length, reach, grid)
    if not pool.pairs.spans_a_plane():
        return None
    dof = significance.red_degrees_of_freedom(round(period), length)
    wave = planewave.fit(pool.pairs, grid, pool.on_grid, dof)
    used = wave.pairs.stations
    own, lags = filtered[pool.carriers[0], used], measured.lags(wave.peak.slowness_s_m)[used]
    dof = min(dof, significance.residual_degrees_of_freedom(own, lags, length))
    dof *= pool.looks(filtered[..., -length:], period, wave.peak.correlation)
    weighted = _weighted(pool, whitened[..., : past + end], length, wave.left_out)
    starts_s_m = slowness_s_m, wave.peak.slowness_s_m
    best, ambiguous = _among_aliases(weighted, starts_s_m, grid, period, len(used) - 1, dof)
    peak = replace(wave.pairs.climb(best.slowness_s_m), slowness_s_m=best.slowness_s_m)

    residual = max((len(used) - 1) * dof - 2, 1)
    noise = (1 - peak.correlation + _EDGE_MISFIT) * (len(used) - 1) / residual
    covariance = 2 * noise / (len(used) - 1) * np.linalg.inv(peak.sharpness)
    # A faint wave is aligned on a beam that is itself noisy.
    covariance *= 1 + (1 - peak.correlation) / (len(used) * max(peak.correlation, 0.1))
    quantile = _ERROR_SCALE * float(stdtrit(residual, 0.975))
    kept = measured.only(used)
    sinusoid = oscillation(kept, peak.slowness_s_m, period, first, last)
    sigma_s = (
        step_s * sinusoid.period / (2 * math.pi) * math.sqrt(noise / max(peak.correlation, 0.1))
    )
    found = Packet(
        first,
        last,
        sinusoid.period,
        sinusoid.p_value,
        sinusoid.amplitude,
        beam.coherence(peak.correlation, len(used)),
        peak.slowness_s_m,
        Velocity.within(peak.slowness_s_m, covariance, quantile),
        ambiguous,
        _stirred(filtered[pool.carriers[0], used, past:], length, period, peak.correlation),
        used,
        pool.carriers,
        wave.left_out,
        None if wave.left_out is None else _lateness(pool.pairs, wave.left_out, peak),
        partial(_cross_checks, wave.pairs, kept, peak.slowness_s_m, float(grid.max()), sigma_s),
        partial(planewave.aliases, wave.pairs, grid, peak, period),
    )
    part, lowest = slice(end - length, end), earliest - round(period / 2)
    # One wave leaves all of an odd station's power unexplained, but may just not have reached it.
    powers = (filtered[pool.carriers[0], :, -length:] ** 2).sum(axis=1)
    misfit = 1 - peak.correlation * powers[used].sum() / (powers.sum() + 1e-150)
    return _under_common_motion(found, misfit, whole[0, :, past:], measured, part, lowest)


def _under_common_motion(
    alone: Packet, misfit: float, filtered: Floats, window: Window, part: slice, earliest: int
) -> Packet:
    """Measure a packet again beside common motion, if the two explain its `part` much better."""
    rows = np.flatnonzero(filtered[:, part].any(axis=1)).tolist()
    signals, found = bands.analytic(filtered[rows], alone.period), alone
    for _ in range(2):  # Common motion has drawn the first extent out.
        dof = significance.red_degrees_of_freedom(round(alone.period), part.stop - part.start)
        misfit = misfit if found is alone else math.inf
        wave = common_motion.separate(signals, part, window.positions_m[rows], dof, misfit)
        if not wave:
            break
        part = strongest_run(smoothed(np.abs(wave.signal) ** 2, alone.period), part, earliest)
        first, last, inside = part.start, part.stop, wave.signal[part]
        advance = float(np.angle(np.vdot(inside[:-1], inside[1:])))
        if last - first < alone.period or not 0.5 < advance * alone.period / math.tau < 2:
            break
        scale = window.step_s / advance
        quantile = _ERROR_SCALE * float(stdtrit(dof, 0.975))
        found = replace(
            alone,
            first=max(0, first - bands.delay(alone.period)),
            last=last - bands.delay(alone.period),
            period=math.tau / advance,
            amplitude=math.sqrt(float(np.mean(np.abs(inside) ** 2))),
            stations=rows,
            left_out=None,
            velocity=Velocity.within(scale * wave.gradient, scale**2 * wave.covariance, quantile),
            stirred=False,
            under_common_motion=True,
        )
    return found


def _stirred(filtered: Floats, length: int, period: float, correlation: float) -> bool:
    before = filtered[:, -length - round(MOST_PERIODS * period) : -length]
    if before.shape[1] < period or correlation > _FLAWLESS_CORRELATION:
        return False
    then = (before**2).sum(axis=1) / np.maximum(np.count_nonzero(before, axis=1), 1)
    background = np.median(then / ((filtered[:, -length:] ** 2).mean(axis=1) + 1e-150))
    return bool(1 - correlation > _STIRRED_OVER_BACKGROUND * background)


def _weighted(pool: Pool, filtered: Floats, length: int, left_out: int | None) -> beam.Pairs:
    """Return correlations in which a restless station counts for less, as it is mostly noise."""
    pairs = replace(pool.pairs, curves=pool.curves_in(filtered, length))
    pairs = pairs if left_out is None else pairs.without(left_out)
    recent = filtered[pool.carriers[0], :, -length:]
    sizes = np.sqrt((recent**2).sum(axis=1) / np.maximum(np.count_nonzero(recent, axis=1), 1))
    usual = float(np.median(sizes[sizes > 0]))
    shares = usual / np.maximum(np.where(sizes, sizes, usual), usual / _MOST_WEIGHT)
    weights = shares[pairs.later] * shares[pairs.earlier]
    return replace(pairs, curves=pairs.curves * (weights / weights.mean())[:, None])


def _among_aliases(
    pairs: beam.Pairs,
    starts_s_m: Sequence[Floats],
    grid: Floats,
    period: float,
    others: int,
    dof: float,
) -> tuple[beam.Peak, bool]:
    """Choose between peaks that lie whole periods apart, and say whether a rival stands.

    That of the first start is kept until another rules it out.
    """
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
        odds = (1 + cells) * planewave.rarity(pairs, peak.slowness_s_m, period)
        return weight * math.log(misfit) + 2 * math.log(odds)

    peaks = [pairs.climb(start_s_m) for start_s_m in (np.zeros(2), *starts_s_m)]
    elsewhere = grid[apart(grid, peaks[-1]) > 0.7 * period]
    if len(elsewhere):
        peaks.append(pairs.climb(elsewhere[pairs.at(elsewhere).sum(axis=1).argmax()]))
    best = min(peaks, key=cost)
    if cost(peaks[1]) < cost(best) + _RIVAL_CHI_SQUARE:  # Or noise would toss a wave between them.
        best = peaks[1]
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
    stations = pairs.stations
    signs = (pairs.later[:, None] == stations) * 1.0 - (pairs.earlier[:, None] == stations)
    arrivals_s, positions_m = window.step_s * np.linalg.lstsq(signs, lags)[0], window.positions_m
    return {
        "slowness_map": estimators.SlownessMap.of(pairs, len(stations), most_s_m, 101).velocity(),
        "triad": estimators.triad(positions_m, arrivals_s),
        "sine_fit": estimators.sine_fit(positions_m, arrivals_s),
        "least_squares": estimators.least_squares(positions_m, arrivals_s, sigma_s),
    }
