"""A receiver, its clock, and the paths by which transmitters reach it."""

from collections.abc import Iterable
from dataclasses import dataclass

from tidwatch.stream.records import Doppler, Observation

_LISTED = 12  # Frequencies in one message.


def frequencies(frequencies_hz: Iterable[float]) -> str:
    """Return frequencies as text, such as "810 kHz" or "2.5, 5, 10 MHz"."""
    ordered = sorted(frequencies_hz)
    scale, unit = (1e6, "MHz") if min(ordered, default=0) >= 2e6 else (1e3, "kHz")
    numbers = [f"{hz / scale:.10g}" for hz in ordered[:_LISTED]]
    return ", ".join(numbers + ["..."] * (len(ordered) > _LISTED)) + f" {unit}" * bool(ordered)


@dataclass(frozen=True, slots=True)
class Clock:
    """A radio's own oscillator, and the local stations that it is measured on.

    With no `references_hz` any stations that agree will do. One that is `trusted` is not measured.
    """

    references_hz: tuple[float, ...] = ()
    upconverter_hz: float = 0.0
    trusted: bool = False


@dataclass(frozen=True, slots=True)
class Radio:
    """The receiver behind a feed of samples."""

    station: str
    rate_hz: float
    centre_hz: float
    position_deg: tuple[float, float] | None = None
    clock: Clock | None = None  # None: carriers lie where they should.
    full_scale: float = 1.0  # Of its samples as complex numbers, where that is known.

    def hears(self, frequency_hz: float) -> bool:
        """Return whether a frequency lies inside the sampled band."""
        return abs(frequency_hz - self.centre_hz) < self.rate_hz / 2

    @property
    def band(self) -> str:
        """The sampled band, as text for messages."""
        half_hz = self.rate_hz / 2
        return f"{self.centre_hz - half_hz:.10g} to {self.centre_hz + half_hz:.10g} Hz"


@dataclass(frozen=True, slots=True)
class RadioPath:
    """One carrier of one transmitter, as one receiver hears it.

    A reference stands so near that it hears the transmitter, not the sky. Among several
    transmitters each path `is_own_station`, and is compared with paths on other carriers.
    """

    array: str
    station: str
    carrier_hz: float
    midpoint_deg: tuple[float, float]
    is_reference: bool = False
    is_own_station: bool = False

    @property
    def label_hz(self) -> float | None:
        """The `carrier_hz` of its records."""
        return None if self.is_own_station else self.carrier_hz

    def observation(self, reading: Doppler) -> Observation:
        """Place a reading. A reference reports the ground wave: the transmitter's own drift."""
        ground_wave_hz = reading.ground_wave_hz if self.is_reference else None
        return Observation(
            *(self.array, self.station, reading.time_s, "doppler_hz"),
            reading.doppler_hz if ground_wave_hz is None else ground_wave_hz,
            *self.midpoint_deg,
            sigma=reading.sigma_hz,
            snr_db=reading.snr_db,
            spread=reading.spread_hz,
            reference=self.is_reference,
            delay_s=reading.delay_s,
            carrier_hz=self.label_hz,
        )
