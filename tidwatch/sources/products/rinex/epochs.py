"""Finds the whole epochs of an observation file, among its events, headers and damage."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import lru_cache
from typing import NamedTuple

from tidwatch.errors import blaming
from tidwatch.science.geometry import distance_m
from tidwatch.sources.files.archives import origin
from tidwatch.sources.files.damage import whole_lines
from tidwatch.sources.products.rinex import header, library, packing, times
from tidwatch.sources.products.rinex.header import Header
from tidwatch.textfile import warn

FIELD = 16  # Characters: a number of 14, its lock flag, and its strength.
SAME_SITE_M = 1e3  # A header's position may be a rough fix.

_MOST_LINES = 10_000  # Of one epoch; hundreds of satellites take fewer.
# The time, which an event may leave blank, the flag, and the count.
_EPOCH_2 = re.compile(r"((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  ([0-6])([ \d]{2}\d)")
_EPOCH_3 = re.compile(r">(.{28})  ([0-6])([ \d]{0,2}\d)")
_SATELLITE = re.compile(r"[A-Z ][ \d]\d")
_POWER_FAILED, _MOVING = "1", "2"


class Epoch(NamedTuple):
    """Each satellite's fields at a GPS time, and each system's `types` of them."""

    time_s: float
    records: dict[str, str]
    types: Mapping[str, Sequence[str]]
    after_failure: bool


class _Block(NamedTuple):
    start: re.Match[str]
    lines: list[str]
    types: Mapping[str, Sequence[str]]


def read(of: Header) -> Iterator[Epoch]:
    """Yield the epochs of observations. A broken one is skipped with a warning."""
    with closing(packing.lines(of.path, expanded=of.kind.is_compact)) as lines:
        numbered = enumerate(lines, len(header.take(of.path, lines)) + 2)
        blocks = _blocks(of, numbered)
        yield from whole_lines(origin(of.path), blocks, lambda block: _epoch(of, block))


def _blocks(of: Header, numbered: Iterable[tuple[int, str]]) -> Iterator[tuple[int, _Block]]:
    """Part the lines at each epoch's first, so that a wrong count spoils only that epoch."""
    starts = (_EPOCH_3 if of.kind.version >= 3 else _EPOCH_2).match
    listed, types, last = list(of.types), dict[str, list[str]](), None
    for number, line in numbered:
        is_header = (mark := line[60:61]).isalpha() or mark == "#" or line.endswith("COMMENT")
        start = None if is_header else starts(line)
        if _leaves(of, line) if is_header else start and start[2] == _MOVING:
            cause = "the antenna moves or the site changes here; what comes before is used"
            warn(f"{origin(of.path)}, line {number}: {cause}")
            break
        if is_header:
            header.check_scale(of.path, line)
            listed += [line] * (header.label(line) in header.TYPES and len(listed) < _MOST_LINES)
        elif start:
            if last:
                yield last
            if listed:
                with blaming(str(of.path)):
                    types, listed = types | library.types(of.kind.version, listed), []
            last = number, _Block(start, [], types)
        elif last and len(last[1].lines) < _MOST_LINES:
            last[1].lines.append(line)
    if last:
        yield last


def _leaves(of: Header, line: str) -> bool:
    if header.label(line) == "APPROX POSITION XYZ" and of.place_deg:
        return distance_m(header.place(line) or of.place_deg, of.place_deg) > SAME_SITE_M
    return header.label(line) == "MARKER NAME" and line[:60].strip() != of.marker


def _epoch(of: Header, block: _Block) -> Epoch | None:
    written, flag, count = block.start.groups()
    if flag > _POWER_FAILED:  # An event, or a list of the slips that have been repaired.
        return None
    records = (_records_3 if of.kind.version >= 3 else _records_2)(block, int(count))
    if len(records) != int(count) or not all(names := list(map(_satellite, records))):
        raise ValueError("the epoch is cut short or broken")
    named = dict(zip(names, records.values(), strict=True))
    time_s = times.as_gps_s(times.seconds(written), of.time_system)
    return Epoch(time_s, named, block.types, flag == _POWER_FAILED)


@lru_cache(maxsize=1024)
def _satellite(written: str) -> str:
    """Return a name such as G05, or nothing if it is none."""
    return (
        f"{written[0].strip() or 'G'}{int(written[1:]):02}" if _SATELLITE.fullmatch(written) else ""
    )


def _records_3(block: _Block, count: int) -> dict[str, str]:
    return {line[:3]: line[3:] for line in block.lines if line.strip()}


def _records_2(block: _Block, count: int) -> dict[str, str]:
    """Twelve satellites are named on a line, and five fields are given on one."""
    more, each = max(count - 1, 0) // 12, math.ceil(len(block.types[""]) / 5)
    names = "".join(line[32:68] for line in (block.start.string, *block.lines[:more]))
    lines = block.lines[more:]
    if len(lines) < count * each or any(map(str.strip, lines[count * each :])):
        return {}
    text, size = "".join([line[:80].ljust(80) for line in lines]), 80 * each
    return {names[3 * n : 3 * n + 3]: text[size * n : size * (n + 1)] for n in range(count)}
