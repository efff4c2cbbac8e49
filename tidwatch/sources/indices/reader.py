"""Geomagnetic indices, in whichever format a file has them."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from tidwatch.sources.indices import opening, published, table
from tidwatch.sources.indices.values import FILLS, INTERVALS_S, series
from tidwatch.stream.series import Series

_COLUMNS = {
    **{"kp": "kp(_?index)?", "hp30": "hp_?30(_?index)?"},
    **{f"{name}_nt": f"{name}(_?index)?(_?nt)?" for name in ("ae", "ie", "iu", "il")},
}
# What FMI's files hold after the time, by the width of their rows, if no header fits these.
_FMI = {9: "iu il stations", 13: "il iu ie la_il lo_il la_iu lo_iu"}
_FMI_ROW = re.compile(r"(?m)^ *\d{4}( +\d\d?){5}( +(-?[\d.]+|NaN))+ *$")
_UNKNOWN = (
    "no index is found in it; give GFZ's Kp or Hp30, Kyoto's one-minute AE, IMAGE's IE, "
    "or a table with the columns 'time' and kp, hp30, ae or ie"
)


def read_indices(path: Path) -> list[Series]:
    """Return each of Kp, Hp30, AE and IE that a file has values of."""
    return opening.read(path, _reader_of, _UNKNOWN)


def _reader_of(start: str) -> opening.Reader | None:
    if reader := published.reader_of(start):
        return reader
    header = table.find_header(start, _COLUMNS)
    if (row := _FMI_ROW.search(start)) and re.search(r"(?m)^%.*\bIU\b", start):
        width = len(row[0].split())
        if width in _FMI and not (header and len(header.cells) == width):
            cells = f"year month day hour minute second {_FMI[width]}".split()
            header = table.header_of(start.count("\n", 0, row.start()), " ", cells, _COLUMNS)
    return partial(_table, header) if header else None


def _table(header: table.Header, path: Path) -> list[Series]:
    times_s, columns = table.read_table(path, header, _COLUMNS)
    if "ie_nt" not in columns and {"iu_nt", "il_nt"} <= columns.keys():
        both_nt = np.array([columns["iu_nt"], columns["il_nt"]])
        both_nt[np.isin(both_nt, FILLS) | np.isinf(both_nt)] = np.nan
        columns["ie_nt"] = both_nt[0] - both_nt[1]
    found = []
    for name in ("kp", "hp30", "ae_nt", "ie_nt"):
        if (values := columns.get(name)) is None:
            continue
        step_s = table.spacing_s(times_s, 60.0)
        if interval_s := INTERVALS_S.get(name):  # Beside a faster index, most cells may be empty.
            step_s = min(interval_s, table.spacing_s(times_s[~np.isnan(values)], interval_s))
        found.append(series(path, name, times_s, values, step_s))
    return found
