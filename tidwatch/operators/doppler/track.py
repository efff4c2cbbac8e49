"""Follows one carrier's one-hop sky wave from spectrum to spectrum."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tidwatch.operators.doppler.ground_wave import MEMORY, MIN_SNR, GroundWaveCanceller
from tidwatch.science.doppler import tracking
from tidwatch.science.types import Floats, Indices
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Doppler, Spectrum

_GROUND_WAVE_REACH = 3  # Spectra on each side in a ground wave's fit. Each adds a hop of delay.
_PATH_LAG = 3  # Spectra that the path search sees before it decides. Each adds a hop of delay.
_BREAK_S = 600.0  # About as long as the running means remember, so the past then says nothing.
_GROUND_WAVE_LEAK = 10 ** (-32 / 10)  # What subtraction may leave, which is no sky wave.
_DEEP_FADE = 10 ** (-15 / 10)  # Of the usual power. Phase swings in a null, and mimics a shift.
_DYNAMIC_RANGE = 10 ** (25 / 10)  # Caps one spectrum's evidence, so that it cannot buy a long jump.
_RANGE_STEPS = 15  # Free of any discount: 0.3 Hz at 1 MHz, where a TID gives about 0.1 Hz.
_STRANGER_DISCOUNT = 0.4  # Less lets a co-channel station win; more could lose a large swing.


@dataclass(frozen=True, slots=True)
class _Step:
    spectrum: Spectrum
    sky_power: Floats
    noise: float
    ground: tracking.GroundWave | None
    predecessors: Indices


class Track(Operator):
    """Yields a `Doppler` for each spectrum that holds a carrier. Delay: seven spectra.

    The ground wave is subtracted, and a Viterbi search finds the strongest smooth path
    through what is left. Where nothing is left, the ground wave itself is reported.
    """

    accepts = (Spectrum,)
    heavy = True

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self._spectra: deque[Spectrum] = deque(maxlen=2 * _GROUND_WAVE_REACH + 1)
        self._steps: deque[_Step] = deque()
        self._readings: deque[Doppler | None] = deque([None, None], maxlen=3)
        self._unsearched = self._searched = 0
        self._canceller = GroundWaveCanceller()
        self._scores = np.zeros(1)
        self._sky_share = self._sky_power = self._spread_hz = 0.0
        self._usual_hz = self._last_hz = 0.0

    def process(self, record: Spectrum) -> Iterator[Doppler]:
        if self._spectra and not 0 < record.time_s - self._spectra[-1].time_s <= _BREAK_S:
            yield from self.finish()
        if not self._spectra:
            self._usual_hz = float(record.offsets_hz.mean())
        self._spectra.append(record)
        self._unsearched += 1
        if self._unsearched > _GROUND_WAVE_REACH:
            self._search()
        if len(self._steps) > _PATH_LAG:
            yield from self._release(self._decide())

    def finish(self) -> Iterator[Doppler]:
        while self._unsearched:
            self._search()
        while self._steps:
            yield from self._release(self._decide())
        yield from self._release(None)
        self._restart()

    @property
    def _weight(self) -> float:
        return 1 / min(self._searched, MEMORY)

    def _search(self) -> None:
        """Extend every path by one spectrum."""
        spectrum = self._spectra[-self._unsearched]
        self._unsearched -= 1
        self._searched += 1
        power = np.abs(spectrum.amplitudes).astype(float) ** 2
        noise = tracking.noise_power(power)
        offsets_hz, step_hz = spectrum.offsets_hz, tracking.typical_step_hz(spectrum.carrier_hz)
        # Another station on the channel must be much stronger to win the path.
        range_hz = _RANGE_STEPS * step_hz
        away = np.abs(offsets_hz - self._usual_hz) / range_hz
        trust = 1 - _STRANGER_DISCOUNT * np.minimum(np.maximum(away - 1, 0), 1)
        ground = self._canceller.subtract(self._spectra, spectrum, power, noise, trust)
        if ground:  # Power far from the ground wave is a sideband or a co-channel station.
            far = np.minimum(away, np.abs(offsets_hz - ground.offset_hz) / range_hz) > 2
            power[far] = np.minimum(power[far], noise)
        evidence = trust * np.log1p(power / (3 * noise + power.max() / _DYNAMIC_RANGE))
        scores, predecessors = tracking.best_predecessors(
            self._scores if self._searched > 1 else np.zeros(len(power)),
            (offsets_hz[1] - offsets_hz[0]) / step_hz,
        )
        self._scores = scores - scores.max() + evidence
        self._steps.append(_Step(spectrum, power, noise, ground, predecessors))

    def _decide(self) -> Doppler | None:
        """Read the oldest undecided spectrum where the best path crosses it."""
        step = self._steps.popleft()
        if not step.ground and step.sky_power.max() < MIN_SNR * step.noise:  # Most are empty.
            self._sky_share -= self._sky_share * self._weight
            return None
        on_path = int(self._scores.argmax())
        for later in reversed(self._steps):
            on_path = int(later.predecessors[on_path])
        peak = self._choose(step, on_path)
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

    def _choose(self, step: _Step, on_path: int) -> tracking.Peak | None:
        """Return the sky wave, or the ground wave when that is all there is, or None in a fade."""
        spectrum, ground = step.spectrum, step.ground
        step_hz = tracking.typical_step_hz(spectrum.carrier_hz)
        resolution_hz = 1 / spectrum.window_s
        reach_hz = max(step_hz, resolution_hz, min(2 * self._spread_hz, 4 * step_hz))
        sky = tracking.measure_peak(
            step.sky_power, spectrum.offsets_hz, on_path, reach_hz, spectrum.window_s
        )
        ground_power = abs(ground.amplitude) ** 2 if ground else 0.0
        seen = sky.power > MIN_SNR * step.noise + _GROUND_WAVE_LEAK * ground_power
        self._sky_share += (seen - self._sky_share) * self._weight
        lasting = self._sky_share > 0.3  # A lone peak is noise.
        if seen and lasting:
            self._sky_power += (sky.power - self._sky_power) * self._weight
            self._spread_hz += (sky.spread_hz - self._spread_hz) * self._weight
            if sky.power > _DEEP_FADE * self._sky_power:
                return sky
        if ground and (not lasting or abs(self._last_hz - ground.offset_hz) < resolution_hz / 2):
            return tracking.Peak(ground.offset_hz, 0.0, ground_power)
        return None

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
