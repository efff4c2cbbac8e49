"""An RTL-SDR's settings, however it is reached."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from tidwatch.sources.radios.base import LiveRadio
from tidwatch.stream.radio import Radio

CRYSTAL_HZ = 28_800_000

_TUNER_FROM_HZ = 24_000_000  # The lowest that an R820T reaches.
_USB_PACKET_BYTES = 16384


class Dongle(LiveRadio):
    """The keys of an RTL-SDR."""

    rate_hz: int = Field(1_024_000, ge=1000, le=3_200_000)
    gain_db: float | None = Field(None, ge=-10, le=100)
    direct_sampling: Literal["off", "i", "q"] = "off"
    bias_tee: bool = False

    @model_validator(mode="after")
    def _can_be_tuned(self) -> Self:
        if self.direct_sampling != "off" and self.tuned_hz > CRYSTAL_HZ:
            raise ValueError("direct sampling ends at 28.8 MHz, and an upconverter needs none")
        return self

    @property
    def tuned_hz(self) -> int:
        """What the dongle is asked for."""
        return round(self.centre_hz + self.upconverter_hz)

    def direct_sampling_mode(self, *, converts: bool) -> int:
        """As librtlsdr numbers it, for a dongle that `converts` HF up by itself or does not.

        Unless the config chooses, what no tuner reaches comes by the Q branch, as a V3 is wired.
        """
        chosen = "direct_sampling" in self.model_fields_set
        by_q = not (chosen or converts or self.upconverter_hz) and self.tuned_hz < _TUNER_FROM_HZ
        return ("off", "i", "q").index("q" if by_q else self.direct_sampling)

    @property
    def block_bytes(self) -> int:
        """About an eighth of a second."""
        return _USB_PACKET_BYTES * max(1, round(self.rate_hz / 4 / _USB_PACKET_BYTES))

    @property
    def radio(self) -> Radio:
        """Its rate is what the dongle's divider makes of the request."""
        divider = CRYSTAL_HZ * 2**22 // self.rate_hz & ~3
        return replace(super().radio, rate_hz=CRYSTAL_HZ * 2**22 / divider)
