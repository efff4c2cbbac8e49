"""Finds wave packets on GNSS arcs. One may fill a small part of the time, and of the sky.

The periodogram proposes waves. Each is given the cycles in which it is clearest, which travel
with it, and is then judged by its `Support`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tidwatch.science import geometry
from tidwatch.science.sounding import support
from tidwatch.science.sounding.background import Flatten, Matrix
from tidwatch.science.sounding.fit import Fit, refine
from tidwatch.science.sounding.grid import Grid, peaks
from tidwatch.science.sounding.periodogram import Scan
from tidwatch.science.sounding.samples import EAST, TIME, UP, SampleSet
from tidwatch.science.sounding.support import Support
from tidwatch.science.sounding.wave import SMALLEST_P, Wave, alike, describe
from tidwatch.science.types import Floats, Indices

_PARTS = 3  # Of the time, each scanned alone as well, so that an hour's packet stands out of three.
_PROPOSALS, _CLIMBS = 6, 4  # From each scan, and of them all. Each costs some milliseconds.
_SPAN_BINS = 64  # Every pair of their edges is tried.
_FEWEST_CYCLES = 2.5  # Fewer cannot be told from a swing.
_NEARLY_AS_CLEAR = 0.9  # A longer span is worth this share of the signal-to-noise ratio.
_SLOWEST_KM_S = 0.05  # Slower patterns are the background, which the pierce points move through.
_SEARCH_ON_BELOW = 0.05  # The p-value of a packet that is worth removing, to look for another.
_AS_LIKELY, _AS_LIKELY_SHARE = 3.0, 0.15  # Of the evidence: an alias within either stands.
# The layer's height is known to about 50 km in 350, and scales the distances between satellites.
_SHELL_ERROR = 0.07
_BEND_RAD = 0.04  # It differs from one side of the sky to the other, which turns the fronts.
_PATCHES_OF_ONE_SITE = 10  # With more, the distances between receivers count too.


@dataclass(frozen=True, slots=True, eq=False)
class _Packet:
    """`cycles` are its last and first phase, and `wave` is its flattened phasor at its `rows`."""

    frequencies: Floats
    cycles: tuple[float, float]
    rows: Indices
    wave: NDArray[np.complex128]
    support: Support


def search(samples: SampleSet, grid: Grid, most: int) -> Iterator[tuple[Wave, list[Floats]]]:
    """Yield waves and their aliases, the clearest first, up to one that is not significant."""
    searching, found = _Search(samples, grid), list[Wave]()
    for _ in range(most):
        if not (packets := searching.climbed()):
            return
        wave, aliases = searching.described(packets)
        if not any(_is_left_of(samples, wave, each) for each in found):
            found.append(wave)
            yield wave, aliases
        if (wave.p_value or 0) > _SEARCH_ON_BELOW:
            return
        searching.remove(packets[0])


def cells(samples: SampleSet, grid: Grid) -> float:
    """Return how many plane waves on a grid the samples can tell apart."""
    return float(np.prod(1 + np.array([np.ptp(axis) for axis in grid]) * samples.extents))


def _is_left_of(samples: SampleSet, wave: Wave, stronger: Wave) -> bool:
    """A packet's ends and bends stay behind when it is removed."""
    assert wave.span_s
    assert stronger.span_s
    overlaps = wave.span_s[0] < stronger.span_s[1] and stronger.span_s[0] < wave.span_s[1]
    both = np.array([stronger.frequencies, wave.frequencies])
    return alike(samples, *both) or (overlaps and wave.amplitude < stronger.amplitude / 3)


class _Search:
    def __init__(self, samples: SampleSet, grid: Grid) -> None:
        self._samples, self._grid, self._flat = samples, grid, samples.flat.copy()
        lowest, highest = (np.array([end(axis) for axis in grid]) for end in (np.min, np.max))
        lowest[TIME], highest[TIME] = 0.8 * lowest[TIME], 1.25 * highest[TIME]
        self._bounds = lowest, highest
        self._weights = _evening(samples.series, self._flat)

    def climbed(self) -> list[_Packet]:
        """Return the best packets, in order."""
        if not self._flat.any():
            return []
        proposed = _in_order([self._at(each) for each in self._proposals()])
        return _in_order([self._climb(each) for each in proposed[:_CLIMBS]])

    def remove(self, packet: _Packet) -> None:
        found = packet.support
        self._flat[packet.rows] -= (found.amplitudes[found.patch] * packet.wave).real
        self._weights = _evening(self._samples.series, self._flat)

    def described(self, packets: Sequence[_Packet]) -> tuple[Wave, list[Floats]]:
        """Return the first packet as a wave, and the frequencies of those that fit as well."""
        (best, *rivals), samples = packets, self._samples
        found, frequencies = best.support, best.frequencies
        shares, places = found.shares[found.patch], samples.coordinates[best.rows]
        middle = np.average(places, axis=0, weights=shares)
        extents = np.sqrt(12 * np.average((places - middle) ** 2, axis=0, weights=shares))
        least = found.evidence - max(_AS_LIKELY, _AS_LIKELY_SHARE * found.evidence)
        aliases = [frequencies]
        for each in rivals:
            apart = (np.array(aliases) - each.frequencies) * extents
            close = abs(math.log(each.frequencies[TIME] / frequencies[TIME])) < math.log(1.5)
            if close and each.support.evidence > least and np.hypot(*apart[:, EAST:].T).min() > 0.7:
                aliases.append(each.frequencies)

        across = frequencies * (np.arange(4) >= EAST)
        east, north = frequencies[EAST:]
        skews = np.array([_SHELL_ERROR * across, _BEND_RAD * np.array([0, 0, north, -east])])
        skews *= min(1.0, _PATCHES_OF_ONE_SITE / found.shares.sum())
        covariance = self._fitted(best).covariances[0] + skews.T @ skews
        amplitude = float(np.average(np.abs(found.amplitudes), weights=found.shares))
        passing_s = (
            sum(samples.span_s) / 2 - (np.array(best.cycles) - middle @ across) / frequencies[TIME]
        )
        last_s, first_s = np.clip(passing_s, *samples.span_s).tolist()
        log_chance = found.log_chance(cells(samples, self._grid))
        wave = replace(
            describe(samples, frequencies, amplitude, covariance),
            p_value=max(math.exp(min(log_chance, 0)), SMALLEST_P),
            ambiguous=len(aliases) > 1,
            coherence=found.coherence,
            span_s=(first_s, last_s),
            peak_amplitude=amplitude,
            centre_deg=geometry.unproject(1e3 * middle[EAST:], samples.centre_deg),
        )
        return wave, aliases[1:]

    def _proposals(self) -> Iterator[Floats]:
        coordinates, series = self._samples.coordinates, self._samples.series
        edges_s = np.histogram_bin_edges(coordinates[:, TIME], _PARTS)
        part = np.searchsorted(edges_s[1:-1], coordinates[:, TIME])
        for rows, stride in ((part >= 0, 1), *((part == each, 2) for each in np.unique(part))):
            axes, flat = (self._grid[TIME][::stride], *self._grid[UP:]), self._flat[rows]
            power = Scan(coordinates[rows], axes).power(flat * _evening(series[rows], flat))
            power *= axes[TIME][:, None, None, None] > _SLOWEST_KM_S * np.hypot.outer(*axes[EAST:])
            yield from peaks(axes, power, math.sqrt(12) * coordinates[rows].std(axis=0), _PROPOSALS)

    def _at(self, frequencies: Floats) -> _Packet | None:
        if frequencies[TIME] < _SLOWEST_KM_S * math.hypot(*frequencies[EAST:]):
            return None
        samples, cycles = self._samples, self._samples.coordinates @ frequencies
        wave = samples.flatten.steps @ np.exp(2j * np.pi * cycles)
        low, high = _clearest(cycles, wave * self._weights, self._flat * self._weights)
        rows = np.flatnonzero((cycles >= low) & (cycles <= high))
        found = support.judge(samples, rows, frequencies, wave[rows], self._flat[rows])
        return _Packet(frequencies, (low, high), rows, wave[rows], found) if found else None

    def _climb(self, packet: _Packet) -> _Packet:
        for _ in range(2):
            best = _in_order([packet, self._at(self._fitted(packet).frequencies[0])])[0]
            if best is packet:
                break
            packet = best
        return packet

    def _fitted(self, packet: _Packet) -> Fit:
        """Refine a packet's frequencies, with each patch's own gain."""
        found, samples = packet.support, self._samples
        gains, steps = (
            (found.weights * np.abs(found.amplitudes))[found.patch],
            samples.flatten.steps[packet.rows],
        )
        steps.data *= gains.repeat(np.diff(steps.indptr))
        steps.eliminate_zeros()
        is_used = np.bincount(steps.indices, minlength=steps.shape[1]) > 0
        columns = (is_used.cumsum() - 1)[steps.indices]
        steps = Matrix((steps.data, columns, steps.indptr), (len(gains), int(is_used.sum())))
        some = replace(samples, coordinates=samples.coordinates[is_used], flatten=Flatten(steps))
        flat = self._flat[packet.rows] * found.weights[found.patch]
        return refine(some, flat, packet.frequencies[None], self._bounds)


def _in_order(packets: Sequence[_Packet | None]) -> list[_Packet]:
    return sorted(
        filter(None, packets), key=lambda each: -each.support.evidence - each.support.further
    )


def _evening(series: Indices, flat: Floats) -> Floats:
    """Return weights with which no arc is louder than the median one."""
    spreads = np.sqrt(np.bincount(series, flat**2) / np.maximum(np.bincount(series), 1))[series]
    return np.asarray(1 / np.maximum(spreads, np.median(spreads) or 1.0))


def _clearest(cycles: Floats, wave: NDArray[np.complex128], flat: Floats) -> tuple[float, float]:
    """Return the phases between which a wave stands out best."""
    edges = np.linspace(cycles.min(), cycles.max(), _SPAN_BINS + 1)
    bins = np.minimum(((cycles - edges[0]) / (edges[1] - edges[0])).astype(int), _SPAN_BINS - 1) + 1
    real, imaginary, expected = (
        np.bincount(bins, each, len(edges)).cumsum()
        for each in (wave.real * flat, wave.imag * flat, np.abs(wave) ** 2)
    )
    seen = real + 1j * imaginary
    first, last = _spans(min(math.ceil(_FEWEST_CYCLES / (edges[1] - edges[0])), _SPAN_BINS))
    energies = expected[last] - expected[first] + 1e-100
    ratios = np.abs(seen[last] - seen[first]) ** 2 / energies
    best = (energies * (ratios >= _NEARLY_AS_CLEAR * ratios.max())).argmax()
    return float(edges[first[best]]), float(edges[last[best]])


@cache
def _spans(fewest_bins: int) -> tuple[Indices, ...]:
    return np.triu_indices(_SPAN_BINS + 1, fewest_bins)
