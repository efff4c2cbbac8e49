"""What an instrument brings to the service. Each module in `instruments` defines one."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from tidwatch.config.array import Array
from tidwatch.sim.ionosphere import Wave
from tidwatch.sources.recording import Recording
from tidwatch.stream.feed import Feed
from tidwatch.stream.operator import Operator


@dataclass(frozen=True)
class Format:
    """A kind of file or folder, recognised by its content."""

    name: str
    recognises: Callable[[Path], bool]
    read: Callable[[Recording, Array], Sequence[Feed]]


@dataclass(frozen=True)
class Scenario:
    """A simulated run: its arrays, their feeds, and the waves that each array should find.

    `write` saves the same run in real file formats, into a folder.
    """

    arrays: Sequence[Array]
    feeds: Sequence[Feed]
    truth: Mapping[str, Sequence[Wave]]
    write: Callable[[Path], None] | None = None


@dataclass(frozen=True)
class Instrument:
    """Formats, a front end, detectors by quantity, and scenarios by name.

    `front_end` returns the operator that turns a radio's samples into observations for the
    arrays of this instrument, or None if the radio hears none of them. A scenario is made from a
    seed and the time at which it starts.
    """

    formats: Sequence[Format] = ()
    front_end: Callable[[Feed, Sequence[Array]], Operator | None] = lambda feed, arrays: None
    detectors: Mapping[str, Callable[[Array], Operator]] = field(default_factory=dict)
    scenarios: Mapping[str, Callable[[int, float], Scenario]] = field(default_factory=dict)


@cache
def instruments() -> list[Instrument]:
    """Return every instrument."""
    package = importlib.import_module("tidwatch.instruments")
    modules = pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    found = (getattr(importlib.import_module(each.name), "INSTRUMENT", None) for each in modules)
    return [each for each in found if each]
