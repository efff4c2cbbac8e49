"""A whole config file, and its live sources."""

import os
import re
import socket
import tomllib
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tidwatch.config.array import Array
from tidwatch.config.section import Positive, Section, validate
from tidwatch.errors import InputError
from tidwatch.sources.radios.dongle import Dongle, LiveRadio, RemoteDongle
from tidwatch.sources.recording import Recording
from tidwatch.stream.broker import Name
from tidwatch.textfile import open_text

_MAX_CHARACTERS = 10_000_000
_SLIPS = {
    "[\u201c\u201d\u201e\u2018\u2019]": "use straight quotes",
    "[\u00a0\u2212\u2013]": "retype the line: a space or a minus sign in it is not a plain one",
    r'".*\\': "write a Windows path in 'single quotes'",
    r"=\s*-?\d+,\d": "write numbers with a decimal point, and pairs in [brackets]",
    r"=\s*[\d.]+\s*[kM]?Hz": "write frequencies in hertz without a unit, as in 810e3",
    r"=\s*(True|False)\b": "write true or false in lower case",
    r"=\s*[A-Za-z/~]": 'put text in "quotes"',
}


class Network(Section):
    """Observations that other nodes publish to the broker."""

    kind: Literal["mqtt"]


class Simulation(Section):
    """A scenario's feeds, which bring their own arrays."""

    kind: Literal["simulation"]
    scenario: str = "am"
    seed: int = Field(0, ge=0)
    speed: Positive | None = None


Source = Annotated[
    Recording | Dongle | RemoteDongle | Network | Simulation, Field(discriminator="kind")
]


class Config(Section):
    """One node: a receiver, a hub, or both."""

    node: Name = Field(default_factory=socket.gethostname)
    store: Path = Path("tidwatch.db")
    keep_days: float = Field(30.0, ge=2)
    influx: str | None = None
    mqtt: str | None = None
    page: str | None = None
    source: tuple[Source, ...] = Field(min_length=1)
    array: tuple[Array, ...] = ()

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        names = [array.name for array in self.array]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"two arrays are named '{repeated[0]}'")
        for source in self.source:
            if not names and not isinstance(source, Simulation):
                raise ValueError("an [[array]] is needed, to say what is to be measured")
            if isinstance(source, Recording) and source.array not in (None, *names):
                raise ValueError(f"{source.path} names the array '{source.array}', and none is")
        if sum(isinstance(source, Network) for source in self.source) > 1:
            raise ValueError("one source of kind 'mqtt' serves every array")
        live = all(isinstance(source, LiveRadio | Network) for source in self.source)
        if live and any(array.clock for array in self.array):
            raise ValueError("a live radio's 'clock' goes in its [[source]], not in an [[array]]")
        return self


def load(path: Path, **options: object) -> Config:
    """Read and check a config file. Paths in it are relative to it. Given `options` override it."""
    with open_text(path) as file:
        text = file.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{path}: a config may have at most {_MAX_CHARACTERS:,} characters")
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}{_advice(text, str(error))}") from error
    for source in values["source"] if isinstance(values.get("source"), list) else ():
        if isinstance(source, dict) and "path" in source:
            source.setdefault("kind", "recording")
    config = validate(Config, values, str(path))

    def beside(relative: Path) -> Path:
        return path.parent / os.path.expanduser(relative)  # noqa: PTH111 - Path's can raise

    sources = tuple(
        each.model_copy(update={"path": beside(each.path)}) if isinstance(each, Recording) else each
        for each in config.source
    )
    given = {key: value for key, value in options.items() if value}
    return config.model_copy(update={"store": beside(config.store), "source": sources} | given)


def _advice(text: str, fault: str) -> str:
    """Name the usual cause of a fault in the line that TOML's own message points to."""
    number = re.search(r"at line (\d+)", fault)
    line = text.split("\n")[int(number[1]) - 1 if number else -1].partition("#")[0]
    return next((f"; {advice}" for sign, advice in _SLIPS.items() if re.search(sign, line)), "")
