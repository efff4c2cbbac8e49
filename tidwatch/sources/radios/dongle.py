"""The ``[[source]]`` tables of live radios."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from tidwatch.config.clock import ClockKey, Upconverter
from tidwatch.config.places import Position
from tidwatch.config.section import Section
from tidwatch.sources.radios.live import Tuning
from tidwatch.sources.radios.rtltcp import PORT
from tidwatch.stream.broker import Name
from tidwatch.stream.feed import Clock, Radio

_DIRECT_SAMPLING = {"off": 0, "i": 1, "q": 2}
_HIGHEST_DIRECT_HZ = 28.8e6


class LiveRadio(Section):
    """An RTL-SDR, however it is reached."""

    station: Name
    position: Position
    centre_hz: float = Field(gt=0, le=2e9)
    rate_hz: int = Field(1_024_000, ge=1000, le=3_200_000)
    gain_db: float | None = Field(None, ge=-10, le=100)
    direct_sampling: Literal["off", "i", "q"] = "off"
    bias_tee: bool = False
    upconverter_hz: Upconverter = 0.0
    clock: ClockKey = Clock()

    @model_validator(mode="after")
    def _can_be_tuned(self) -> Self:
        if self.direct_sampling != "off" and self.tuning.frequency_hz > _HIGHEST_DIRECT_HZ:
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
        """What its samples then are."""
        clock = replace(self.clock, upconverter_hz=self.upconverter_hz)
        return Radio(self.station, self.tuning.true_rate_hz, self.centre_hz, self.position, clock)


class Dongle(LiveRadio):
    """One on this machine."""

    kind: Literal["rtlsdr"]
    device: int = Field(0, ge=0, le=255)
    serial: str | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not (225_000 < self.rate_hz <= 300_000 or self.rate_hz > 900_000):
            raise ValueError("'rate_hz' must be 225,001 to 300,000, or 900,001 to 3,200,000")
        if self.serial is not None and "device" in self.model_fields_set:
            raise ValueError("give 'device' or 'serial', not both")
        return self


class RemoteDongle(LiveRadio):
    """One behind an rtl_tcp server."""

    kind: Literal["rtl_tcp"]
    host: str = "127.0.0.1"
    port: int = Field(PORT, ge=1, le=65535)

    @model_validator(mode="after")
    def _names_a_host(self) -> Self:
        fits = all(0 < len(label) < 64 for label in self.host.removesuffix(".").split("."))
        if not fits or "/" in self.host or self.host.count(":") == 1:
            raise ValueError("'host' is a name or an address alone; the port goes in 'port'")
        return self
