"""From the paths and options of a command line to the feeds and arrays that it replays."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tidwatch.config.array import Array
from tidwatch.config.node import load
from tidwatch.config.places import TRANSMITTERS
from tidwatch.config.section import validate
from tidwatch.errors import InputError
from tidwatch.sources.files import open_recordings
from tidwatch.sources.recording import Recording
from tidwatch.stream.feed import Feed

OPTIONS = "the options"

Rate = Annotated[float | None, typer.Option(metavar="HZ", help="Samples a second, for raw IQ.")]
Centre = Annotated[
    float | None, typer.Option("--centre", "--center", metavar="HZ", help="The IQ's tuning.")
]
Start = Annotated[str | None, typer.Option(metavar="TIME", help="When the IQ begins, in UTC.")]
SampleType = Annotated[str | None, typer.Option(metavar="TYPE", help="cu8, cs16, cf32, ...")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Any key of a config file's [[array]]."),
]

_Keys = dict[str, Any]


@dataclass(frozen=True)
class Replay:
    """Recordings, each with the name of its array, and those arrays."""

    sources: Sequence[Recording]
    arrays: Sequence[Array]

    def open(self) -> list[Feed]:
        """Return the feeds of all recordings, those of excluded stations too."""
        feeds = [
            feed
            for array in self.arrays
            for feed in open_recordings([s for s in self.sources if s.array == array.name], array)
        ]
        if not feeds:
            raise InputError(f"{self.sources[0].path}: the carrier is nowhere to be heard in it")
        return feeds


def plan(paths: Sequence[Path], source_keys: _Keys, array_keys: _Keys) -> Replay:
    """Return what `paths` name. The keys that are not None overrule those of a config among them.

    Paths beside a config belong to its first array.
    """
    configs = [path for path in paths if path.suffix == ".toml"]
    if len(configs) > 1:
        raise InputError(f"{configs[1]}: only one config can be replayed at a time")
    sources = [Recording(path=path) for path in paths if path not in configs]
    arrays = [Array(name=_name(paths[0], array_keys.get("transmitter")))]
    if configs:
        config = load(configs[0])
        sources += [source for source in config.source if isinstance(source, Recording)]
        if not (sources and (arrays := list(config.array))):
            raise InputError(f"{configs[0]}: it names no recording and [[array]] to replay")
    made = {old.name: validate(Array, _merged(_keys(old), array_keys), OPTIONS) for old in arrays}
    if len({array.name for array in made.values()}) < len(made):
        raise InputError(f"{configs[0]}: its arrays cannot all have one name")

    def completed(source: Recording) -> Recording:
        keys = {**source_keys, "array": made[source.array or arrays[0].name].name, "follow": False}
        return validate(Recording, _merged(_keys(source), keys), OPTIONS)

    return Replay(list(map(completed, sources)), list(made.values()))


def positions(texts: Sequence[str]) -> tuple[str | None, dict[str, str]]:
    """Part ``[STATION=]LAT,LON`` texts into a source's `position` and an array's `receivers`."""
    named = {name.strip(): place for name, _, place in (text.rpartition("=") for text in texts)}
    if len(named) < len(texts):
        raise InputError("--position: give each station once, as STATION=LAT,LON")
    return named.pop("", None), named


def with_settings(keys: _Keys, settings: Sequence[str]) -> _Keys:
    """Add ``KEY=VALUE`` texts to an array's keys. A dotted key reaches into tables."""
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        for name in reversed(key.strip().split(".")):
            value = {name: value}
        keys = _merged(keys, value)
    return keys


def _keys(section: Array | Recording) -> _Keys:
    return {key: getattr(section, key) for key in section.model_fields_set}


def _merged(keys: Mapping[str, Any], later: Mapping[str, Any]) -> _Keys:
    merged = dict(keys)
    for key, value in later.items():
        if isinstance(value, dict) and isinstance(keys.get(key), dict):
            merged[key] = _merged(keys[key], value)
        elif value is not None:
            merged[key] = value
    return merged


def _name(path: Path, transmitter: object) -> str:
    known = str(transmitter).upper() in TRANSMITTERS
    name = str(transmitter).lower() if known else path.resolve().name.partition(".")[0]
    return re.sub(r"[^\w-]+", "-", name)[:60] or "array"
