"""The ``[[source]]`` keys that all live radios share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator, Field

from tidwatch.config.array import Array
from tidwatch.config.clock import ClockKey, Upconverter
from tidwatch.config.node import Config, Source
from tidwatch.config.places import Position
from tidwatch.config.section import Positive
from tidwatch.sources.radios import live
from tidwatch.stream.broker import Name
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Clock, Radio


def _alone(host: str) -> str:
    fits = all(0 < len(label) < 64 for label in host.removesuffix(".").split("."))
    if not fits or {*"/@ "} & {*host} or host.count(":") == 1:
        raise ValueError("give a name or an address alone; the port goes in 'port'")
    return host


Host = Annotated[str, AfterValidator(_alone)]
Port = Annotated[int, Field(ge=1, le=65535)]


class Receiver(Source):
    """A station's radio. One that makes several channels opens a `live.feed` for each."""

    station: Name
    position: Position


class LiveRadio(Receiver):
    """A kind of radio with one band adds its `kind`, any keys of its own, and its `driver`."""

    centre_hz: float = Field(gt=0, le=2e9)
    rate_hz: Positive
    upconverter_hz: Upconverter = 0.0
    clock: ClockKey = Clock()

    @abstractmethod
    def driver(self) -> live.Driver:
        """Return the way to the device, without touching it yet."""

    @property
    def radio(self) -> Radio:
        clock = replace(self.clock, upconverter_hz=self.upconverter_hz)
        return Radio(self.station, self.rate_hz, self.centre_hz, self.position, clock)

    def open(self, config: Config) -> tuple[list[Feed], list[Array]]:
        return [live.feed(self.radio, self.driver())], []
