"""Finds the carriers in a few seconds of a band, wherever the radio's clock has put them."""

from collections.abc import Collection, Iterable

import numpy as np

from tidwatch.science.channelizer import as_complex
from tidwatch.science.doppler import clock
from tidwatch.science.types import Complexes
from tidwatch.stream.radio import Clock, Radio
from tidwatch.stream.records import Samples

SECONDS = 4  # Enough spectra to steady the noise floor. Each delays the start.

_MOST_REFERENCES = 12  # Each costs a channel, and the consensus tries each one or each pair.


def fewest_to_agree(settings: Clock) -> int:
    """Return how many carriers make a consensus: one for each crystal, and two to bear them out."""
    return 4 if settings.upconverter_hz else 3


def candidates(radio: Radio, measured_hz: Collection[float] = ()) -> list[list[float]]:
    """Return the lists of carriers on which a radio's clock might be measured."""
    if named_hz := (radio.clock or Clock()).references_hz:
        return [list(filter(radio.hears, named_hz))]
    rasters = (list(filter(radio.hears, each)) for each in clock.broadcast_rasters())
    # Sky waves are being measured, unless it is the whole band that is.
    return [[hz for hz in each if hz not in measured_hz] or each for each in rasters]


class Survey:
    """Sums the spectra of whole seconds of samples, in bins of 1 Hz."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._clock = radio.clock or Clock()
        self._length = max(1, round(radio.rate_hz))
        self._parts: list[Complexes] = []
        self._expected: tuple[float, int] | None = None
        self._power = np.zeros(1)
        self._seconds = 0

    def add(self, block: Samples) -> bool:
        """Take samples, and return whether that was enough."""
        if (block.anchor_s, block.first) != self._expected:
            self._parts = []
        self._expected = (block.anchor_s, block.first + len(block.data))
        self._parts.append(as_complex(block.data))
        while self._seconds < SECONDS and sum(map(len, self._parts)) >= self._length:
            second, rest = np.split(np.concatenate(self._parts), [self._length])
            self._power = self._power + clock.power_spectrum(second)
            self._parts, self._seconds = [rest], self._seconds + 1
        return self._seconds == SECONDS

    def carriers(self, carriers_hz: Iterable[float]) -> dict[float, tuple[float, float]]:
        """Return the shift and the SNR of those carriers that are heard, the strongest first."""
        radio, found = self._radio, {}
        for carrier_hz in carriers_hz:
            error_hz = clock.CRYSTAL_ERROR * (carrier_hz + self._clock.upconverter_hz)
            reach_hz = min(error_hz + clock.TUNING_ERROR_HZ, clock.FARTHEST_HZ)
            offset_hz = carrier_hz - radio.centre_hz
            if line := clock.find_carrier(self._power, radio.rate_hz, offset_hz, reach_hz):
                found[carrier_hz] = line
        return dict(sorted(found.items(), key=lambda item: -item[1][1]))

    def references(self, measured_hz: Collection[float] = ()) -> dict[float, float]:
        """Return the shifts of the carriers to measure the clock on; nothing if too few are."""
        groups = []
        for carriers_hz in candidates(self._radio, measured_hz):
            heard = [(hz, shift_hz) for hz, (shift_hz, _) in self.carriers(carriers_hz).items()]
            group = clock.alike([hz for hz, _ in heard], [shift_hz for _, shift_hz in heard])
            groups.append([heard[index] for index in group])
        best = max(groups, key=len)[:_MOST_REFERENCES]
        enough = self._clock.references_hz or len(best) >= fewest_to_agree(self._clock)
        return dict(best) if enough else {}
