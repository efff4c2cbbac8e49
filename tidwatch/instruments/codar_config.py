"""The ``codar`` table of an ``[[array]]``."""

from typing import Literal, Self

from pydantic import Field, model_validator

from tidwatch.config.places import Position
from tidwatch.config.section import Positive, Section
from tidwatch.stream.broker import Name

NARROWEST_HZ = 8e3  # Any less of a sweep cannot tell the E echo from the F echo.


class Transmitter(Section):
    """An ocean radar. Only IQ needs more than its `position`."""

    position: Position
    frequency_hz: Positive | None = None
    offset_s: float | Literal["loudest"] | None = None
    calibrate: bool = True
    sweep_hz_s: float = Field(-25_733.913, ge=-1e7, le=1e7)
    sweep_s: float = Field(1.0, ge=0.1, le=10)

    @property
    def known_offset_s(self) -> float | None:
        return None if isinstance(self.offset_s, str) else self.offset_s

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.frequency_hz and self.offset_s is None:
            raise ValueError("'offset_s' is needed with 'frequency_hz': seconds, or \"loudest\"")
        if (width_hz := abs(self.sweep_hz_s) * self.sweep_s) < NARROWEST_HZ:
            raise ValueError(f"the sweep is {width_hz:.0f} Hz wide; {NARROWEST_HZ:.0f} are needed")
        if abs(self.known_offset_s or 0.0) >= self.sweep_s:
            raise ValueError("'offset_s' is in seconds, and must be less than one sweep")
        if self.offset_s == "loudest" and not self.calibrate:
            raise ValueError("the loudest radar's offset is unknown, so it needs 'calibrate'")
        return self


class Codar(Section):
    """The radars of an array, and which antenna is a recording's first channel."""

    transmitters: dict[Name, Transmitter] = Field(default_factory=dict)
    antennas: Literal["east-north", "north-east"] = "east-north"
