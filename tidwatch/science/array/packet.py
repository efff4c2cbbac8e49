"""Measures a wave packet over the event's duration so far: extent, period, slowness and errors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtrit

from tidwatch.science import geometry
from tidwatch.science.array import bands, beam, common_motion, estimators, planewave, significance
from tidwatch.science.array.carriers import Pool
from tidwatch.science.array.correlation import peak_lags
from tidwatch.science.array.estimators import Velocity
from tidwatch.science.array.window import MOST_PERIODS, Window, oscillation
from tidwatch.science.types import Floats, Mask

_EDGE_SHARE = 0.25  # Of the packet's coherent power: half its amplitude.
_AT_REST_PENALTY = 3.0  # Enough to cut off common motion that fits the wave's lags in part.
_RIVAL_CHI_SQUARE = 6.0  # An alias stands until the odds against it are 20 to 1.
_EDGE_DOF = 4.0  # What a packet's two edges are worth. More would trust one alias too soon.
_MODEL_MISFIT = 0.03  # Gaps and edges cost this much, so a closer fit proves no more.
_STIRRED_OVER_BACKGROUND = 2.0  # Nearer to 1, the background's own scatter would hold alerts back.
_FLAWLESS_CORRELATION = 0.95  # Above this, what is unshared may be only gaps and edges.
_SETTLING_PERIODS = 3.0  # After which the band-pass has forgotten how it started.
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
    first, last = _extent(windows[0], slowness_s_m, period, clearest, earliest)
    sinusoids = (oscillation(measured, slowness_s_m, guess, first, last) for guess in periods)
    # Red noise grows with the period, so that is what an amplitude is measured against.
    period = max(sinusoids, key=lambda each: each.rms / each.period).period
    first, last = _extent(windows[0], slowness_s_m, period, clearest, earliest)

    # Each pair's window ends when the packet has left the later of the two.
    left = last + bands.delay(period) + measured.lags(slowness_s_m).max() + period / 4
    end = min(round(left), measured.values.shape[1])
    length = max(end - round(first + bands.delay(period) - period / 4), round(period))
    length = min(length, round(MOST_PERIODS * period), end)
    past = round(_SETTLING_PERIODS * period) if first < period / 2 else 0
    windows = [each.extended(period, past) for each in windows] if past else windows
    filtered = np.array([bands.band_pass(w.values, w.present, round(period)) for w in windows])
    filtered = filtered[..., : past + end]
    grid, reach = planewave.search_space(
        geometry.aperture_m(positions_m), 1.5 * period * step_s, step_s
    )
    pool = Pool.of(filtered, positions_m, step_s, length, reach, grid)
    if not pool.pairs.spans_a_plane():
        return None
    dof = significance.red_degrees_of_freedom(round(period), length)
    wave = planewave.fit(pool.pairs, grid, pool.pairs.at(grid), dof)
    used = wave.pairs.stations
    own, lags = filtered[pool.carriers[0], used], measured.lags(wave.peak.slowness_s_m)[used]
    dof = min(dof, significance.residual_degrees_of_freedom(own, lags, length))
    dof *= pool.looks(filtered[..., -length:], period, wave.peak.correlation)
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
    )
    own = bands.band_pass(windows[0].values, windows[0].present, round(period))[:, past:]
    part, lowest = slice(end - length, end), max(0, earliest - round(period / 2))
    # A station that the two parts leave nearly still may have seemed at odds.
    misfit = 1 - (pool.pairs.climb(peak.slowness_s_m) if len(used) < len(own) else peak).correlation
    return _under_common_motion(found, misfit, own, measured, part, lowest)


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
        power = uniform_filter1d(np.abs(wave.signal) ** 2, round(alone.period / 2))
        first, last = _strongest_run(power, part, earliest, np.ones(len(power), bool))
        part = slice(first, max(last, first + 2))
        inside = wave.signal[part]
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


def _extent(
    window: Window, slowness_s_m: Floats, period: float, clearest: slice, earliest: int
) -> tuple[float, float]:
    """Return the run of samples whose coherent power most exceeds a share of the packet's."""
    lag = bands.delay(period)
    filtered = bands.band_pass(window.values, window.present, round(period))
    aligned = beam.align(filtered, window.lags(slowness_s_m))
    sizes = np.sqrt((aligned[:, clearest] ** 2).mean(axis=1, keepdims=True)) + 1e-150
    shared, at_rest = (_shared_power(each / sizes, period) for each in (aligned, filtered))
    # Where the stations agree better with no lags, that is common motion and not this wave.
    shared -= _AT_REST_PENALTY * np.maximum(at_rest - shared, 0)
    count = np.count_nonzero(aligned, axis=0)
    first, last = _strongest_run(shared, clearest, max(0, earliest - round(period / 2)), count > 1)
    return max(0, first - lag), max(1, last - lag)


def _shared_power(traces: Floats, period: float) -> Floats:
    """Return the mean product of two stations' traces, over half a period around each time."""
    count = np.count_nonzero(traces, axis=0)
    products = traces.sum(axis=0) ** 2 - (traces**2).sum(axis=0)
    shared = products / np.maximum(count * (count - 1), 1)
    return np.asarray(uniform_filter1d(shared, max(1, round(period / 2)), mode="constant"))


def _strongest_run(power: Floats, clearest: slice, start: int, known: Mask) -> tuple[int, int]:
    inside = power[clearest].clip(0)
    level = float(inside @ inside) / (float(inside.sum()) + 1e-150)
    gain = np.concatenate([[0], ((power - _EDGE_SHARE * level) * known)[start:].cumsum()])
    last = int((gain - np.minimum.accumulate(gain)).argmax())
    first = last - int(gain[last::-1].argmin())
    return start + first, start + last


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
        odds = (1 + cells) * planewave.rarity(pairs, peak.slowness_s_m, period)
        return weight * math.log(misfit) + 2 * math.log(odds)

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
    stations = pairs.stations
    signs = (pairs.later[:, None] == stations) * 1.0 - (pairs.earlier[:, None] == stations)
    arrivals_s, positions_m = window.step_s * np.linalg.lstsq(signs, lags)[0], window.positions_m
    return {
        "slowness_map": estimators.SlownessMap.of(pairs, len(stations), most_s_m, 101).velocity(),
        "triad": estimators.triad(positions_m, arrivals_s),
        "sine_fit": estimators.sine_fit(positions_m, arrivals_s),
        "least_squares": estimators.least_squares(positions_m, arrivals_s, sigma_s),
    }
