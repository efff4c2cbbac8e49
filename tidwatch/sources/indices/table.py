"""Plain tables of a time and some named columns, which FMI's files and IAGA-2002 are too."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tidwatch.errors import InputError
from tidwatch.sources.files.damage import AmbiguityError, whole_lines
from tidwatch.sources.indices.values import INTERVALS_S
from tidwatch.sources.recording import Recording
from tidwatch.sources.tables import header, rows
from tidwatch.sources.tables.parsing import Numbers
from tidwatch.sources.tables.times import Times
from tidwatch.textfile import open_text

Patterns = Mapping[str, str]  # For each column, what its title may be, as words joined by `_`.

_WHEN = ("time", "date", "half", "zone", *header.CALENDAR)
_THIRD = re.compile(r"(\d\d?) ?([-\u2212\u2013+oO])")
_FEWEST_ALIKE = 3  # Rows that show how many decimals a column has.


@dataclass(frozen=True)
class Header(header.Header):
    """A header whose `columns` are those of the time, and those that were asked for."""

    def indices(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.columns) if name}


def header_of(line: int, delimiter: str, cells: list[str], patterns: Patterns) -> Header | None:
    """Return the header that some cells make, if they name a time and a wanted column."""
    columns = [name if name in _WHEN else "" for name in header.names(cells)]
    for at, cell in enumerate(cells):
        words = "_".join(re.findall("[a-z0-9]+", unicodedata.normalize("NFKC", cell).lower()))
        columns[at] = next((n for n in patterns if re.fullmatch(patterns[n], words)), columns[at])
    if {"year", "month", "day", "hour"} <= {*columns}:  # A date beside them may be a bin's start.
        columns = ["" if name == "date" else name for name in columns]
    if {"time", "date", "year"}.isdisjoint(columns) and cells[:1] == [""]:
        columns[0] = "time"  # pandas writes no name over an index of times.
    if {"time", "date", "year"}.isdisjoint(columns) or patterns.keys().isdisjoint(columns):
        return None
    return Header(line, delimiter, tuple(columns), tuple(map(str.strip, cells)))


def find_header(start: str, patterns: Patterns) -> Header | None:
    """Return the line above the first row that names most columns."""
    best, most = None, (0, 0)
    for number, line in enumerate(start.split("\n"), 1):
        if best and _is_row(best, _cells(line, best.delimiter), patterns):
            break
        for delimiter in ",;\t| " if re.search("[a-zA-Z]{2}", line) else "":
            each = header_of(number, delimiter, _cells(line, delimiter), patterns)
            if each and (fit := (len(each.indices()), -len(each.cells))) > most:
                best, most = each, fit
    return best


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # IAGA-2002 ends its header in a bar; a unit in brackets is no column.
        line = re.sub(r" +(?=[(\[])", "", line.strip("#% |"))
    return next(header.split([line], delimiter, False), [])


def _is_row(found: Header, cells: list[str], patterns: Patterns) -> bool:
    own = (cell for cell, name in zip(cells, found.columns, strict=False) if name in patterns)
    is_number = any(re.fullmatch(r"[-+]?\d[\d.,]*[-+o]?", cell.strip()) for cell in own)
    return is_number and len(cells) == len(found.cells) and not cells[0].startswith(("#", "%"))


def read_table(
    path: Path, found: Header, patterns: Patterns
) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
    """Return the rows' times, and the numbers of each wanted column, with NaN for none."""
    at = found.indices()
    if twice := [name for name in at if found.columns.count(name) > 1]:
        raise InputError(f"{path}, line {found.line}: two columns mean '{twice[0]}'; keep one")
    # Between spaces, a cell that is left out would shift the others.
    needed = len(found.cells) if found.delimiter == " " else max(at.values()) + 1
    written_ns = path.stat().st_mtime_ns
    with open_text(path) as file:
        lines = list(file) or [""]
    remarks = {number for number, line in enumerate(lines, 1) if line.startswith("%")}
    numbered = [each for each in rows.rows(path, found, needed) if each[0] not in remarks]
    whole = [row for _, row in numbered if isinstance(row, list)]
    has_changed = path.stat().st_mtime_ns != written_ns  # Then `lines` may end elsewhere.
    is_last = whole and numbered[-1][1] is whole[-1]
    if is_last and (has_changed or _may_be_cut(lines[-1], found, whole)):
        cure = "if it is whole, end it with a line break"
        numbered[-1] = numbered[-1][0], ValueError(f"the last line may be cut short; {cure}")
    wanted = {name: Numbers() for name in patterns if name in at}
    for name in wanted.keys() - INTERVALS_S.keys():
        marked = [cell for row in whole if re.search("[.,]", cell := row[at[name]].strip())]
        if marked and all(re.fullmatch(r"-?[1-9][.,]\d{3}", cell) for cell in marked):
            cure = "write it with no separator of thousands, or fewer decimals"
            raise InputError(f"{path}: {marked[0]!r} may or may not mean thousands; {cure}")
    times = Times(Recording(path=path), found, lambda: whole)

    def read(row: rows.Row) -> list[float] | None:
        if isinstance(row, ValueError):
            raise row
        try:
            return [times.of(row, ""), *(_number(n, row[at[n]], wanted[n]) for n in wanted)]
        except ValueError as error:
            if not (again := header_of(0, "", row, patterns)):
                cure = ": write times in UTC, like 2020-12-10T00:30:00Z"  # No flag reaches here.
                raise type(error)(re.sub(": give --.*", cure, str(error))) from None
            if again.columns != found.columns:
                raise AmbiguityError("the columns change here; save each part by itself") from None
            return None

    table = np.array(list(whole_lines(path, numbered, read))).reshape(-1, 1 + len(wanted))
    return table[:, 0], dict(zip(wanted, table.T[1:], strict=True))


def spacing_s(times_s: NDArray[np.float64], alone_s: float) -> float:
    """Return the usual time between rows, or `alone_s` for a single one."""
    steps_s = np.diff(np.unique(times_s))
    return float(np.quantile(steps_s, 0.5, method="lower")) if len(steps_s) else alone_s


def _number(name: str, cell: str, numbers: Numbers) -> float:
    if name in INTERVALS_S and (third := _THIRD.fullmatch(cell.strip())):
        return int(third[1]) + {"+": 1, "o": 0, "O": 0}.get(third[2], -1) / 3
    return numbers.read(cell, "m/s" if name.endswith("_m_s") else "nt")


def _may_be_cut(line: str, found: Header, whole: list[list[str]]) -> bool:
    """A last line with no end is trusted if its last cell is unused, or ends as those above do."""
    if line.endswith(("\n", " ", '"', found.delimiter)):
        return False
    at = max(at for at, cell in enumerate(whole[-1]) if cell.strip())
    *above, last = (re.sub(r"\d", "0", row[at].strip()).lstrip("+-0") for row in whole)
    is_alike = last and len(above) >= _FEWEST_ALIKE and {*above} == {last}
    is_third = found.columns[at] in INTERVALS_S and _THIRD.fullmatch(whole[-1][at].strip())
    return bool(found.columns[at]) and not (is_alike or is_third)
