"""Neutral winds, from a table of ``time,east_m_s,north_m_s``."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tidwatch.sources.indices import opening, table
from tidwatch.sources.indices.values import series
from tidwatch.stream.series import Name, Series

_NAMES: tuple[Name, Name] = "east_m_s", "north_m_s"
_COLUMNS: table.Patterns = {
    name: rf"(wind_)?{name.removesuffix('_m_s')}(ward)?(_wind)?(_?m_?s(_?1)?)?" for name in _NAMES
}
_ALONE_S = 3600.0  # Tides turn the wind within a few hours.
_UNKNOWN = "no winds are found in it; give a table with the header time,east_m_s,north_m_s"


def read_winds(path: Path) -> list[Series]:
    """Return the wind towards the east and towards the north, at the times that have both."""
    return opening.read(path, _reader_of, _UNKNOWN)


def _reader_of(start: str) -> opening.Reader | None:
    header = table.find_header(start, _COLUMNS)
    return partial(_table, header) if header and {*_NAMES} <= {*header.columns} else None


def _table(header: table.Header, path: Path) -> list[Series]:
    times_s, columns = table.read_table(path, header, _COLUMNS)
    step_s = table.spacing_s(times_s, _ALONE_S)
    both = [series(path, name, times_s, columns[name], step_s) for name in _NAMES]
    shared_s = np.intersect1d(both[0].times_s, both[1].times_s)
    return [
        replace(e, times_s=shared_s, values=e.values[np.isin(e.times_s, shared_s)]) for e in both
    ]
