"""Text exports of one ionosonde's scaled characteristics, from the Lowell GIRO Data Center."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.science.geometry import Place
from tidwatch.sources.files.damage import AmbiguityError, whole_lines
from tidwatch.sources.recording import Format
from tidwatch.sources.tables import parsing
from tidwatch.stream.feed import Feed
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Observation
from tidwatch.textfile import head, open_text

_LOCATION = re.compile(
    r"Location:\s*GEO[\s(]*(-?\d+(?:\.\d*)?)\s*([NS])[\s,]+(-?\d+(?:\.\d*)?)\s*([EW])"
    r"\W*URSI-Code\W+(\w+)",
    re.IGNORECASE,
)
_ITS_OWN = re.compile("URSI-Code|Global Ionospheric Radio Observatory")
_NO_DATA = re.compile(r"(#\s*)?(STATUS: )?ERROR\b.{0,40}\bno .{0,20}data", re.IGNORECASE)
_COLUMNS = re.compile(r"#\s*Time\s", re.IGNORECASE)
_MUF_DISTANCE = re.compile(r"Distance D for MUF calculations:\s*(\d+)")
_MISSING = ("---", "__")
_LEAST_CONFIDENCE = 25  # Of 100. GIRO gives -1 where it is unknown, and 999 to manual scaling.
_HEIGHTS_KM = (150.0, 800.0)  # Lower is the E region, and higher a slip of the autoscaler.

# Columns that give the F region's height, best first, in lower case and without punctuation.
_SOURCES: dict[str, Callable[[float], float]] = {
    "hf": float,
    "hmf2": float,
    "hf2": float,
    "md": lambda factor: 1490 / factor - 176,  # Shimazaki's peak height from M(3000)F2.
}


@dataclass
class _Table:
    """One export. A file may hold several, end to end."""

    station: str
    place_deg: Place
    columns: list[str] = field(default_factory=list)
    muf_km: int = 3000
    rows: list[tuple[float, dict[str, float]]] = field(default_factory=list)

    @property
    def sources(self) -> list[str]:
        usable = (name for name in _SOURCES if name != "md" or self.muf_km == 3000)
        return [name for name in usable if name in self.columns]


def recognises(path: Path) -> bool:
    """Return whether `path` starts with GIRO's comments."""
    start = head(path).lstrip()
    return bool(_NO_DATA.match(start) or (start.startswith("#") and _ITS_OWN.search(start)))


def read(path: Path, array: str) -> list[Feed]:
    """Read the heights of the F region, and a `Health` for each sounding that gives none."""
    with open_text(path) as file:
        tables = list[_Table]()
        if not sum(whole_lines(path, enumerate(map(str.strip, file), 1), partial(_take, tables))):
            raise InputError(f"{path}: this GIRO export has no data")
    return [Feed.of(str(path), [record for each in tables for record in _records(each, array)])]


def _take(tables: list[_Table], line: str) -> bool | None:
    """Add a line to the tables, and return True if it is a row."""
    if "URSI-Code" in line:
        tables.append(_located(line))
    elif tables and (distance := _MUF_DISTANCE.search(line)):
        tables[-1].muf_km = int(distance[1])
    elif tables and _COLUMNS.match(line):
        _name_columns(tables[-1], line)
    elif line and not line.startswith("#") and not _NO_DATA.match(line):
        if not (tables and tables[-1].columns):
            raise ValueError(f"'{line:.60}' comes before the '# Time' line of columns")
        tables[-1].rows.append(_row(tables[-1].columns, line))
        return True
    return None


def _located(line: str) -> _Table:
    if not (found := _LOCATION.search(line)):
        raise AmbiguityError(
            "the place must read like 'Location: GEO ( 51.7 N 358.5 E ), URSI-Code'"
        )
    lat_deg = float(found[1]) * (1 if found[2].upper() == "N" else -1)
    lon_deg = float(found[3]) * (1 if found[4].upper() == "E" else -1)
    if abs(lat_deg) > 90 or abs(lon_deg) > 360:
        raise AmbiguityError(f"{lat_deg}, {lon_deg} is no latitude and longitude")
    return _Table(found[5], (lat_deg, (lon_deg + 180) % 360 - 180))


def _name_columns(table: _Table, line: str) -> None:
    table.columns = [re.sub(r"\W", "", name).lower() for name in line.lstrip("#").split()]
    if not table.sources:
        raise AmbiguityError(
            "no column gives a height: export h'F, hmF2, h'F2, or M(D) for 3000 km"
        )


def _row(columns: list[str], line: str) -> tuple[float, dict[str, float]]:
    cells = line.split()
    if len(cells) != len(columns):
        raise ValueError(f"'{line:.60}' has {len(cells)} cells, and the header {len(columns)}")
    numbers = {
        name: float(cell)
        for name, cell in zip(columns, cells, strict=True)
        if name in ("cs", *_SOURCES) and cell not in _MISSING
    }
    return parsing.time_s(cells[0]), numbers


def _records(table: _Table, array: str) -> Iterator[Observation | Health]:
    # One column serves throughout, as a change to another would look like a jump in height.
    filled = (name for name in table.sources if any(name in row for _, row in table.rows))
    source, before = next(filled, ""), ""
    for time_s, row in table.rows:
        height_km = _SOURCES[source](row[source]) if row.get(source, 0) > 0 else math.nan
        if not _HEIGHTS_KM[0] <= height_km <= _HEIGHTS_KM[1]:
            state = "no F echo"
        elif 0 <= row.get("cs", -1) < _LEAST_CONFIDENCE:
            state = "scaled with low confidence"
        else:
            state = "ok"
            measured = time_s, "height_km", height_km
            yield Observation(array, table.station, *measured, *table.place_deg)
        if state != before:
            yield Health(Subject(Part.IONOSONDE, table.station), time_s, state, array)
        before = state


FORMAT = Format("GIRO text exports", recognises, lambda file, array: read(file.path, array.name))
