"""Cuts a table into rows of cells, one for each observation."""

import csv
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, compress, count
from pathlib import Path
from typing import TypeVar

import numpy as np

from tidwatch.errors import InputError
from tidwatch.science.types import Indices, Mask
from tidwatch.sources.files.damage import AmbiguityError
from tidwatch.sources.tables.header import Header, names, split
from tidwatch.textfile import lines_of, open_blocks

Row = list[str] | ValueError  # Its cells, or why it has none.
Cells = Sequence[str] | Mapping[int, str]  # All of a row's, or some by their columns.

_Item = TypeVar("_Item")

_COMMENT = re.compile(r"^[^\S\n]*(#|```)", re.MULTILINE)
_COMPARED = 30  # Lines whose numbers show how many decimals the last one should have.
_FEWEST_LINES = 20  # Of a block. Fewer are quicker one by one.


@dataclass(frozen=True)
class Block:
    """Lines that are one row each, as columns of cells. The first has the `number`."""

    number: int
    columns: Mapping[int, Sequence[str]]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield them as `rows` would have."""
        numbered = enumerate(zip(*self.columns.values(), strict=True), self.number)
        return ((number, list(cells)) for number, cells in numbered if any(map(str.strip, cells)))

    def only(self, kept: Mask) -> "Block":
        """Return some of the rows, whose numbers are then lost."""
        if kept.all():
            return self
        flags = kept.tolist()
        return Block(0, {at: list(compress(own, flags)) for at, own in self.columns.items()})

    def distinct(self, at: Sequence[int]) -> tuple[list[dict[int, str]], Indices]:
        """Return the rows that differ in some columns, and which of them each row is."""
        if not at:
            return [{}], np.zeros(len(self), np.intp)
        found, which = distinct(zip(*(self.columns[each] for each in at), strict=True))
        return [dict(zip(at, cells, strict=True)) for cells in found], which

    def each_station(self, stations: Mapping[int, tuple[str, str]]) -> "Block":
        """Return the rows that `each_station` makes, without the stations' own columns."""
        width, length = len(self.columns), len(self)
        names, bands = zip(*stations.values(), strict=True)
        made = {at: [own] * len(names) for at, own in self.columns.items() if at not in stations}
        made[width + 2] = [self.columns[at] for at in stations]
        columns = {at: [*chain.from_iterable(zip(*own, strict=True))] for at, own in made.items()}
        return Block(0, {**columns, width: names * length, width + 1: bands * length})


def distinct(items: Iterable[_Item]) -> tuple[list[_Item], Indices]:
    """Return the items that differ, in their order, and which of them each item is."""
    numbers = defaultdict[_Item, int](count().__next__)
    which = np.fromiter(map(numbers.__getitem__, items), np.intp)
    return list(numbers), which


def rows(path: Path, header: Header, needed: int) -> Iterator[tuple[int, Row]]:
    """Yield each row below the header with its line's number. It has the first `needed` cells."""
    for part in parts(path, header, needed):
        yield from part.rows() if isinstance(part, Block) else [part]


def parts(path: Path, header: Header, needed: int) -> Iterator[Block | tuple[int, Row]]:
    """Yield the `rows`, in blocks where the lines are regular."""
    width, number, recent = len(header.cells), 0, deque[str](maxlen=_COMPARED)
    waiting = deque[str]()

    def lines() -> Iterator[str]:
        """A quoted cell may go on in the next block."""
        nonlocal number
        while waiting or (text := next(texts, "")):
            if not waiting:
                waiting.extend(lines_of(text))
            line, number = waiting.popleft(), number + 1
            if number > header.line and not line.lstrip().startswith(("#", "```")):
                recent.append(line)
                yield line

    with open_blocks(path) as blocks:
        texts = filter(None, blocks)
        reader = split(lines(), header.delimiter)
        for text in texts:
            if number >= header.line and (columns := _columns(text, header, needed)):
                yield Block(number + 1, dict(enumerate(columns)))
                number += len(columns[0])
                last = text[:-1].rsplit("\n", _COMPARED)[-_COMPARED:]
                recent.extend(f"{line}\n" for line in last)
                continue
            waiting.extend(lines_of(text))
            while waiting:
                try:
                    cells = next(reader, [])
                except csv.Error as error:
                    # An open quote has taken in all the lines after it.
                    if recent and '"' not in recent[-1]:
                        raise InputError(f"{path}, line {number}: {error}") from None
                    yield number, ValueError(error)
                else:
                    if any(map(str.strip, cells)):
                        yield number, _row(cells, width, needed, recent)


def _row(cells: list[str], width: int, needed: int, recent: deque[str]) -> Row:
    if len(cells) < needed or any(map(str.strip, cells[width:])):
        return ValueError(f"the row has {len(cells)} cells, and the header {width}")
    if not recent[-1].endswith("\n") and _is_cut(recent):
        return ValueError("the file is cut short in a number")
    return cells[:width] + [""] * (width - len(cells))


def _columns(text: str, header: Header, needed: int) -> Sequence[Sequence[str]]:
    """Return the columns of lines that are all whole rows of one length, or else nothing."""
    length, width, mark = text.count("\n"), len(header.cells), header.delimiter
    if length < _FEWEST_LINES or (("#" in text or "`" in text) and _COMMENT.search(text)):
        return ()
    columns: Sequence[Sequence[str]]
    is_padded = " " in text and (mark == " " or f"{mark} " in text or "\n " in f"\n{text}")
    if is_padded or '"' in text or len(text) > csv.field_size_limit():
        try:
            columns = list(zip(*split(lines_of(text), mark), strict=True))
        except (csv.Error, ValueError):
            return ()
    else:  # Twice as fast as `csv`. Each line's end becomes a cell, which shows the rows' lengths.
        cells = text.replace("\n", f"{mark}\n{mark}").split(mark)
        step = cells.index("\n") + 1
        if cells[step - 1 :: step] != ["\n"] * length:
            return ()
        columns = [cells[at:-1:step] for at in range(step - 1)]
    is_whole = len(columns) >= needed and len(columns[0]) == length
    if not is_whole or any("".join(extra).strip() for extra in columns[width:]):
        return ()
    return [*columns[:width], *[[""] * length] * (width - len(columns))]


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
