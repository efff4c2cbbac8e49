"""The test of significance run backwards: how large a wave must be to pass it."""

import math

import numpy as np

from tidwatch.science.sounding import noise, packets, support
from tidwatch.science.sounding.grid import Grid
from tidwatch.science.sounding.samples import EAST, TIME, SampleSet
from tidwatch.science.sounding.wave import TRAVELS_FROM

_CYCLES = 4.0  # As many as the wave is taken to last.
_STRENGTHS = np.geomspace(2, 2e4, 100)  # Steps of 5 % in amplitude.
_AMPLITUDES_TECU = np.geomspace(0.003, 30, 51)  # Steps of 20 %.


def amplitude(
    samples: SampleSet, grid: Grid, p_value: float, period_s: float, wavelength_km: float
) -> float:
    """Return the amplitude at which a level wave would just pass, going east or north."""
    if samples.on_arcs:
        return _of_a_packet(samples, grid, p_value, period_s, wavelength_km)
    patches, needed = noise.patches(samples), []
    for across in np.eye(2) / wavelength_km:
        frequencies = np.array([1 / period_s, 0, *across])
        level = noise.measure(samples, patches, samples.flat, frequencies)
        chances = [noise.log_chance(samples, grid, each, level.readings) for each in _STRENGTHS]
        strength = np.append(_STRENGTHS[np.less(chances, math.log(p_value))], _STRENGTHS[-1])[0]
        angles = math.tau * samples.coordinates @ frequencies
        # Its lags must also differ from zero.
        spread = float(np.var(math.tau * samples.coordinates[:, EAST:] @ across))
        strength = max(strength, TRAVELS_FROM / (2 * spread))
        gain = float(
            (samples.flatten(np.column_stack([np.cos(angles), np.sin(angles)])) ** 2).sum()
        )
        needed.append(math.sqrt(4 * strength * max(level.around, level.at) / gain))
    return max(needed) * max(1.0, float(samples.extents[TIME]) / (_CYCLES * period_s))


def _of_a_packet(
    samples: SampleSet, grid: Grid, p_value: float, period_s: float, wavelength_km: float
) -> float:
    """Return the most that any of four ways needs. It is infinite if too few arcs could show it."""
    needed, cells = 0.0, packets.cells(samples, grid)
    for across in np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]) / wavelength_km:
        frequencies = np.array([1 / period_s, 0, *across])
        cycles = samples.coordinates @ frequencies
        rows = np.flatnonzero(np.abs(cycles - np.median(cycles)) < _CYCLES / 2)
        wave = (samples.flatten.steps @ np.exp(1j * math.tau * cycles))[rows]
        if not (found := support.judge(samples, rows, frequencies, wave, samples.flat[rows])):
            return math.inf
        chances = (support.expected(found, each).log_chance(cells) for each in _AMPLITUDES_TECU)
        passing = (
            a for a, c in zip(_AMPLITUDES_TECU, chances, strict=True) if c < math.log(p_value)
        )
        needed = max(needed, float(next(passing, math.inf)))
    return needed
