"""The steps that find a sky wave in a run of Hann-windowed spectra."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.constants import speed_of_light

from tidwatch.science.types import Floats

# How fast the F region changes a path's length: the E layer is slower, and sound is no faster.
_PATH_RATES_M_S = (0.25, 2000.0)
_LEAST_SHIFT_HZ = 0.002  # An eighth of the resolution, and about what a steady tone reads.
_HIGHEST_CARRIER_HZ = 30e6  # The top of the short waves.
_OFF_POLES = 1e-9  # Keeps the window's response from 0 / 0, at no cycles and at one.


@dataclass(frozen=True, slots=True)
class GroundWave:
    """A tone of steady phase: a ground wave, or a transmitter's leak."""

    offset_hz: float
    amplitude: complex


@dataclass(frozen=True, slots=True)
class Peak:
    """A peak's centre, its width beyond the window's own, and its height."""

    offset_hz: float
    spread_hz: float
    power: float


def typical_step_hz(carrier_hz: float) -> float:
    """Return how far a sky wave moves in half a minute: further at higher frequencies."""
    return 0.02 * math.sqrt(max(carrier_hz, 5e5) / 1e6)


def f_region_shifts_hz(carrier_hz: float | None) -> tuple[float, float]:
    """Return the least and the most that the F region moves a carrier by, as rms and amplitude."""
    least_m_s, most_m_s = _PATH_RATES_M_S
    least_hz = max(least_m_s * (carrier_hz or 0) / speed_of_light, _LEAST_SHIFT_HZ)
    return least_hz, most_m_s * (carrier_hz or _HIGHEST_CARRIER_HZ) / speed_of_light


def hann_response(offsets_hz: Floats, window_s: float) -> Floats:
    """Return what a unit tone reads in bins that lie `offsets_hz` from it."""
    cycles = offsets_hz * window_s + _OFF_POLES
    return np.sin(math.pi * cycles) / (math.pi * cycles * (1 - cycles**2))


def noise_power(power: Floats) -> float:
    """Return the mean power of the noise in one bin, from the median of all."""
    middle = len(power) // 2
    # Rounding in single precision sets a floor, which also keeps ratios finite.
    floor = 1e-9 * float(power.max()) + 1e-30
    return max(float(np.partition(power, middle)[middle]) / math.log(2), floor)


def steady_tone(
    phasors: Sequence[complex], times_s: Sequence[float], bin_hz: float, window_s: float
) -> tuple[GroundWave, float]:
    """Fit one tone to a bin's values in several spectra, as it stands at time 0.

    Returns the tone and the share of the bin's power that it explains.
    """
    # So few values are quicker without NumPy.
    turned = _turned(phasors, times_s, bin_hz)
    advance = sum(before.conjugate() * after for before, after in pairwise(turned))
    error_hz = cmath.phase(advance) / (math.tau * min(b - a for a, b in pairwise(times_s)))
    still = _turned(turned, times_s, error_hz)
    share = abs(sum(still)) ** 2 / (len(still) * sum(abs(each) ** 2 for each in still) + 1e-30)
    cycles = error_hz * window_s + _OFF_POLES
    gain = math.sin(math.pi * cycles) / (math.pi * cycles * (1 - cycles**2))
    weights = _smoothing_weights(tuple(times_s))
    amplitude = sum(a * b for a, b in zip(weights, still, strict=True)) / gain
    return GroundWave(bin_hz + error_hz, amplitude), share


def _turned(phasors: Sequence[complex], times_s: Sequence[float], by_hz: float) -> list[complex]:
    rate = -math.tau * by_hz
    return [each * cmath.rect(1, rate * at_s) for each, at_s in zip(phasors, times_s, strict=True)]


@lru_cache(maxsize=64)
def _smoothing_weights(times_s: tuple[float, ...]) -> list[float]:
    # A parabola, unlike a mean, follows a tone whose frequency drifts.
    terms = 3 if len(times_s) > 5 else 1
    return list(np.linalg.pinv(np.vander(times_s, terms, increasing=True))[0].tolist())


def best_arrivals(scores: Floats, cost_per_bin: float) -> Floats:
    """One Viterbi step with a cost proportional to the jump, in linear time.

    Returns, for each bin, the best of ``scores[j] - cost_per_bin * |bin - j|``.
    """
    ramp = _costs(len(scores), cost_per_bin)[len(scores) :]
    from_below = np.maximum.accumulate(scores + ramp) - ramp
    from_above = np.maximum.accumulate((scores - ramp)[::-1])[::-1] + ramp
    return np.asarray(np.maximum(from_below, from_above))


def predecessor(scores: Floats, cost_per_bin: float, at: int) -> int:
    """Return the j from which `best_arrivals` comes to one bin."""
    count = len(scores)
    return int((scores - _costs(count, cost_per_bin)[count - at : 2 * count - at]).argmax())


@lru_cache(maxsize=2048)
def _costs(count: int, cost_per_bin: float) -> Floats:
    return np.asarray(cost_per_bin * np.abs(np.arange(-count, count)))


def measure_peak(
    power: Floats, offsets_hz: Floats, near: int, reach_hz: float, window_s: float
) -> Peak:
    """Find the centre of the power around bin `near`, weighted by a Gaussian `reach_hz` wide."""
    bins = math.ceil(5 * reach_hz / (offsets_hz[1] - offsets_hz[0]))
    part = slice(max(0, near - bins), near + bins + 1)
    near_hz, power = float(offsets_hz[near]), power[part]
    away, centre = (offsets_hz[part] - near_hz) / reach_hz, 0.0
    moments, bell = np.array([away**0, away, away**2]), power * np.exp(-0.5 * away**2)
    for _ in range(4):  # Moving a Gaussian is tilting it.
        weights, tilt = bell * np.exp(centre * away) + 1e-30, centre
        total, first, second = (moments @ weights).tolist()
        centre = first / total
    variance = (second / total - centre**2) * reach_hz**2
    # Undo the narrowing by the Gaussian, then take away the Hann window's own width.
    variance /= max(1 - variance / reach_hz**2, 0.1)
    spread_hz = math.sqrt(max(variance - 1 / (3 * window_s**2), 0.0))
    return Peak(
        near_hz + centre * reach_hz, spread_hz, float(weights.max()) * math.exp(-(tilt**2) / 2)
    )
