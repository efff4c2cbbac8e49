"""Finds a carrier's ground wave, a tone of steady phase, and takes it out of the spectrum."""

import math
from collections.abc import Sequence

import numpy as np

from tidwatch.science.doppler import tracking
from tidwatch.science.types import Floats
from tidwatch.stream.records import Spectrum

MEMORY = 20  # Spectra in a running mean: 11 minutes, so that one fade changes no verdict.
MIN_SNR = 10 ** (11 / 10)  # Noise alone passes this in about three bins in a million.

_TONE_SNR = 10 ** (5 / 10)  # A tone is fitted to several spectra, so it is found below `MIN_SNR`.
_STEADY_SHARE = 0.45  # Under half, so that a sky wave as strong may share the ground wave's bin.
_LEVEL_MEMORY = 200  # Spectra: nearly two hours, longer than a sky wave stays put.
_STILL_HZ = 0.003  # A fifth of the resolution. A tone that wanders less needs no other proof.
_STEADIER_BY = 2.0  # Nearer to 1, the quieter of two sky waves would be cancelled.
_DOMINANT_DB = 14.0  # A tone this strong hides the rest, so it is cancelled even if it drifts.
_FARTHEST_STEPS = 3.0  # Caps a jump to a peak of noise, which would swamp the mean wander.
_REACH_BINS = 32  # Further out, the Hann window's sidelobes are over 80 dB down.


class GroundWaveCanceller:
    """A quiet sky wave is a tone too, so a ground wave must be steadier or far stronger."""

    def __init__(self) -> None:
        self._count = 0
        self._level = np.zeros(1)
        self._share = self._over_rest_db = 0.0
        self._mean_hz, self._wander_hz = [0.0, 0.0], [0.0, 0.0]  # Of the tone, and of what is left.

    def subtract(
        self, around: Sequence[Spectrum], now: Spectrum, power: Floats, noise: float, trust: Floats
    ) -> tracking.GroundWave | None:
        """Return the ground wave, if there is one, and take it out of `power`."""
        self._count += 1
        weight = 1 / min(self._count, MEMORY)
        self._level = self._level + (np.log1p(power / noise) - self._level) / min(
            self._count, _LEVEL_MEMORY
        )
        peak = int((self._level * trust).argmax())
        if len(around) < 3 or max(power[peak] / noise, math.expm1(self._level[peak])) < _TONE_SNR:
            return None
        ground, share = tracking.steady_tone(
            [spectrum.amplitudes.item(peak) for spectrum in around],
            [spectrum.time_s - now.time_s for spectrum in around],
            float(now.offsets_hz[peak]),
            now.window_s,
        )
        self._share += (share - self._share) * weight
        if self._share < _STEADY_SHARE or abs(ground.amplitude) ** 2 < _TONE_SNR * noise:
            return None
        near, rest = slice(max(0, peak - _REACH_BINS), peak + _REACH_BINS + 1), power.copy()
        shape = tracking.hann_response(now.offsets_hz[near] - ground.offset_hz, now.window_s)
        rest[near] = np.abs(now.amplitudes[near] - ground.amplitude * shape) ** 2
        if not self._stands_out(ground, now, rest, noise, weight):
            return None
        power[near] = rest[near]
        return ground

    def _stands_out(
        self, ground: tracking.GroundWave, now: Spectrum, rest: Floats, noise: float, weight: float
    ) -> bool:
        at = int(rest.argmax())
        over_rest_db = 10 * math.log10(abs(ground.amplitude) ** 2 / (rest.item(at) + noise))
        self._over_rest_db += (over_rest_db - self._over_rest_db) * weight
        farthest_hz = _FARTHEST_STEPS * tracking.typical_step_hz(now.carrier_hz)
        for which, offset_hz in enumerate((ground.offset_hz, now.offsets_hz.item(at))):
            self._mean_hz[which] += (offset_hz - self._mean_hz[which]) * weight
            away_hz = min(abs(offset_hz - self._mean_hz[which]), farthest_hz)
            self._wander_hz[which] += (away_hz - self._wander_hz[which]) * weight
        own_hz, rest_hz = self._wander_hz
        return own_hz < max(_STILL_HZ, rest_hz / _STEADIER_BY) or self._over_rest_db > _DOMINANT_DB
