"""Cuts a table into rows of cells, one for each observation."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.sources.files.damage import AmbiguityError
from tidwatch.sources.tables.header import Header, names, split
from tidwatch.textfile import open_text

Row = list[str] | ValueError  # Its cells, or why it has none.

_COMPARED = 30  # Lines whose numbers show how many decimals the last one should have.


def rows(path: Path, header: Header, needed: int) -> Iterator[tuple[int, Row]]:
    """Yield each row below the header with its line's number. It has the first `needed` cells."""
    width, number, recent = len(header.cells), header.line, deque[str](maxlen=_COMPARED)

    def lines(file: Iterable[str]) -> Iterator[str]:
        nonlocal number
        for line in islice(file, header.line, None):
            number += 1
            if not line.lstrip().startswith(("#", "```")):
                recent.append(line)
                yield line

    with open_text(path) as file:
        reader = split(lines(file), header.delimiter)
        while True:
            try:
                for cells in reader:
                    if not any(map(str.strip, cells)):
                        continue
                    if len(cells) < needed or any(map(str.strip, cells[width:])):
                        yield (
                            number,
                            ValueError(f"the row has {len(cells)} cells, and the header {width}"),
                        )
                    elif not recent[-1].endswith("\n") and _is_cut(recent):
                        yield number, ValueError("the file is cut short in a number")
                    else:
                        yield number, cells[:width] + [""] * (width - len(cells))
                return
            except csv.Error as error:
                # An open quote has taken in all the lines after it.
                if recent and '"' not in recent[-1]:
                    raise InputError(f"{path}, line {number}: {error}") from None
                yield number, ValueError(error)


def repeats(header: Header, cells: list[str]) -> bool:
    """Return whether a row is the header again, as where files have been joined."""
    own = [cell.strip() for cell in cells[: len(header.cells)]]
    meant = names(own)
    if {"time", "date", "year"}.isdisjoint(meant) or not (
        header.stations() or sum(map(bool, meant)) > 1
    ):
        return False
    if meant != header.columns or (header.stations() and tuple(own) != header.cells):
        raise AmbiguityError("the columns change here; save each part as a file of its own")
    return True


def each_station(
    numbered: Iterable[tuple[int, Row]], stations: Mapping[int, tuple[str, str]]
) -> Iterator[tuple[int, Row]]:
    """Turn each row of a wide table into several, that end in a station, band and value."""
    for number, row in numbered:
        if isinstance(row, ValueError):
            yield number, row
        else:
            yield from ((number, [*row, *own, row[at]]) for at, own in stations.items())


def _is_cut(lines: deque[str]) -> bool:
    """Return whether the last line has fewer decimals at its end than all the others."""
    *before, last = (line.rstrip() for line in lines)
    counts = {len(line) - len(line.rstrip("0123456789")) for line in before}
    marked = all(line.rstrip("0123456789").endswith(".") for line in before)
    digits = len(last) - len(last.rstrip("0123456789"))
    return len(lines) == _COMPARED and marked and len(counts) == 1 and digits < min(counts)
