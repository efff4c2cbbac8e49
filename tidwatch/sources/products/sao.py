"""Digisonde profiles in the Standard Archiving Output format, version 4.

A record is an index of 80 counts, then that many values of each group. Every group has a fixed
width and starts on a new line, and lines hold up to 120 characters. A file may hold many records.
"""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from tidwatch.errors import InputError, blaming
from tidwatch.science.geometry import on_earth
from tidwatch.sources.recording import Format
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation
from tidwatch.textfile import head, open_text, warn

_INDEX_LINE = re.compile(r"(?:  \d| \d\d|\d{3}){40}")
# Values to a line in groups 1 to 60.
_PER_LINE = (
    *(16, 1, 120, 15, 60, 16),
    *(15, 15, 40, 120, 15) * 3,
    *(15, 40, 120, 15) * 3,
    *(40, 40, 40, 10, 10, 10, 6, 120, 10),
    *(15, 40, 120, 15) * 2,
    *(15, 15, 15, 120, 120, 120, 10, 15, 15, 15),
)
_CONSTANTS, _SYSTEM, _TIME, _CHARACTERISTICS, _HEIGHTS, _PLASMA_MHZ = 1, 2, 3, 4, 51, 52
_TRACES_MHZ = (11, 16, 21)  # The ordinary echoes of the F2, F1 and E layers.
_FMIN = 4
_FIRST_OF_VERSION_4 = 2
_NO_READING = 999.0  # Written as 999.9 or 9999.
_PER_M3_AT_1_MHZ = 1.2404e10

_Groups = dict[int, list[str]]


def recognises(path: Path) -> bool:
    """Return whether `path` starts with a record's index."""
    return bool(_INDEX_LINE.fullmatch(head(path).lstrip("\n").partition("\n")[0].rstrip()))


def read(path: Path, array: str, station: str | None = None) -> list[Feed]:
    """Read log10 of the density per m³, at the heights that were measured and not modelled."""
    rows: list[Observation] = []
    with open_text(path) as file:
        try:
            for line, groups in _records(path, file):
                with blaming(f"{path}, the record at line {line}", OverflowError):
                    rows += list(_profile(groups, array, station))
        except InputError as error:  # One line out of step spoils all that follow.
            if not rows:
                raise
            warn(f"{error}; only the records before it are used")
    # An ionogram that could not be scaled is a gap in a folder of them, and no fault.
    return [Feed.of(str(path), rows)] if rows else []


def _records(path: Path, lines: Iterable[str]) -> Iterator[tuple[int, _Groups]]:
    numbered = enumerate((line.rstrip() for line in lines), 1)

    def take(count: int) -> list[str]:
        taken = [line for _, (_, line) in zip(range(count), numbered, strict=False)]
        if len(taken) < count:
            raise InputError(f"{path}: the record at line {number} is cut short")
        return taken

    for number, first in numbered:
        if not first:
            continue
        index = first + "".join(take(_INDEX_LINE.fullmatch(first) is not None))
        if not (_INDEX_LINE.fullmatch(index[:120]) and _INDEX_LINE.fullmatch(index[120:])):
            raise InputError(f"{path}, line {number}: a record must start with two lines of counts")
        *counts, version = (int(index[at : at + 3]) for at in range(0, 240, 3))
        if version < _FIRST_OF_VERSION_4 or any(counts[len(_PER_LINE) :]):
            raise InputError(f"{path}, line {number}: only version 4 of SAO can be read")
        sizes = enumerate(zip(counts, _PER_LINE, strict=False), 1)
        yield number, {group: take(math.ceil(count / each)) for group, (count, each) in sizes}


def _numbers(lines: Iterable[str], width: int = 8) -> list[float]:
    numbers = []
    for line in lines:
        if len(line) % width or not re.fullmatch(r"[-\d. ]*", line):
            raise ValueError(f"{line[:40]!r} is not a row of numbers {width} characters wide")
        numbers += [float(line[at : at + width]) for at in range(0, len(line), width)]
    return numbers


def _profile(groups: _Groups, array: str, station: str | None) -> Iterator[Observation]:
    heights_km, plasma_mhz = _numbers(groups[_HEIGHTS]), _numbers(groups[_PLASMA_MHZ])
    if len(heights_km) != len(plasma_mhz):
        raise ValueError(f"it has {len(heights_km)} heights and {len(plasma_mhz)} frequencies")
    if not heights_km:
        return
    constants = _numbers(groups[_CONSTANTS], 7)
    if len(constants) < 4:
        raise ValueError("it does not say where the ionosonde stands")
    lat_deg, lon_deg = on_earth(*constants[2:4])
    code = re.search(r"/\s*(\w{5})\b", "".join(groups[_SYSTEM]).partition(",")[0])
    station = station or (code[1] if code else f"{lat_deg:.2f},{lon_deg:.2f}")
    time_s, lowest_mhz, below_mhz = _time_s(groups), _lowest_echo_mhz(groups), 0.0
    for height_km, mhz in sorted(zip(heights_km, plasma_mhz, strict=True)):
        # No echo comes from behind denser plasma: the valley and the topside are a model.
        if below_mhz < mhz < _NO_READING and height_km < 9999:
            below_mhz = mhz
            if mhz >= lowest_mhz:
                value = math.log10(_PER_M3_AT_1_MHZ * mhz**2)
                place = lat_deg, lon_deg, height_km
                yield Observation(array, station, time_s, "log_density", value, *place)


def _time_s(groups: _Groups) -> float:
    stamp = "".join(groups[_TIME])[:19]
    if not (found := re.fullmatch(r"..(\d{4})\d{3}" + r"(\d\d)" * 5, stamp)):
        raise ValueError(f"{stamp!r} is not its time")
    year, month, day, hour, minute, second = map(int, found.groups())
    return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()


def _lowest_echo_mhz(groups: _Groups) -> float:
    traces = [mhz for group in _TRACES_MHZ for mhz in _numbers(groups[group])]
    scaled = _numbers(groups[_CHARACTERISTICS])[_FMIN : _FMIN + 1]
    return min((mhz for mhz in traces or scaled if 0 < mhz < _NO_READING), default=0.0)


FORMAT = Format("SAO", recognises, lambda file, array: read(file.path, array.name, file.station))
