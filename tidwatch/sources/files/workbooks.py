"""Excel workbooks, whose sheets are then read as any other table."""

import csv
import io
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any

MEMBER = "xl/workbook.xml"  # By which a zip file is known to be one.


def sheets(path: Path) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yield the name of each sheet, and its rows as lines of CSV."""
    import openpyxl  # noqa: PLC0415 - slow to load, and seldom needed

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # Of styles.
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # Some programs state them wrongly.
            yield f"{sheet.title}.csv", _lines(sheet.iter_rows(values_only=True))


def _lines(rows: Iterable[Iterable[Any]]) -> Iterator[bytes]:
    width = 0
    for row in rows:
        cells = list(map(_text, row))
        width = max(width, len(cells))  # A sheet leaves out the empty cells that end a row.
        csv.writer(line := io.StringIO()).writerow(cells + [""] * (width - len(cells)))
        yield line.getvalue().encode(errors="replace")


def _text(value: object) -> str:
    """A date comes as its midnight, and may have its time in the next cell."""
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return "" if value is None else str(value)
