"""Line-of-sight TEC from the CEDAR Madrigal database, as HDF5 or as delimited text."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from tidwatch.config.array import Array
from tidwatch.config.section import Section
from tidwatch.errors import HDF5_ERRORS, InputError, blaming, require
from tidwatch.science.geometry import EARTH_RADIUS_M, on_earth
from tidwatch.science.types import Mask
from tidwatch.sources.files.damage import whole_lines
from tidwatch.sources.recording import Format, Recording
from tidwatch.sources.tables import parsing
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.sources.tables.header import split
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation
from tidwatch.textfile import head, open_text, signature

MOST_ROWS = 5_000_000  # They are held in memory, and a whole day's file has far more.
SHELL_KM = 350.0  # The customary height of pierce points.

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TABLE = "Data/Table Layout"
_CHUNK_ROWS = 100_000  # Read at a time: some ten megabytes.
_LARGEST_TECU = 9000.0  # Only fill values are larger.
_CALENDAR = ("year", "month", "day", "hour", "min", "sec")
_NAMES = ("gps_site", "gnss_type")
_NUMBERS = ("sat_id", "gdlat", "glon", "elm", "pierce_alt", "tec", "los_tec")
_NEEDED = ("gps_site", "sat_id", "gdlat", "glon", "elm", "ut1_unix")
_NO_VALUE = ("missing", "assumed", "knownbad")
_SYSTEMS = {"GLONASS": "R", "GALILEO": "E", "BEIDOU": "C", "QZSS": "J"}  # As in RINEX.

_Chunk = Mapping[str, NDArray[Any]]
_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Longitude = Annotated[float, Field(ge=-180, le=360)]


class Selection(Section):
    """The keys of an array's ``sounding`` table that choose among the rows."""

    elevation_mask_deg: float = Field(20.0, ge=0, lt=90)
    region: tuple[_Latitude, _Latitude, _Longitude, _Longitude] | None = None

    @model_validator(mode="after")
    def _is_a_region(self) -> Self:
        if self.region and self.region[0] >= self.region[1]:
            raise ValueError("region is [south, north, west, east], in degrees")
        return self

    def covers(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Mask:
        """Return which places are in the region, which may cross the date line."""
        if self.region is None:
            return np.full(np.shape(lat_deg), True)
        south, north, west, east = self.region
        between = np.subtract(lon_deg, west) % 360 <= ((east - west) % 360 or 360)
        return np.asarray(between & np.less_equal(south, lat_deg) & np.less_equal(lat_deg, north))


def recognises(path: Path) -> bool:
    """Return whether `path` is Madrigal's HDF5, or text with its names for the columns."""
    if not signature(path).startswith(_HDF5):
        return _header(path) is not None
    try:
        with require("h5py", extra="sounding").File(path) as file:
            return _TABLE in file
    except (OSError, KeyError, RuntimeError):
        return False


def read(source: Recording, array: Array) -> list[Feed]:
    """Read vertical TEC at the elevations and the pierce points that the array selects.

    Each receiver and satellite is a station, such as ``g103-G05``.
    """
    path, selection, chunks, count = source.path, array.table(Selection), [], 0
    for chunk in _hdf5_chunks(path) if signature(path).startswith(_HDF5) else _text_chunks(path):
        chunks.append(_chosen(chunk, selection))
        if (count := count + len(chunks[-1]["tec"])) > MOST_ROWS:
            raise InputError(f"{path}: over {MOST_ROWS:,} rows; choose some with sounding.region")
    if not count:
        mask_deg = selection.elevation_mask_deg
        raise InputError(
            f"{path}: there is no TEC in sounding.region at {mask_deg:g}° of elevation or more"
        )
    sorter = ExternalSort()
    with blaming(str(path)):
        sorter.add(row for chunk in chunks for row in _observations(chunk, array.name))
    return [sorter.feed(str(path))]


def _chosen(chunk: _Chunk, selection: Selection) -> _Chunk:
    count = len(chunk["elm"])
    shell_km = np.nan_to_num(chunk.get("pierce_alt", np.full(count, SHELL_KM)), nan=SHELL_KM)
    with np.errstate(all="ignore"):
        sine = np.cos(np.radians(chunk["elm"])) / (1 + 1e3 * shell_km / EARTH_RADIUS_M)
        tecu = chunk["tec"] if "tec" in chunk else chunk["los_tec"] * np.sqrt(1 - sine**2)
        known = np.isfinite(chunk["ut1_unix"] + chunk["sat_id"] + chunk["gdlat"] + chunk["glon"])
        kept = (
            known & (np.abs(tecu) < _LARGEST_TECU) & (chunk["elm"] >= selection.elevation_mask_deg)
        )
        kept &= selection.covers(chunk["gdlat"], chunk["glon"])
    whole = {"gnss_type": np.full(count, "GPS"), **chunk, "tec": tecu, "pierce_alt": shell_km}
    return {name: column[kept] for name, column in whole.items()}


def _observations(chunk: _Chunk, array: str) -> Iterator[Observation]:
    names = (*_NAMES, "sat_id", "ut1_unix", "tec", "gdlat", "glon", "pierce_alt")
    for row in zip(*(chunk[name].tolist() for name in names), strict=True):
        time_s, tecu, lat_deg, lon_deg, shell_km = row[3:]
        if not 0 <= time_s <= parsing.LATEST_S:
            raise ValueError(f"ut1_unix, {time_s:g}, is not between 1970 and 2096")
        place_deg = on_earth(lat_deg, lon_deg)
        yield Observation(array, _station(*row[:3]), time_s, "tec_tecu", tecu, *place_deg, shell_km)


@lru_cache(maxsize=65536)
def _station(site: str | bytes, system: str | bytes, satellite: float) -> str:
    def plain(name: str | bytes) -> str:
        # Tables saved from Python keep the quotes of HDF5's bytes.
        return re.sub(r"^b'|[^\w.]", "", name if isinstance(name, str) else repr(name))[:40]

    system = plain(system).upper()
    return f"{plain(site)}-{_SYSTEMS.get(system, system[:1])}{satellite:02.0f}"


def _check_columns(path: Path, names: Collection[str]) -> None:
    missing = [name for name in _NEEDED if name not in names]
    if "tec" not in names and "los_tec" not in names:
        missing.append("tec or los_tec")
    if missing:
        raise InputError(
            f"{path}: Madrigal's line-of-sight TEC is needed, and there is no {missing[0]} column"
        )


def _hdf5_chunks(path: Path) -> Iterator[_Chunk]:
    damaged = blaming(f"{path}: the HDF5 file is damaged or incomplete", *HDF5_ERRORS)
    with damaged, require("h5py", extra="sounding").File(path) as file:
        table = file[_TABLE]
        names = {name.lower(): name for name in table.dtype.names or ()}
        _check_columns(path, names)
        wanted = [name for name in (*_NAMES, *_NUMBERS, "ut1_unix") if name in names]
        for start in range(0, len(table), _CHUNK_ROWS):
            rows = table[start : start + _CHUNK_ROWS]
            yield {n: rows[names[n]].astype("S" if n in _NAMES else float) for n in wanted}


def _header(path: Path) -> tuple[int, str, list[str]] | None:
    """Return the number, the delimiter and the names of the line that heads the columns."""
    for number, line in enumerate(head(path).lower().split("\n"), 1):
        for delimiter in ",;\t| " if "gps_site" in line else ():
            names = [name.strip() for name in next(split([line.lstrip("# ")], delimiter, False))]
            if "gps_site" in names and len(names) > 2:
                return number, delimiter, names
    return None


def _text_chunks(path: Path) -> Iterator[_Chunk]:
    header = _header(path)
    assert header
    first, delimiter, names = header
    dated = "ut1_unix" not in names and all(name in names for name in _CALENDAR)
    _check_columns(path, [*names, *["ut1_unix"] * dated])
    with open_text(path) as file:
        rows = _text_rows(path, islice(file, first, None), first, delimiter, names)
        while some := list(islice(rows, _CHUNK_ROWS)):
            yield {name: np.array([row[name] for row in some]) for name in some[0]}


def _text_rows(
    path: Path, lines: Iterable[str], first: int, delimiter: str, names: list[str]
) -> Iterator[dict[str, Any]]:
    numbers = parsing.Numbers()

    def read(line: str) -> dict[str, Any] | None:
        cells = next(split([line], delimiter, False), [])
        row = dict(zip(names, map(str.strip, cells), strict=False))
        if not any(row.values()) or cells[0].lstrip().startswith("#"):
            return None
        if len(row) < len({*names}) or any(map(str.strip, cells[len(names) :])):
            raise ValueError(f"the row has {len(cells)} cells, and the header {len(names)}")
        # Joined files repeat their header.
        return None if row["gps_site"].lower() == "gps_site" else _parsed(row, numbers)

    return whole_lines(path, enumerate(lines, first + 1), read)


def _parsed(row: Mapping[str, str], numbers: parsing.Numbers) -> dict[str, Any]:
    def number(name: str) -> float:
        try:
            return math.nan if row[name] in _NO_VALUE else numbers.read(row[name])
        except ValueError as error:
            raise type(error)(f"{name}: {error}") from None

    if "ut1_unix" in row:
        time_s = parsing.time_s(row["ut1_unix"])
    else:
        year, month, day, hour, minute, second = (int(number(name)) for name in _CALENDAR)
        time_s = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    return {
        "ut1_unix": time_s,
        **{name: row[name] for name in _NAMES if name in row},
        **{name: number(name) for name in _NUMBERS if name in row},
    }


FORMAT = Format("Madrigal line-of-sight TEC", recognises, read, vagueness=2)  # By one column.
