"""Finds a table's header, its delimiter and the meaning of its columns."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from tidwatch.stream.quantity import quantities

_DELIMITERS = ",;\t| "
_ALIASES = {
    "time": "timestamp datetime date_time utc ut time_s unix unix_time unix_s epoch",
    "date": "",
    "station": "site station_id station_name callsign",
    "lat": "latitude",
    "lon": "longitude long lng",
    "rx_lat": "rx_latitude receiver_lat receiver_latitude",
    "rx_lon": "rx_longitude rx_long receiver_lon receiver_longitude",
    "alt_km": "altitude_km",
    "sigma": "",
    "snr_db": "",
    "carrier_hz": "",
    "is_reference": "",
}
_NAMES = {each: name for name, others in _ALIASES.items() for each in (name, *others.split())}


@dataclass(frozen=True)
class Header:
    """The `line` that names a table's columns. A column that means nothing to us is ``""``."""

    line: int
    delimiter: str
    columns: tuple[str, ...]
    cells: tuple[str, ...]

    @classmethod
    def find(cls, start: str) -> Self | None:
        """Return the line, near the start of a file, that looks most like a header."""
        candidates = (
            cls(number, delimiter, names(cells), tuple(cells))
            for number, line in enumerate(start.split("\n"), 1)
            if not line.lstrip().startswith(("{", "["))
            and re.search("(?i)time|ut|date|unix|epoch", line)
            for delimiter in _DELIMITERS
            for cells in split([line.lstrip("# ") if delimiter == " " else line], delimiter, False)
        )
        likely = (each for each in candidates if each._is_likely())
        return max(likely, key=lambda each: sum(map(bool, each.columns)), default=None)

    def _is_likely(self) -> bool:
        known = {*self.columns} - {""}
        if self.delimiter == " " and 2 * len(known) <= len(self.columns):
            return False  # A sentence.
        timed = not known.isdisjoint(("time", "date"))
        return timed and not known.isdisjoint(("station", *quantities()))

    def indices(self) -> dict[str, int]:
        """Return where each known column is, or raise `ValueError` if they make no table."""
        known = [name for name in self.columns if name]
        if repeated := [name for name in known if known.count(name) > 1]:
            raise ValueError(f"two columns of the header mean '{repeated[0]}'")
        if sum(name in quantities() for name in known) != 1:
            raise ValueError(f"the header needs exactly one of {', '.join(quantities())}")
        unread = (cell for cell, name in zip(self.cells, self.columns, strict=True) if not name)
        clocks = [cell for cell in unread if re.search("(?i)time|hour|clock", cell)]
        if clocks and "time" not in known:
            raise ValueError(f"the column {clocks[0]!r} is not understood: give UTC, as 'time'")
        for one, other in (("lat", "lon"), ("rx_lat", "rx_lon")):
            if (one in known) != (other in known):
                raise ValueError(f"the header needs both '{one}' and '{other}'")
        return {name: index for index, name in enumerate(self.columns) if name}


def names(cells: Iterable[str]) -> tuple[str, ...]:
    """Return what each cell of a header means, whatever its case, spaces and brackets."""
    plain = ("_".join(re.findall("[a-z0-9]+", cell.lower())) for cell in cells)
    bare = (re.sub("_(utc?|deg|degrees)$", "", name) for name in plain)
    return tuple(name if name in quantities() else _NAMES.get(name, "") for name in bare)


def split(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[list[str]]:
    """Cut lines into cells. A space as the delimiter stands for any run of spaces."""
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
