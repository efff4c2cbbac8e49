"""An RTL-SDR's settings, however it is reached."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from tidwatch.sources.radios.base import LiveRadio
from tidwatch.stream.radio import Radio

_CRYSTAL_HZ = 28_800_000
_USB_PACKET_BYTES = 16384


class Dongle(LiveRadio):
    """The keys of an RTL-SDR."""

    rate_hz: int = Field(1_024_000, ge=1000, le=3_200_000)
    gain_db: float | None = Field(None, ge=-10, le=100)
    direct_sampling: Literal["off", "i", "q"] = "off"
    bias_tee: bool = False

    @model_validator(mode="after")
    def _can_be_tuned(self) -> Self:
        if self.direct_sampling != "off" and self.tuned_hz > _CRYSTAL_HZ:
            raise ValueError("direct sampling ends at 28.8 MHz, and an upconverter needs none")
        return self

    @property
    def tuned_hz(self) -> int:
        """What the dongle is asked for."""
        return round(self.centre_hz + self.upconverter_hz)

    @property
    def direct_sampling_mode(self) -> int:
        """As librtlsdr numbers it."""
        return ("off", "i", "q").index(self.direct_sampling)

    @property
    def block_bytes(self) -> int:
        """About an eighth of a second."""
        return _USB_PACKET_BYTES * max(1, round(self.rate_hz / 4 / _USB_PACKET_BYTES))

    @property
    def radio(self) -> Radio:
        """Its rate is what the dongle's divider makes of the request."""
        divider = _CRYSTAL_HZ * 2**22 // self.rate_hz & ~3
        return replace(super().radio, rate_hz=_CRYSTAL_HZ * 2**22 / divider)
