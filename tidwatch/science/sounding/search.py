"""Finds the significant waves in a sample set, removing each before the next is sought."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from tidwatch.errors import InputError
from tidwatch.science.sounding import noise, packets
from tidwatch.science.sounding.fit import Fit, refine
from tidwatch.science.sounding.grid import Grid, default_grid, peaks, tallest
from tidwatch.science.sounding.periodogram import Scan
from tidwatch.science.sounding.samples import EAST, TIME, UP, Columns, Recipe, SampleSet, prepare
from tidwatch.science.sounding.wave import SMALLEST_P, Wave, alike, daily, describe, travels
from tidwatch.science.types import Floats

P_VALUE = 0.01  # One false wave in a hundred tables, as a table is searched only once.
MOST_PEAKS = 12  # Bounds the work, as each new wave is refitted with all those before it.

# Few, as each costs a fit. The longest are tried because the tallest may be their aliases.
_TALLEST_RIVALS = 3
_LONGEST_RIVALS = 2
_AS_LIKELY = 3.0  # In log likelihood: an alias stands until the odds against it are 20 to 1.
_MISFIT = 0.03  # Of the power, on top. No real wave is plane, so a closer fit proves no more.
_SIDEBAND_POWER = 0.2  # 45 % in amplitude. More would hide real waves; less would list sidebands.
_IN_SPACE = np.array([0, 1, 1, 1])
_SPENT = 1e-5  # Of the first sum of squares: what is left below this is the fit's own error.
_SPAN_BINS = 48  # Places a wave's start and end to 2 % of the table. Every pair of edges is tried.


def find_waves(
    stations: ArrayLike,
    times_s: ArrayLike,
    places_deg: ArrayLike,
    values: ArrayLike,
    heights_km: ArrayLike | None = None,
    *,
    quantity: str = "log_density",
    p_value: float = P_VALUE,
) -> list[Wave]:
    """Return the significant plane waves in a table's columns, strongest first.

    This is the ``waves`` command on arrays. The background is removed first, and the periods and
    wavelengths to be searched follow from the sampling.

    Parameters
    ----------
    stations : array_like, shape (samples,)
        The name of each sample's site, or of its receiver and satellite.
    times_s : array_like, shape (samples,)
        In seconds from any origin, and in any order.
    places_deg : array_like, shape (samples, 2)
        The latitude and longitude of the point sensed, in degrees.
    values : array_like, shape (samples,)
        In the unit of `quantity`. A sample whose value, time or place is not finite is left out.
    heights_km : array_like, shape (samples,), optional
        In kilometres. Only ``"log_density"`` uses them, and it leaves out samples below 150 km.
    quantity : str, default "log_density"
        ``"log_density"`` is log10 of the electron density, or its departure from a background.
        ``"tec_tecu"`` is vertical TEC, which is detrended along each arc. ``"doppler_hz"`` and
        ``"height_km"`` are series at fixed places.
    p_value : float, default 0.01
        The share of tables in which noise alone may give a wave, between 0 and 1.

    Returns
    -------
    list of Wave
        Up to 12, or none. Each has `period_s`, `wavelength_km`, `speed_m_s`, `azimuth_deg`,
        `amplitude` and more: see ``help(wave)``.

    Raises
    ------
    ValueError
        If the shapes disagree, `p_value` is out of range, or `quantity` is ``"dtec_tecu"``. Also
        if the samples cannot be searched: no site or arc has 8 different times, they show no
        period, lie over 5,000 km from their centre, or need over 10,000,000 cells.

    Examples
    --------
    Ten sites see an hour's wave go east at 250 m/s, every five minutes for six hours.

    >>> import numpy as np
    >>> import tidwatch
    >>> random = np.random.default_rng(0)
    >>> sites_deg = random.uniform((-30, 115), (-15, 135), (10, 2))
    >>> stations = np.repeat(np.arange(10), 72)
    >>> times_s = np.tile(300 * np.arange(72), 10)
    >>> east_m = tidwatch.project(sites_deg, tidwatch.centre(sites_deg))[stations, 0]
    >>> values = random.normal(0.1 * np.cos(2 * np.pi * (times_s - east_m / 250) / 3600), 0.01)
    >>> wave = tidwatch.find_waves(stations, times_s, sites_deg[stations], values)[0]
    >>> round(wave.period_s / 60), round(wave.speed_m_s), round(wave.azimuth_deg)
    (60, 250, 90)
    """
    heights = np.full(np.shape(values), np.nan) if heights_km is None else heights_km
    numbers = [np.asarray(each, dtype=float) for each in (times_s, places_deg, heights, values)]
    names = np.asarray(stations, dtype=str)
    row = (names.size,)
    if [each.shape for each in (names, *numbers)] != [row, row, (*row, 2), row, row]:
        raise InputError("each sample needs one station, time, place, value and height")
    samples = prepare(Columns(names, *numbers), quantity, Recipe())
    return search(samples, default_grid(samples), p_value)


def search(samples: SampleSet, grid: Grid, p_value: float, most: int = MOST_PEAKS) -> list[Wave]:
    """Return the waves with a p-value up to `p_value`, strongest first, from `most` peaks."""
    if not 0 < p_value < 1:
        raise InputError(f"the p-value must be between 0 and 1, not {p_value}")
    if samples.on_arcs:
        found = packets.search(samples, _sought(samples, grid), most)
        return [wave for wave, _ in found if (wave.p_value or 0) <= p_value]
    searching = _Search(samples, _sought(samples, grid), p_value)
    for _ in range(most):
        if not searching.remove_a_peak():
            break
    return sorted(searching.waves(), key=lambda wave: -wave.amplitude)


def clearest(samples: SampleSet, grid: Grid) -> tuple[Wave, list[Wave]] | None:
    """Return the most significant wave, however weak, and the aliases that fit about as well."""
    if samples.on_arcs:
        wave, aliases = next(packets.search(samples, _sought(samples, grid), 1), (None, []))
        return (wave, [describe(samples, each, 0.0) for each in aliases]) if wave else None
    searching = _Search(samples, _sought(samples, grid), math.inf)
    for _ in range(MOST_PEAKS):
        if searching.remove_a_peak() and (waves := searching.waves()):
            return waves[0], [describe(samples, each, 0.0) for each in searching.aliases]
    return None


def _sought(samples: SampleSet, grid: Grid) -> Grid:
    shortest_s, longest_s = samples.periods_s
    sought = (grid[TIME] * longest_s > 0.999) & (grid[TIME] * shortest_s < 1.001)
    if sought.sum() < 2:
        raise InputError(
            f"the grid has no periods from {shortest_s:.0f} to {longest_s:.0f} s, which are "
            "those that the samples can show"
        )
    return grid[TIME][sought], *grid[UP:]


@dataclass(frozen=True, slots=True)
class _Peak:
    """A wave fitted alone, the sum of squares that it explains, and the noise that it leaves."""

    fit: Fit
    explained: float
    noise: noise.Noise
    aliases: Sequence[Floats] = ()

    @property
    def frequencies(self) -> Floats:
        return np.asarray(self.fit.frequencies[0])


class _Search:
    def __init__(self, samples: SampleSet, grid: Grid, p_value: float) -> None:
        self._samples, self._grid, self._log_limit = samples, grid, math.log(p_value)
        self._scan = Scan(samples.coordinates, grid)
        self._patches = noise.patches(samples)
        lowest, highest = (np.array([end(axis) for axis in grid]) for end in (np.min, np.max))
        lowest[TIME] *= 0.8
        self._bounds = lowest, highest
        # Whitening a profile weakens some vertical wavelengths more than others.
        upright = np.exp(2j * np.pi * np.outer(samples.coordinates[:, UP], grid[UP]))
        gains = (np.abs(samples.flatten.steps @ upright) ** 2).sum(axis=0)
        self._gains = gains / gains.mean() if samples.extents[UP] else np.ones(1)
        self._flat = self._residual = samples.flat
        self._peaks: list[_Peak] = []
        self._joint: Fit | None = None

    @property
    def aliases(self) -> Sequence[Floats]:
        """The frequencies that fit about as well as those of the first wave."""
        return self._peaks[0].aliases

    def remove_a_peak(self) -> bool:
        """Remove the most significant peak; return False if none stands out."""
        if self._residual @ self._residual <= _SPENT * (self._samples.flat @ self._samples.flat):
            return False
        peak = self._choose([self._climb(start) for start in self._starts()])
        if self._log_chance(peak, peak.noise.around) > self._log_limit:
            return False
        if self._is_sideband(peak) or self._is_background(peak):
            self._flat = self._flat - peak.fit.waves[0]
            self._residual = peak.fit.residual
        else:
            starts = np.array([*(self._joint.frequencies if self._joint else ()), peak.frequencies])
            self._joint = refine(self._samples, self._flat, starts, self._bounds)
            self._peaks.append(peak)
            self._residual = self._joint.residual
        return True

    def waves(self) -> list[Wave]:
        """Return those of the removed waves that the sites agree on."""
        found = []
        for row, peak in enumerate(self._peaks):
            assert self._joint
            variance = max(peak.noise.around, self._disagreement(row))
            log_chance = self._log_chance(peak, variance)
            if log_chance > self._log_limit:
                continue
            frequencies, amplitude = self._joint.frequencies[row], self._joint.amplitudes[row]
            covariance = variance * self._joint.covariances[row]
            with_sidebands = self._samples.flat - self._joint.waves.sum(axis=0)
            span_s, gain = _clearest(self._samples, self._joint.waves[row], with_sidebands)
            stray = 2 * variance * max(peak.noise.patches - 2, 1)
            wave = describe(self._samples, frequencies, float(amplitude), covariance)
            wave = replace(wave, span_s=span_s, peak_amplitude=float(gain * amplitude))
            p_value = max(math.exp(min(log_chance, 0)), SMALLEST_P)
            coherence = peak.explained / (peak.explained + stray)
            found.append(
                replace(wave, p_value=p_value, ambiguous=bool(peak.aliases), coherence=coherence)
            )
        return found

    def _starts(self) -> list[Floats]:
        """Return the tallest peaks against the noise's spectrum, and the longest of the tall."""
        power = self._scan.power(self._samples.flatten.steps.T @ self._residual)
        log_hz = np.log(self._grid[TIME])
        spectrum = np.log((power.mean(axis=(2, 3)) / self._gains).mean(axis=1) + 1e-100)
        smooth = np.polynomial.Polynomial.fit(log_hz, spectrum, min(2, len(log_hz) // 4))(log_hz)
        power /= np.outer(np.exp(smooth), self._gains).astype(power.dtype)[:, :, None, None]
        tall = peaks(self._grid, power, self._samples.extents)
        longest = sorted(tall[_TALLEST_RIVALS:], key=self._shortness)
        # The tallest may all be one site's own swing, which must not hide a wave elsewhere.
        power[np.abs(self._grid[TIME] - tall[0][TIME]) * self._samples.extents[TIME] < 2] = 0
        return [*tall[:_TALLEST_RIVALS], *longest[:_LONGEST_RIVALS], tallest(self._grid, power)]

    def _climb(self, start: Floats) -> _Peak:
        fit = refine(self._samples, self._residual, start[None], self._bounds)
        level = noise.measure(self._samples, self._patches, fit.residual, fit.frequencies[0])
        return _Peak(fit, float(fit.waves[0] @ fit.waves[0]), level)

    def _choose(self, peaks: Sequence[_Peak]) -> _Peak:
        """Take the most significant peak, or an alias of it that is longer and about as good."""
        best = min(peaks, key=lambda peak: self._log_chance(peak, peak.noise.around))
        resolution_hz = 1 / self._samples.extents[TIME]
        rivals = [p for p in peaks if abs(p.frequencies - best.frequencies)[TIME] < resolution_hz]
        most = max(peak.explained for peak in rivals)
        slack = 2 * best.noise.around * _AS_LIKELY + _MISFIT * most
        close = [peak for peak in rivals if most - peak.explained <= slack]
        # The prior is even in the log of the wavelength.
        chosen = max(
            close, key=lambda p: _AS_LIKELY * p.explained / slack - self._shortness(p.frequencies)
        )
        distinct = [chosen.frequencies]
        for peak in close:
            if self._cycles_apart(np.array(distinct), peak.frequencies).min() > 0.5:
                distinct.append(peak.frequencies)
        return replace(chosen, aliases=distinct[1:])

    def _is_sideband(self, peak: _Peak) -> bool:
        """Return whether a peak only says that a stronger wave is not steady."""
        for known in self._peaks:
            # A sudden start spreads a wave's fronts over all periods, in both directions, and
            # crests that are not sinusoidal have harmonics.
            scales = [1, -1, known.frequencies[TIME] / peak.frequencies[TIME]]
            images = np.outer(scales, peak.frequencies * _IN_SPACE)
            weak = peak.explained < _SIDEBAND_POWER * known.explained
            fronts = self._cycles_apart(images, known.frequencies * _IN_SPACE).min() < 0.5
            near = self._cycles_apart(known.fit.frequencies, peak.frequencies)[0] < 2
            if (weak and fronts and self._samples.spans_a_plane) or (
                (weak or near) and alike(self._samples, known.frequencies, peak.frequencies)
            ):
                return True
        return False

    def _is_background(self, peak: _Peak) -> bool:
        """Return whether a peak is too slow, the daily cycle, or noise that all sites share."""
        if peak.frequencies[TIME] <= self._bounds[0][TIME] or daily(
            self._samples, peak.frequencies
        ):
            return True
        variance = max(peak.noise.around, peak.noise.at)
        if travels(peak.frequencies, variance * peak.fit.covariances[0]):
            return False
        as_one = np.zeros_like(self._patches)
        shared = noise.measure(self._samples, as_one, peak.fit.residual, peak.frequencies)
        return self._log_chance(replace(peak, noise=shared), shared.around) > self._log_limit

    def _disagreement(self, row: int) -> float:
        """Return the noise at a wave's own period, where sites may swing each in its own way.

        The next wave may be what is left there. It is excused only if the array is large and
        the two explain far more than two waves would of phases at random.
        """
        peak = self._peaks[row]
        if row + 1 == len(self._peaks) or peak.noise.patches < 7:
            return peak.noise.at
        starts = np.array([each.frequencies for each in self._peaks[row : row + 2]])
        both = refine(self._samples, peak.fit.residual + peak.fit.waves[0], starts, self._bounds)
        left = noise.measure(self._samples, self._patches, both.residual, both.frequencies[0])
        return min(peak.noise.at, 4 * left.at)

    def _log_chance(self, peak: _Peak, variance: float) -> float:
        strength = peak.explained / (2 * variance)
        return noise.log_chance(self._samples, self._grid, strength, peak.noise.readings)

    def _cycles_apart(self, cells: Floats, other: Floats) -> Floats:
        return np.asarray(np.linalg.norm((cells - other) * self._samples.extents, axis=1))

    def _shortness(self, frequencies: Floats) -> float:
        cycles = frequencies[EAST:] * self._samples.extents[EAST:].max()
        return math.log1p(cycles @ cycles)


def _clearest(
    samples: SampleSet, wave: Floats, residual: Floats
) -> tuple[tuple[float, float], float]:
    """Return the span of time that best shows a wave, and how much larger it is there."""
    times_s = sum(samples.span_s) / 2 - samples.coordinates[:, TIME]
    edges_s = np.histogram_bin_edges(times_s, _SPAN_BINS)
    seen, expected = (
        np.append(0, np.histogram(times_s, edges_s, weights=each)[0].cumsum())
        for each in (wave * (wave + residual), wave * wave)
    )
    first, last = np.triu_indices(len(edges_s), _SPAN_BINS // 8)
    seen, expected = seen[last] - seen[first], expected[last] - expected[first] + 1e-100
    best = (seen / np.sqrt(expected)).argmax()
    return (float(edges_s[first[best]]), float(edges_s[last[best]])), seen[best] / expected[best]
