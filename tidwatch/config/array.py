"""An ``[[array]]`` table."""

from dataclasses import replace
from typing import ClassVar, Self, cast

from pydantic import ConfigDict, Field, model_validator

from tidwatch import registry
from tidwatch.config.clock import ClockKey, Upconverter
from tidwatch.config.places import Position
from tidwatch.config.section import Model, Positive, Section, validate
from tidwatch.stream.broker import Name
from tidwatch.stream.radio import Radio

FALSE_ALARMS_PER_DAY = 0.05  # One in three weeks; benchmarks.scorecard measures what it costs.


class Transmitter(Section):
    """One of several transmitters that an array's receivers hear."""

    carrier_hz: Positive
    position: Position


class Table(Section):
    """An instrument's own settings, which an array holds under `key`."""

    key: ClassVar[str] = ""


class Array(Section):
    """Stations that are analysed together. Each instrument's own settings are a table in it."""

    model_config = ConfigDict(extra="allow")

    name: Name
    carrier_hz: Positive | None = None
    transmitter: Position | None = None
    transmitters: dict[Name, Transmitter] = Field(default_factory=dict)
    receivers: dict[Name, Position] = Field(default_factory=dict)
    clock: ClockKey | None = None
    upconverter_hz: Upconverter = 0.0
    exclude: tuple[str, ...] = ()
    false_alarms_per_day: Positive = FALSE_ALARMS_PER_DAY
    watch_points: dict[str, Position] = Field(default_factory=dict)
    detect: bool = True

    @classmethod
    def tables(cls) -> dict[str, type[Table]]:
        return {each.key: each for each in registry.subclasses(Table) if each.key}

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        for key, values in (self.model_extra or {}).items():
            validate(self.tables()[key], values, key)
        if self.transmitters and (self.carrier_hz or self.transmitter):
            raise ValueError("give 'transmitters', or 'carrier_hz' and 'transmitter', not both")
        if len(set(self.carriers_hz)) < len(self.carriers_hz):
            raise ValueError("two transmitters share a carrier, and cannot be told apart")
        if self.upconverter_hz and not self.clock:
            raise ValueError("'upconverter_hz' serves to measure the clock, so it needs 'clock'")
        return self

    @property
    def carriers_hz(self) -> list[float]:
        """The carriers to be measured."""
        several_hz = [transmitter.carrier_hz for transmitter in self.transmitters.values()]
        return [self.carrier_hz] if self.carrier_hz else several_hz

    def clocked(self, radio: Radio) -> Radio:
        """Return a recording's radio with this array's `clock`. A live radio keeps its own."""
        if radio.clock or not self.clock:
            return radio
        return replace(radio, clock=replace(self.clock, upconverter_hz=self.upconverter_hz))

    def table(self, model: type[Model]) -> Model:
        """Return the instrument's table that is a `model`, or that takes in its keys."""
        key, whole = next(each for each in self.tables().items() if issubclass(each[1], model))
        return cast(Model, validate(whole, getattr(self, key, {}), f"array {self.name}: {key}"))
