"""The steps that find a sky wave in a run of Hann-windowed spectra."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.constants import speed_of_light

from tidwatch.science.types import Complexes, Floats, Indices

# How fast the F region changes a path's length: the E layer is slower, and sound is no faster.
_PATH_RATES_M_S = (0.25, 2000.0)
_LEAST_SHIFT_HZ = 0.002  # An eighth of the resolution, and about what a steady tone reads.
_HIGHEST_CARRIER_HZ = 30e6  # The top of the short waves.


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
    cycles = offsets_hz * window_s
    return np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2


def noise_power(power: Floats) -> float:
    """Return the mean power of the noise in one bin, from the median of all."""
    middle = len(power) // 2
    # Rounding in single precision sets a floor, which also keeps ratios finite.
    floor = 1e-9 * float(power.max()) + 1e-30
    return max(float(np.partition(power, middle)[middle]) / math.log(2), floor)


def steady_tone(
    phasors: Complexes, times_s: Floats, bin_hz: float, window_s: float
) -> tuple[GroundWave, float]:
    """Fit one tone to a bin's values in several spectra, as it stands at time 0.

    Returns the tone and the share of the bin's power that it explains.
    """
    turned = phasors * np.exp(-2j * np.pi * bin_hz * times_s)
    advance = np.vdot(turned[:-1], turned[1:])
    error_hz = float(np.angle(advance)) / (2 * np.pi * float(np.diff(times_s).min()))
    still = turned * np.exp(-2j * np.pi * error_hz * times_s)
    share = abs(still.sum()) ** 2 / (len(still) * np.vdot(still, still).real + 1e-30)
    cycles = error_hz * window_s
    gain = np.sinc(cycles) / (1 - cycles**2)
    amplitude = _smoothing_weights(tuple(times_s.round(3))) @ still / gain
    return GroundWave(bin_hz + error_hz, complex(amplitude)), float(share)


@lru_cache(maxsize=64)
def _smoothing_weights(times_s: tuple[float, ...]) -> Floats:
    # A parabola, unlike a mean, follows a tone whose frequency drifts.
    terms = 3 if len(times_s) > 5 else 1
    return np.asarray(np.linalg.pinv(np.vander(times_s, terms, increasing=True))[0])


def best_predecessors(scores: Floats, cost_per_bin: float) -> tuple[Floats, Indices]:
    """One Viterbi step with a cost proportional to the jump, in linear time.

    Returns, for each bin, the best of ``scores[j] - cost_per_bin * |bin - j|``, and that j.
    """
    index = np.arange(len(scores))
    ramp = cost_per_bin * index
    rising, falling = scores + ramp, (scores - ramp)[::-1]
    from_below, from_above = np.maximum.accumulate(rising), np.maximum.accumulate(falling)
    below = np.maximum.accumulate(index * (rising == from_below))
    above = index[-1] - np.maximum.accumulate(index * (falling == from_above))[::-1]
    from_below, from_above = from_below - ramp, from_above[::-1] + ramp
    return np.maximum(from_below, from_above), np.where(from_below >= from_above, below, above)


def measure_peak(
    power: Floats, offsets_hz: Floats, near: int, reach_hz: float, window_s: float
) -> Peak:
    """Find the centre of the power around bin `near`, weighted by a Gaussian `reach_hz` wide."""
    bins = math.ceil(5 * reach_hz / (offsets_hz[1] - offsets_hz[0]))
    part = slice(max(0, near - bins), near + bins + 1)
    centre_hz, offsets_hz, power = float(offsets_hz[near]), offsets_hz[part], power[part]
    for _ in range(4):
        weights = power * np.exp(-0.5 * ((offsets_hz - centre_hz) / reach_hz) ** 2) + 1e-30
        total = float(weights.sum())
        centre_hz = float(weights @ offsets_hz) / total
    variance = float(weights @ (offsets_hz - centre_hz) ** 2) / total
    # Undo the narrowing by the Gaussian, then take away the Hann window's own width.
    variance /= max(1 - variance / reach_hz**2, 0.1)
    spread_hz = math.sqrt(max(variance - 1 / (3 * window_s**2), 0.0))
    return Peak(centre_hz, spread_hz, float(weights.max()))
