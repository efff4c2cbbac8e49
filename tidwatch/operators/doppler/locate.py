"""Turns a carrier's Doppler readings into observations of the sky between two places."""

from collections.abc import Iterator
from dataclasses import dataclass

from tidwatch.science.geometry import Place, centre, distance_m
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Doppler, Observation

REFERENCE_WITHIN_M = 30e3


@dataclass(frozen=True)
class RadioPath:
    """One transmitter as one receiver hears it, which is one station of an array."""

    array: str
    station: str
    carrier_hz: float
    receiver_deg: Place
    transmitter_deg: Place

    @property
    def midpoint_deg(self) -> Place:
        return centre([self.receiver_deg, self.transmitter_deg])

    @property
    def is_reference(self) -> bool:
        """Whether the receiver stands so near that it hears the transmitter, not the sky."""
        return distance_m(self.receiver_deg, self.transmitter_deg) < REFERENCE_WITHIN_M


class Locate(Operator):
    """Places each reading at the midpoint of its path.

    A reference reports the ground wave, which is the transmitter's own drift.
    """

    accepts = (Doppler,)

    def __init__(self, path: RadioPath) -> None:
        self._path = path
        self._midpoint_deg = path.midpoint_deg
        self._reference = path.is_reference

    def process(self, record: Doppler) -> Iterator[Observation]:
        ground_wave_hz = record.ground_wave_hz if self._reference else None
        yield Observation(
            self._path.array,
            self._path.station,
            record.time_s,
            "doppler_hz",
            record.doppler_hz if ground_wave_hz is None else ground_wave_hz,
            *self._midpoint_deg,
            sigma=record.sigma_hz,
            snr_db=record.snr_db,
            spread=record.spread_hz,
            reference=self._reference,
            delay_s=record.delay_s,
        )
