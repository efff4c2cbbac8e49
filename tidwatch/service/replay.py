"""From the paths and options of a command line to the feeds and arrays that it replays."""

import logging
import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from tidwatch.config.array import Array
from tidwatch.config.node import Config, load
from tidwatch.config.section import validate
from tidwatch.config.transmitters import TRANSMITTERS
from tidwatch.errors import InputError
from tidwatch.sources.indices.files import Surroundings
from tidwatch.sources.radios import pipe, stdin
from tidwatch.sources.recording import Recording, format_of, open_recordings
from tidwatch.stream.feed import Feed
from tidwatch.stream.feed import span_s as feed_span_s
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Span
from tidwatch.views import text

log = logging.getLogger(__name__)

OPTIONS = "the options"
_SOURCE_KEYS = ("rate_hz", "centre_hz", "start", "timezone", "sample_type")

_Keys = dict[str, Any]


@dataclass(frozen=True)
class Inputs:
    """What a command's paths hold: their `feeds`, those of excluded stations too, and `arrays`.

    `sources` name the files again, and `span_s` the part in use, for workers in other processes.
    `notes` say which files were taken for which station.
    """

    feeds: Sequence[Feed]
    arrays: Sequence[Array]
    sources: Sequence[Recording]
    span_s: Span = (-math.inf, math.inf)
    notes: Sequence[str] = ()
    config: Config | None = None
    surroundings: Surroundings = field(default_factory=Surroundings)

    @classmethod
    def of(cls, sources: Sequence[Recording], arrays: Sequence[Array]) -> Self:
        """Open recordings, each of which names its array."""
        if sum(each.path == stdin.PATH for each in sources) > 1:
            raise InputError(f"{pipe.NAME} can be read only once")
        feeds, notes = list[Feed](), list[str]()
        for array in arrays:
            own = [each for each in sources if each.array == array.name]
            files = [each for each in own if each.path != stdin.PATH]
            feeds += open_recordings(files, array, tell=notes.append)
            feeds += [stdin.feed(each, array) for each in own if each.path == stdin.PATH]
        if not feeds:
            sought = frequencies(hz for array in arrays for hz in array.sought_hz)
            raise InputError(
                f"{sources[0].path}: the carrier is nowhere to be heard in it ({sought})"
            )
        return cls(feeds, arrays, sources, notes=notes)

    def tell(self) -> None:
        """Log the notes. They wait until the work is done, as a refusal is one line."""
        for note in self.notes:
            log.info("%s", note)

    def within(self, span_s: Span) -> Self:
        """Return what lies between two times."""
        if span_s != self.span_s and any(map(stdin.is_open_ended, self.feeds)):
            raise InputError(f"{pipe.NAME}: --since, --until and measure need a file, not a pipe")
        if not (feeds := [part for feed in self.feeds if (part := feed.within(span_s))]):
            held = text.span(*feed_span_s(self.feeds))
            raise InputError(f"--since and --until leave nothing: the data span {held} UTC")
        return replace(self, feeds=feeds, span_s=span_s)


def open_inputs(
    paths: Sequence[Path],
    position: Sequence[str] | None = None,
    settings: Sequence[str] | None = None,
    array: str | None = None,
    /,
    **keys: object,
) -> Inputs:
    """Open the paths of a command line, once. Those beside a config belong to its first array.

    `keys` are those of a source or of an array. Unless they are None they overrule the config's.
    A store brings its own arrays. `array` chooses one.
    """
    if not paths:
        raise InputError("no recording is named")
    only, receivers = _positions(position or ())
    source_keys = {key: keys.pop(key, None) for key in _SOURCE_KEYS} | {"position": only}
    array_keys = _with_settings(keys | {"receivers": receivers}, settings or ())
    configs = [path for path in paths if path.suffix.lower() == ".toml"]
    if len(configs) > 1:
        raise InputError(f"{configs[1]}: only one config can be replayed at a time")
    sources = [Recording(path=path) for path in paths if path not in configs]
    arrays = [Array(name=_name(paths[0], array_keys.get("transmitter")))]
    stored = {path: _stored_arrays(path) for path in paths}
    if names := sorted({name for each in stored.values() for name in each}):
        arrays = [Array(name=name) for name in names]
    if config := load(configs[0]) if configs else None:
        sources += [source for source in config.source if isinstance(source, Recording)]
        if not (sources and (arrays := list(config.array))):
            raise InputError(f"{configs[0]}: it names no recording and [[array]] to replay")
    known = [each.name for each in arrays]
    sources = [
        source.model_copy(update={"array": name})
        for source in sources
        for name in [n for n in stored.get(source.path, ()) if n in known]
        or [source.array or known[0]]
    ]
    if array:
        sources, arrays = _chosen(array, sources, arrays)
    made = {old.name: validate(Array, _merged(_keys(old), array_keys), OPTIONS) for old in arrays}
    if len({array.name for array in made.values()}) < len(made):
        raise InputError(f"{(configs or paths)[0]}: its arrays cannot all have one name")

    def completed(source: Recording) -> Recording:
        keys = {**source_keys, "array": made[source.array or arrays[0].name].name, "follow": False}
        return validate(Recording, _merged(_keys(source), keys), OPTIONS)

    return replace(Inputs.of(list(map(completed, sources)), list(made.values())), config=config)


def _stored_arrays(path: Path) -> list[str]:
    known = None
    with suppress(InputError, OSError):  # Opening it will say why.
        known = format_of(path) if path.is_file() else None
    return known.arrays(path) if known and known.arrays else []


def _chosen(
    name: str, sources: Sequence[Recording], arrays: Sequence[Array]
) -> tuple[list[Recording], list[Array]]:
    """Return one array and its sources."""
    own = [each for each in sources if each.array == name]
    if not own:
        raise InputError(
            f"--array {name}: choose from {', '.join(sorted({s.array or '' for s in sources}))}"
        )
    return own, [each for each in arrays if each.name == name]


def _positions(texts: Sequence[str]) -> tuple[str | None, dict[str, str]]:
    """Part ``[STATION=]LAT,LON`` texts into a source's `position` and an array's `receivers`."""
    named = {name.strip(): place for name, _, place in (each.rpartition("=") for each in texts)}
    if len(named) < len(texts):
        raise InputError("--position: give each station once, as STATION=LAT,LON")
    return named.pop("", None), named


def _with_settings(keys: _Keys, settings: Sequence[str]) -> _Keys:
    """Add ``KEY=VALUE`` texts to an array's keys. A dotted key reaches into tables."""
    for setting in settings:
        key, equals, written = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE")
        try:
            value = tomllib.loads(f"value = {written}")["value"]
        except tomllib.TOMLDecodeError:
            value = written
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
    stem = pipe.NAME if path == stdin.PATH else path.resolve().name.partition(".")[0]
    name = str(transmitter).lower() if known else stem
    return re.sub(r"[^\w-]+", "-", name)[:60] or "array"
