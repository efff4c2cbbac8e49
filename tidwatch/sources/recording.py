"""A ``[[source]]`` table that names a file or folder."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from tidwatch.config.places import Position
from tidwatch.config.section import Positive, Section
from tidwatch.sources.iq.encoding import SampleType
from tidwatch.sources.iq.metadata import Metadata
from tidwatch.sources.tables import parsing
from tidwatch.stream.broker import Name


def _known_type(name: str) -> str:
    SampleType.named(name)
    return name


Moment = Annotated[float, BeforeValidator(lambda value: parsing.time_s(str(value)))]


class Recording(Section):
    """A file or folder. The other keys supply what it does not say itself, or overrule it."""

    kind: Literal["recording"] = "recording"
    path: Path
    array: str | None = None
    station: Name | None = None
    position: Position | None = None
    start: Moment | None = None
    centre_hz: Annotated[float, Field(ge=0)] | None = None
    rate_hz: Positive | None = None
    sample_type: Annotated[str, AfterValidator(_known_type)] | None = None
    follow: bool = False

    @property
    def metadata(self) -> Metadata:
        """What these keys say of IQ samples."""
        return Metadata(self.station, self.start, self.centre_hz, self.rate_hz, self.sample_type)
