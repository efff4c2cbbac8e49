"""Reads a carrier from each spectrum alone, where there are too few of them for a track."""

import math
from collections.abc import Iterator

import numpy as np

from tidwatch.operators.doppler.ground_wave import MIN_SNR
from tidwatch.science.doppler import tracking
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Doppler, Spectrum


class Strongest(Operator):
    """Yields the strongest tone of each spectrum that has one, be it ground wave or sky wave."""

    accepts = (Spectrum,)

    def process(self, record: Spectrum) -> Iterator[Doppler]:
        power, resolution_hz = np.abs(record.amplitudes).astype(float) ** 2, 1 / record.window_s
        noise = tracking.noise_power(power)
        peak = tracking.measure_peak(
            power, record.offsets_hz, int(power.argmax()), resolution_hz, record.window_s
        )
        if peak.power > MIN_SNR * noise:
            yield Doppler(
                record.carrier_hz,
                record.time_s,
                peak.offset_hz,
                sigma_hz=resolution_hz * math.sqrt(noise / peak.power),
                spread_hz=peak.spread_hz,
                snr_db=10 * math.log10(peak.power / noise),
                ground_wave_hz=None,
                delay_s=record.window_s / 2,
            )
