"""In a followed folder, a receiver's day is worked out afresh whenever one of its files changes.

Values that were passed on before come out the same, so neither growth nor a seam makes a step.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.sources.files.archives import origin
from tidwatch.sources.products.rinex import header, navigation, signals, tec
from tidwatch.sources.products.rinex.beside import Beside, folder_of
from tidwatch.sources.products.rinex.header import Header
from tidwatch.sources.products.rinex.packing import Kind
from tidwatch.sources.products.rinex.signals import STEP_S, Track
from tidwatch.sources.products.rinex.times import DAY_S
from tidwatch.stream.records import Span


def days_of(new: Sequence[Header], orbits: Sequence[Path], beside: Beside) -> list[Header]:
    """Add to new observation files the rest of their days, and those that awaited the `orbits`."""
    days = {each for path in orbits for each in navigation.days(path)}
    sought = {(each.receiver, day(each)) for each in new}
    found = {origin(each.path): each for each in new}
    for folder in {folder_of(path) for path in (*(each.path for each in new), *orbits)}:
        for path, kind in beside.files(folder, "O"):
            with suppress(InputError, OSError):  # Its own turn will say why.
                of = _header(path, kind, *_version(path))
                if day(of) in days or (of.receiver, day(of)) in sought:
                    found.setdefault(origin(path), of)
    return [found[path] for path in sorted(found)]


def day(of: Header) -> float | None:
    """Return the day on which a file begins, counted from 1970, if its header says."""
    return of.first_s and (of.first_s + STEP_S) // DAY_S


def settled_s(day: float | None, tracks: Sequence[Track]) -> Span:
    """Return the times that no other file can change. A pause parts them from the day before."""
    first_s = -math.inf if day is None else day * DAY_S + tec.PAUSE_S
    return first_s, max(each.times_s[-1] for each in tracks) - tec.AROUND * STEP_S


def tracks(of: Header) -> tuple[list[Track], set[str]]:
    """Return what `signals.tracks` does, without reading an unchanged file again."""
    return _tracks(of, *_version(of.path))


def _version(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=16384)
def _header(path: Path, kind: Kind, *version: int) -> Header:
    return header.read(path, kind)


@lru_cache(maxsize=96)  # A day in quarters of an hour.
def _tracks(of: Header, *version: int) -> tuple[list[Track], set[str]]:
    return signals.tracks(of)
