"""A radio's samples in, the echoes of one swept transmitter out."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from tidwatch.science.channelizer import as_complex
from tidwatch.science.codar import fmcw, layers
from tidwatch.science.codar.oblique import LIGHT_KM_S
from tidwatch.stream.echoes import Echoes
from tidwatch.stream.operator import Operator
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

INTEGRATION_S = 120.0  # The cadence of Markowski et al. (2025).


class Dechirp(Operator):
    """Sums the power of the whole sweeps in each two minutes, and yields their `Echoes`.

    A sweep that touches a gap is skipped, so a radio may listen for only a few in each two
    minutes. Of several channels, the first two are the east and north antennas.
    Sweeps are sent `offset_s` into each period since 1970; with None, the loudest is sought.
    Delay: a minute, and three more for an ocean radar's falling sweep (see `fmcw.lead_s`).
    """

    accepts = (Samples,)
    heavy = True

    def __init__(
        self,
        radio: Radio,
        sweep: fmcw.Sweep,
        offset_s: float | None,
        ground_km: float,
        anticlockwise: bool,
    ) -> None:
        self._sweep = sweep
        self._offset_s = offset_s or 0.0
        self._seeks = self._lost = offset_s is None
        self._e_path_km = layers.e_path_km(ground_km)
        self._anticlockwise = anticlockwise
        gate_km = layers.gate_km(ground_km)
        self._filter = fmcw.MatchedFilter(sweep, radio.centre_hz, radio.rate_hz, gate_km)
        self._mixed = np.empty((0, 0), np.complex64)  # The sweep being gathered.
        self._expected: tuple[float, int] | None = None
        self._number = -(2**62)  # Of that sweep, since 1970.
        self._summed: list[int] = []
        self._powers = np.zeros(1)
        self._last = np.empty(0, np.complex64)  # One antenna's last whole sweep.

    def process(self, record: Samples) -> Iterator[Echoes]:
        rows = as_complex(record.data).reshape(len(record.data), -1).T[:2]
        reference, end = self._filter.reference, record.first + len(record.data)
        if (record.anchor_s, record.first) != self._expected:
            self._mixed = np.empty((len(rows), len(reference)), np.complex64)
            self._number = max(self._number, math.floor(record.time_s / self._sweep.period_s) - 2)
            while math.ceil(self._start(record)) < record.first:
                self._number += 1
        self._expected = (record.anchor_s, end)

        while True:
            if self._summed and self._window(self._number) != self._window(self._summed[0]):
                yield from self.finish()
            exact = self._start(record)
            start = math.ceil(exact)
            low, high = max(start, record.first), min(start + len(reference), end)
            if low < high:
                part = slice(low - start, high - start)
                heard = rows[:, low - record.first : high - record.first]
                np.multiply(heard, reference[part], out=self._mixed[:, part])
            if start + len(reference) > end:
                return
            self._add((start - exact) / record.rate_hz)

    def finish(self) -> Iterator[Echoes]:
        if not self._summed:
            return
        sweep, numbers, cell_km = self._sweep, self._summed, self._filter.cell_km
        snrs_db = fmcw.echoes(self._filter.paths_km, cell_km, self._powers, len(numbers))
        self._summed, self._powers = [], np.zeros(1)
        middle_s = (sum(numbers) / len(numbers) + 0.5) * sweep.period_s
        time_s = float(round(middle_s + fmcw.lead_s(sweep.frequency_hz, sweep.slope_hz_s)))
        delay_s = max((self._window(numbers[0]) + 1) * INTEGRATION_S - time_s, 0.0)
        yield Echoes(time_s, sweep.frequency_hz, cell_km, snrs_db, delay_s, self._offset_s)
        if self._seeks:
            self._steer(snrs_db)

    def _steer(self, snrs_db: Mapping[float, float]) -> None:
        """Move the offset until the first echo lies about where the E echo should."""
        slack_km, period_s = layers.OFFSET_ERROR_KM / 2, self._sweep.period_s
        if snrs_db and not self._lost:
            first_km = min(snrs_db)
        elif (loudest_km := self._filter.loudest_path_km(self._last)) is not None:
            first_km, self._lost = loudest_km - slack_km, False
        else:
            # A radio that hears only part of each sweep may have listened at the wrong moment.
            first_km, self._lost = LIGHT_KM_S * period_s / 3, True
        if abs(miss_km := first_km - self._e_path_km) > slack_km:
            self._offset_s = (self._offset_s + miss_km / LIGHT_KM_S) % period_s
            self._number += 1  # By the new offset, the next sweep may have begun already.

    def _add(self, late_s: float) -> None:
        amplitudes = self._filter(self._mixed, late_s)
        if np.isfinite(amplitudes).all():
            self._powers = self._powers + fmcw.mode_powers(amplitudes, self._anticlockwise)
            self._summed.append(self._number)
            if self._seeks:
                self._last = self._mixed[0].copy()
        self._number += 1

    def _start(self, record: Samples) -> float:
        """Return the sample number, not a whole one, at which the sweep being gathered starts."""
        period_start_s = self._number * self._sweep.period_s - record.anchor_s
        return (period_start_s + self._offset_s + self._filter.start_s) * record.rate_hz

    def _window(self, number: int) -> int:
        return math.floor(number * self._sweep.period_s / INTEGRATION_S)
