"""A whole config file, and what every kind of source in it offers."""

import os
import socket
from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, get_args

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from tidwatch import registry
from tidwatch.config import toml
from tidwatch.config.array import Array
from tidwatch.config.paths import paths
from tidwatch.config.roster import Roster
from tidwatch.config.section import Section, keyword, validate
from tidwatch.errors import InputError
from tidwatch.stream.broker import Name
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Radio
from tidwatch.stream.server import secret


class Source(Section):
    """A ``[[source]]`` table. A subclass whose `kind` is one literal text declares that kind."""

    subscribes: ClassVar[bool] = False  # Whether its observations are other nodes'.
    simulated: ClassVar[bool] = False

    kind: str

    @property
    def radio(self) -> Radio | None:
        """The live radio that it is, if it is one."""
        return None

    def fit_into(self, config: "Config") -> None:
        """Raise `ValueError` if it is at odds with the rest of the config."""
        if not (config.array or self.simulated):
            raise ValueError("an [[array]] is needed, to say what is to be measured")

    def check(self) -> None:
        """Raise `InputError` for a fault that waiting would not cure. It precedes `open`."""

    @abstractmethod
    def open(self, config: "Config") -> tuple[Sequence[Feed], Sequence[Array]]:
        """Return its feeds, and any arrays that it brings."""


def kinds() -> dict[str, type[Source]]:
    """Return every kind of source."""
    declared = registry.subclasses(Source)  # type: ignore[type-abstract]
    named = ((get_args(each.model_fields["kind"].annotation), each) for each in declared)
    return {names[0]: each for names, each in named if names}


def _of_its_kind(values: object) -> Source:
    keys = values if isinstance(values, dict) else {}
    if not (model := kinds().get(str(keyword(keys.get("kind", "recording" * ("path" in keys)))))):
        raise ValueError(f"'kind' must be one of {', '.join(sorted(kinds()))}")
    return model.model_validate(keys)


def _listed(texts: object) -> object:
    return [texts] if isinstance(texts, str) else texts


class Config(Section):
    """One node: a receiver, a hub, or both."""

    model_config = ConfigDict(hide_input_in_errors=True)  # It may hold secrets.

    node: Name = Field(default_factory=socket.gethostname)
    store: Path = Path("tidwatch.db")
    keep_days: float = Field(30.0, ge=2)
    influx: str | None = None
    mqtt: str | None = None
    home_assistant: bool = False
    notify: Annotated[tuple[str, ...], BeforeValidator(_listed)] = Field((), repr=False)
    activity: Annotated[tuple[Path, ...], BeforeValidator(_listed)] = ()
    winds: Path | None = None
    page: str | None = None
    source: tuple[Annotated[Source, PlainValidator(_of_its_kind)], ...] = Field(min_length=1)
    array: tuple[Array, ...] = ()

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        names = [array.name for array in self.array]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"two arrays are named '{repeated[0]}'")
        for source in self.source:
            source.fit_into(self)
        live = all(source.radio or source.subscribes for source in self.source)
        if live and any(array.clock for array in self.array):
            raise ValueError("a live radio's 'clock' goes in its [[source]], not in an [[array]]")
        return self

    @property
    def is_hub(self) -> bool:
        """Whether it takes other nodes' observations."""
        return any(source.subscribes for source in self.source)

    @cached_property
    def rosters(self) -> dict[str, Roster]:
        """What the files of each array hold, whichever source brings them."""
        return {array.name: Roster(array) for array in self.array}

    @property
    def own_stations(self) -> set[str]:
        """The stations that its live radios make."""
        radios = filter(None, (source.radio for source in self.source))
        ends = ((radio.station, radio.position_deg) for radio in radios if radio.position_deg)
        return {path.station for end in ends for each in self.array for path in paths(each, *end)}


def load(path: Path, **options: object) -> Config:
    """Read and check a config file. Paths in it are relative to it. Given `options` override it."""
    config = validate(Config, toml.read(path), str(path))

    def located(other: Path) -> Path:
        """`Path.expanduser` would raise for an unknown user."""
        return path.parent / os.path.expanduser(other)  # noqa: PTH111

    def beside(section: Section) -> dict[str, Any]:
        return {key: located(value) for key, value in section if isinstance(value, Path)}

    sources = tuple(each.model_copy(update=beside(each)) for each in config.source)
    given = {key: value for key, value in options.items() if value}
    notify = config.notify or tuple((secret("TIDWATCH_NOTIFY") or "").split())
    if config.home_assistant and not (config.mqtt or "mqtt" in given):
        raise InputError(f"{path}: 'home_assistant' needs 'mqtt', the broker that it listens to")
    lists = {"source": sources, "notify": notify, "activity": tuple(map(located, config.activity))}
    return config.model_copy(update=beside(config) | lists | given)
