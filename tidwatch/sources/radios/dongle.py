"""An RTL-SDR's settings, however it is reached."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from pydantic import Field, model_validator

from tidwatch.sources.radios.base import LiveRadio
from tidwatch.stream.radio import Radio

_CRYSTAL_HZ = 28_800_000
_USB_PACKET_BYTES = 16384
_DIRECT_SAMPLING = {"off": 0, "i": 1, "q": 2}


@dataclass(frozen=True)
class Tuning:
    """What a dongle is asked for. `direct_sampling` is 0 for off, 1 for I and 2 for Q."""

    frequency_hz: int
    rate_hz: int
    gain_db: float | None = None
    direct_sampling: int = 0
    bias_tee: bool = False

    @property
    def true_rate_hz(self) -> float:
        """The rate that the dongle's divider makes of the request."""
        return _CRYSTAL_HZ * 2**22 / (_CRYSTAL_HZ * 2**22 // self.rate_hz & ~3)

    @property
    def block_bytes(self) -> int:
        """About an eighth of a second."""
        return _USB_PACKET_BYTES * max(1, round(self.rate_hz / 4 / _USB_PACKET_BYTES))


class Dongle(LiveRadio):
    """The keys of an RTL-SDR."""

    rate_hz: int = Field(1_024_000, ge=1000, le=3_200_000)
    gain_db: float | None = Field(None, ge=-10, le=100)
    direct_sampling: Literal["off", "i", "q"] = "off"
    bias_tee: bool = False

    @model_validator(mode="after")
    def _can_be_tuned(self) -> Self:
        if self.direct_sampling != "off" and self.tuning.frequency_hz > _CRYSTAL_HZ:
            raise ValueError("direct sampling ends at 28.8 MHz, and an upconverter needs none")
        return self

    @property
    def tuning(self) -> Tuning:
        """What the dongle is asked for."""
        return Tuning(
            round(self.centre_hz + self.upconverter_hz),
            self.rate_hz,
            self.gain_db,
            _DIRECT_SAMPLING[self.direct_sampling],
            self.bias_tee,
        )

    @property
    def radio(self) -> Radio:
        return replace(super().radio, rate_hz=self.tuning.true_rate_hz)
