"""Follows one carrier's one-hop sky wave from spectrum to spectrum."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tidwatch.operators.doppler.ground_wave import MEMORY, MIN_SNR, GroundWaveCanceller
from tidwatch.operators.doppler.line import LAG, Line
from tidwatch.operators.doppler.modes import Modes
from tidwatch.science.doppler import tracking
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Doppler, Spectrum

_GROUND_WAVE_REACH = 3  # Spectra on each side in a ground wave's fit. Each adds a hop of delay.
_GROUND_WAVE_LEAK = 10 ** (-32 / 10)  # What subtraction may leave, which is no sky wave.
_RANGE_STEPS = 15  # Free of any discount: 0.3 Hz at 1 MHz, where a TID gives about 0.1 Hz.
_STRANGER_DISCOUNT = 0.4  # Less lets a co-channel station win; more could lose a large swing.


@dataclass(frozen=True, slots=True)
class _Step:
    spectrum: Spectrum
    noise: float
    ground: tracking.GroundWave | None


class Track(Operator):
    """Yields a `Doppler` for each spectrum that holds a carrier. Delay: seven spectra.

    The ground wave is subtracted, and the strongest `Line` of what is left is followed, unless
    `Modes` finds that to be the E layer's. Where nothing is left, the ground wave is reported.
    After a gap it starts afresh, as the radio may have been retuned.
    """

    accepts = (Spectrum,)
    heavy = True

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._spectra: deque[Spectrum] = deque(maxlen=2 * _GROUND_WAVE_REACH + 1)
        self._steps: deque[_Step] = deque()
        self._readings: deque[Doppler | None] = deque([None, None], maxlen=3)
        self._unsearched = 0
        self._canceller = GroundWaveCanceller()
        self._strongest, self._modes = Line(), Modes()
        self._usual_hz = self._last_hz = 0.0

    def process(self, record: Spectrum) -> Iterator[Doppler]:
        if self._spectra and not 0 < record.time_s - self._spectra[-1].time_s <= record.window_s:
            yield from self.finish()
        if not self._spectra:
            self._usual_hz = float(record.offsets_hz.mean())
        self._spectra.append(record)
        self._unsearched += 1
        if self._unsearched > _GROUND_WAVE_REACH:
            self._search()
        if len(self._steps) > LAG:
            yield from self._release(self._decide())

    def finish(self) -> Iterator[Doppler]:
        while self._unsearched:
            self._search()
        while self._steps:
            yield from self._release(self._decide())
        yield from self._release(None)
        self._restart()

    def _search(self) -> None:
        """Extend every path by one spectrum."""
        spectrum = self._spectra[-self._unsearched]
        self._unsearched -= 1
        power = np.abs(spectrum.amplitudes).astype(float) ** 2
        noise = tracking.noise_power(power)
        offsets_hz, step_hz = spectrum.offsets_hz, tracking.typical_step_hz(spectrum.carrier_hz)
        # Another station on the channel must be much stronger to win the path.
        range_hz = _RANGE_STEPS * step_hz
        away_hz = np.abs(offsets_hz - self._usual_hz)
        trust = 1 + _STRANGER_DISCOUNT - away_hz * (_STRANGER_DISCOUNT / range_hz)
        trust = np.minimum(np.maximum(trust, 1 - _STRANGER_DISCOUNT), 1)
        ground = self._canceller.subtract(self._spectra, spectrum, power, noise, trust)
        if ground:  # Power far from the ground wave is a sideband or a co-channel station.
            far = np.minimum(away_hz, np.abs(offsets_hz - ground.offset_hz)) > 2 * range_hz
            np.minimum(power, noise, out=power, where=far)
        self._strongest.extend(spectrum, power, noise, trust)
        self._modes.extend(spectrum, power, noise, trust)
        self._steps.append(_Step(spectrum, noise, ground))

    def _decide(self) -> Doppler | None:
        """Read the oldest undecided spectrum."""
        step = self._steps.popleft()
        peak = self._modes.choose(step.spectrum, self._sky_or_ground(step))
        if peak is None:
            return None
        self._usual_hz += (peak.offset_hz - self._usual_hz) / (5 * MEMORY)
        self._last_hz = peak.offset_hz
        snr = peak.power / step.noise
        resolution_hz = 1 / step.spectrum.window_s
        return Doppler(
            step.spectrum.carrier_hz,
            step.spectrum.time_s,
            peak.offset_hz,
            sigma_hz=math.sqrt(resolution_hz**2 / snr + peak.spread_hz * resolution_hz / 2),
            spread_hz=peak.spread_hz,
            snr_db=10 * math.log10(snr),
            ground_wave_hz=step.ground.offset_hz if step.ground else None,
            delay_s=0.0,
        )

    def _sky_or_ground(self, step: _Step) -> tracking.Peak | None:
        """Return the sky wave, or the ground wave when that is all there is, or None in a fade."""
        ground = step.ground
        ground_power = abs(ground.amplitude) ** 2 if ground else 0.0
        sky = self._strongest.read(step.spectrum, _GROUND_WAVE_LEAK * ground_power)
        if sky or not ground or ground_power < MIN_SNR * step.noise:
            return sky
        merged = abs(self._last_hz - ground.offset_hz) < 0.5 / step.spectrum.window_s
        alone = merged or not self._strongest.is_lasting
        return tracking.Peak(ground.offset_hz, 0.0, ground_power) if alone else None

    def _release(self, newest: Doppler | None) -> Iterator[Doppler]:
        """Yield the reading before `newest`, leaning on its neighbours as far as it is unsure."""
        self._readings.append(newest)
        before, reading, after = self._readings
        if reading is None:
            return
        latest = self._spectra[-1]
        value_hz = reading.doppler_hz
        if before and after:
            between_hz = (before.doppler_hz + after.doppler_hz) / 2
            bend_hz = tracking.typical_step_hz(reading.carrier_hz) / 3
            variance = (before.sigma_hz**2 + after.sigma_hz**2) / 4 + bend_hz**2
            value_hz += (between_hz - value_hz) / (1 + variance / reading.sigma_hz**2)
        delay_s = latest.time_s + latest.window_s / 2 - reading.time_s
        yield replace(reading, doppler_hz=value_hz, delay_s=delay_s)
