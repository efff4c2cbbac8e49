"""An ``[[array]]`` table."""

from dataclasses import replace
from typing import Annotated, ClassVar, Self, cast

from pydantic import ConfigDict, Field, TypeAdapter, WrapValidator, model_validator

from tidwatch import registry
from tidwatch.config.clock import ClockKey, Upconverter
from tidwatch.config.places import Position
from tidwatch.config.section import Model, Positive, Section, validate
from tidwatch.config.transmitters import CARRIERS_HZ, TRANSMITTERS, carriers_at, transmitters_of
from tidwatch.stream.broker import Name
from tidwatch.stream.radio import Radio, frequencies
from tidwatch.stream.records import Observation

FALSE_ALARMS_PER_DAY = 0.05  # One in three weeks; benchmarks.scorecard measures what it costs.
MAX_CARRIERS = 16  # Of one station; a Personal Space Weather Station records nine.

_LOWEST_HZ = 1e3  # Less is a number of megahertz or kilohertz.
_CARRIER_HZ = TypeAdapter[float](Positive, config=ConfigDict(allow_inf_nan=False))


def _one_or_more(value: object, _: object) -> float | tuple[float, ...] | None:
    """A plain union would report a fault once for each of its members."""
    if not isinstance(value, list | tuple):
        return None if value is None else _CARRIER_HZ.validate_python(value)
    carriers_hz = tuple(dict.fromkeys(map(_CARRIER_HZ.validate_python, value)))
    if not 0 < len(carriers_hz) <= MAX_CARRIERS:
        raise ValueError(f"give 1 to {MAX_CARRIERS} frequencies")
    return carriers_hz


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
    carrier_hz: Annotated[float | tuple[float, ...] | None, WrapValidator(_one_or_more)] = None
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
        if (least_hz := min(self.carriers_hz, default=_LOWEST_HZ)) < _LOWEST_HZ:
            raise ValueError(
                f"no carrier is at {least_hz:g} Hz: give its unit, as in 10MHz or 810kHz"
            )
        if self.transmitters and (self.carrier_hz or self.transmitter):
            raise ValueError("give 'transmitters', or 'carrier_hz' and 'transmitter', not both")
        if len(set(self.carriers_hz)) < len(self.carriers_hz):
            raise ValueError("two transmitters share a carrier, and cannot be told apart")
        if (own_hz := carriers_at(self.transmitter)) and self.carriers_hz[1:]:
            for hz in self.carriers_hz:
                if hz not in own_hz and (others := transmitters_of([hz])):
                    whose = f"{frequencies([hz])} is a carrier of {others[0]}"
                    raise ValueError(f"{whose}: give each transmitter an array of its own")
        if self.transmitter == TRANSMITTERS["JJY"] and CARRIERS_HZ["JJY60"][0] in self.carriers_hz:
            raise ValueError("JJY sends 60 kHz from another site: name JJY60")
        if self.upconverter_hz and not self.clock:
            raise ValueError("'upconverter_hz' serves to measure the clock, so it needs 'clock'")
        return self

    @property
    def carriers_hz(self) -> list[float]:
        """The carriers that the user has named."""
        if isinstance(self.carrier_hz, tuple):
            return list(self.carrier_hz)
        several_hz = [transmitter.carrier_hz for transmitter in self.transmitters.values()]
        return [self.carrier_hz] if self.carrier_hz else several_hz

    @property
    def sought_hz(self) -> list[float]:
        """The carriers to be measured: those named, or else all of a well-known transmitter."""
        return self.carriers_hz or list(carriers_at(self.transmitter))

    def takes(self, carrier_hz: float | None) -> bool:
        """Return whether observations that say they are of this carrier belong to the array."""
        if carrier_hz is None or self.transmitters:
            return True
        return carrier_hz in (self.sought_hz or [carrier_hz])

    def labelled(self, row: Observation) -> Observation:
        """Give a Doppler shift that names no carrier the array's, if it names just one."""
        if row.carrier_hz or row.quantity != "doppler_hz" or not self.carrier_hz:
            return row
        carrier_hz, *others = self.carriers_hz
        return row if others else replace(row, carrier_hz=carrier_hz)

    def stations_of(self, receiver: str) -> dict[float, str]:
        """Return the station that a receiver is on each carrier."""
        paths = {each.carrier_hz: f"{receiver}-{name}" for name, each in self.transmitters.items()}
        return paths or dict.fromkeys(self.sought_hz, receiver)

    def clocked(self, radio: Radio) -> Radio:
        """Return a recording's radio with this array's `clock`. A live radio keeps its own."""
        if radio.clock or not self.clock:
            return radio
        return replace(radio, clock=replace(self.clock, upconverter_hz=self.upconverter_hz))

    def table(self, model: type[Model]) -> Model:
        """Return the instrument's table that is a `model`, or that takes in its keys."""
        key, whole = next(each for each in self.tables().items() if issubclass(each[1], model))
        return cast(Model, validate(whole, getattr(self, key, {}), f"array {self.name}: {key}"))
