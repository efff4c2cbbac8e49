"""The ``[[source]]`` keys that all live radios share."""

from abc import abstractmethod
from dataclasses import replace

from pydantic import Field

from tidwatch.config.array import Array
from tidwatch.config.clock import ClockKey, Upconverter
from tidwatch.config.node import Config, Source
from tidwatch.config.places import Position
from tidwatch.config.section import Positive
from tidwatch.sources.radios import live
from tidwatch.stream.broker import Name
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Clock, Radio


class LiveRadio(Source):
    """A kind of radio adds its `kind`, any keys of its own, and its `driver`."""

    station: Name
    position: Position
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
