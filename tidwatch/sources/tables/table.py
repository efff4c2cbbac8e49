"""Observation tables: CSV with ``time,station,lat,lon`` and one quantity column."""

import csv
import logging
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache, partial
from itertools import islice
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import TextIO

from tidwatch.config.array import Array
from tidwatch.config.roster import Series
from tidwatch.errors import InputError, blaming
from tidwatch.science.geometry import Place, distance_m, on_earth
from tidwatch.sources.recording import Format, Recording
from tidwatch.sources.tables import parsing
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.sources.tables.header import Header, names, split
from tidwatch.sources.tables.sensed import Links, Sensed
from tidwatch.stream import utc
from tidwatch.stream.broker import MAX_NAME_LENGTH
from tidwatch.stream.feed import Feed
from tidwatch.stream.quantity import quantities
from tidwatch.stream.records import Observation
from tidwatch.textfile import head, open_text

log = logging.getLogger(__name__)

MAX_NAMES = 100_000  # A day of all GNSS arcs fits; more means that the column is no station's.

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f]")
_LARGEST = 1e9  # Beyond any quantity in its unit, and its square is still finite.
_HIGHEST_KM = 25_000.0  # Above the navigation satellites, and below any height in metres.
_FARTHEST_MOVE_M = 50e3  # More than rounding, or a better survey, moves a site.
_FILL_VALUES = {-999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0}


def recognises(path: Path) -> bool:
    """Return whether `path` has a table's header near its start."""
    return Header.find(head(path)) is not None


def read(source: Recording, array: Array) -> list[Feed]:
    """Read a whole table, as its rows may be in any order. One of other carriers gives nothing."""
    table, sorter = _Table(source, array), ExternalSort()
    sorter.add(table.observations())
    return [] if table.has_other_carriers and not sorter else [sorter.feed(str(source.path))]


def _series(source: Recording, array: Array) -> Iterator[Series]:
    return _Table(source, array).series()


class _Table:
    def __init__(self, source: Recording, array: Array) -> None:
        self._path = path = source.path
        if (header := Header.find(head(path))) is None:
            raise InputError(f"{path}: the table has no header")
        self._header, self._array = header, array
        self._links = Links(array.transmitter, partial(source.position_of, array=array))
        self._station = source.station or Path(path.name.removesuffix(".gz")).stem
        self._takes, self.has_other_carriers = lru_cache(64)(array.takes), False
        with blaming(f"{path}, line {header.line}"):
            self._at = header.indices()
        self._quantity = next(name for name in self._at if name in quantities())
        self._when = [self._at[name] for name in ("date", "time") if name in self._at]
        self._where = ("lat", "lon") if "lat" in self._at else ("rx_lat", "rx_lon")
        self._numbers = parsing.Numbers()
        self._names: dict[str, str] = {}
        self._homes_deg: dict[str, Place] = {}
        self._first_deg: Place | None = None
        # Times, names and places repeat from row to row, and are slow to read.
        day_first = cache(lambda: parsing.day_comes_first(self._time(c) for _, c in self._rows()))
        self._time_s = lru_cache(4096)(partial(parsing.time_s, day_first=day_first))
        self._site = lru_cache(4096)(self._read_site)

    def series(self) -> Iterator[Series]:
        """Skim the rows. Their faults are left for `observations` to report."""
        if not quantities()[self._quantity].at_fixed_points:
            return
        columns = [self._at[name] for name in ("station", "carrier_hz") if name in self._at]
        key, seen = itemgetter(*columns) if columns else len, set()
        for _, cells in self._rows():
            if key(cells) in seen:
                continue
            with suppress(ValueError):
                if self._number(cells, self._quantity) is not None:
                    yield Series(self._named(self._name(cells)), self._carrier_hz(cells))
                    seen.add(key(cells))

    def observations(self) -> Iterator[Observation]:
        if self._quantity == "doppler_hz" and "lat" in self._at and self._links.transmitter_deg:
            _note_midpoints(self._path)
        for line, cells in self._rows():
            try:
                if observation := self._observation(cells):
                    yield observation
            except InputError:
                raise
            except ValueError as error:
                if names(cells) != self._header.columns:  # Joined files repeat their header.
                    raise InputError(f"{self._path}, line {line}: {error}") from None

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the cells of each line below the header that holds any."""
        width, number = len(self._header.columns), self._header.line
        needed = (
            max(self._at[name] for name in self._at.keys() - {"sigma", "snr_db", "is_reference"})
            + 1
        )

        def lines(file: Iterable[str]) -> Iterator[str]:
            nonlocal number
            for line in islice(file, self._header.line, None):
                number += 1
                if not line.lstrip().startswith("#"):
                    yield line

        with open_text(self._path) as file:
            try:
                for cells in split(lines(file), self._header.delimiter):
                    if not any(map(str.strip, cells)):
                        continue
                    if len(cells) < needed or any(map(str.strip, cells[width:])):
                        raise csv.Error(f"the row has {len(cells)} cells, and the header {width}")
                    yield number, cells + [""] * (width - len(cells))
            except csv.Error as error:
                raise InputError(f"{self._path}, line {number}: {error}") from None

    def _time(self, cells: list[str]) -> str:
        return " ".join([cells[index].strip() for index in self._when])

    def _observation(self, cells: list[str]) -> Observation | None:
        value = self._number(cells, self._quantity)
        if value is None:
            return None
        if not self._takes(carrier_hz := self._carrier_hz(cells)):
            self.has_other_carriers = True
            return None
        at = self._at
        station, (lat_deg, lon_deg, reference) = self._site(
            self._name(cells),
            *[cells[at[name]] for name in self._where if name in at],
        )
        alt_km, sigma = self._number(cells, "alt_km"), self._number(cells, "sigma")
        if (alt_km or 0) < 0 or (sigma or 0) < 0:
            raise ValueError("neither alt_km nor sigma can be negative")
        if (alt_km or 0) > _HIGHEST_KM:
            raise ValueError(f"alt_km: {alt_km:g} is above the ionosphere; is it in metres?")
        row = Observation(
            *(self._array.name, station, self._time_s(self._time(cells)), self._quantity, value),
            *(lat_deg, lon_deg, alt_km, sigma, self._number(cells, "snr_db")),
            reference=reference or bool(self._number(cells, "is_reference")),
            carrier_hz=None if self._array.transmitters else carrier_hz,
        )
        return self._array.labelled(row)

    def _number(self, cells: list[str], column: str) -> float | None:
        if column not in self._at:
            return None
        try:
            number = self._numbers.read(cells[self._at[column]])
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None
        if not math.isfinite(number) or number in _FILL_VALUES:
            return None
        if abs(number) > _LARGEST:
            raise ValueError(f"{column}: {number:g} is beyond any measurement")
        return number

    def _carrier_hz(self, cells: list[str]) -> float | None:
        carrier_hz = self._number(cells, "carrier_hz") if self._quantity == "doppler_hz" else None
        if (carrier_hz or 0) < 0:
            raise ValueError("carrier_hz cannot be negative")
        return carrier_hz or None

    def _name(self, cells: list[str]) -> str:
        return cells[self._at["station"]] if "station" in self._at else self._station

    def _named(self, name: str) -> str:
        """Return the station of a name, as the file first spelt it."""
        name = unicodedata.normalize("NFC", name).strip().replace("\u00a0", " ")
        if not 0 < len(name) <= MAX_NAME_LENGTH or _CONTROL.search(name):
            limit = f"a name of 1 to {MAX_NAME_LENGTH} printable characters"
            raise ValueError(f"the station needs {limit}, not {name[:40]!r}")
        station = self._names.setdefault(name.casefold(), name)
        if len(self._names) > MAX_NAMES:
            raise ValueError(f"a table may have at most {MAX_NAMES:,} stations")
        return station

    def _read_site(self, name: str, *angles: str) -> tuple[str, Sensed]:
        station = self._named(name)
        place_deg = self._place_deg(*angles) if angles else None
        if place_deg and quantities()[self._quantity].at_fixed_points:
            apart_m = distance_m(self._homes_deg.setdefault(station, place_deg), place_deg)
            if apart_m > _FARTHEST_MOVE_M:
                moved = f"{station} is {apart_m / 1e3:.0f} km from where it was"
                raise ValueError(f"{moved}: give each site or path a name of its own")
        if place_deg and "lat" in self._at:
            return station, self._links.from_point(self._quantity, place_deg)
        return station, self._links.from_receiver(self._quantity, station, place_deg)

    def _place_deg(self, lat: str, lon: str) -> Place:
        lat_deg, lon_deg = self._numbers.degrees(lat, "ns"), self._numbers.degrees(lon, "ew")
        if math.isnan(lat_deg + lon_deg):
            raise ValueError("the latitude or the longitude is missing")
        self._first_deg = self._first_deg or (lat_deg, lon_deg)
        if "station" not in self._at and (lat_deg, lon_deg) != self._first_deg:
            raise ValueError("the place changes, so the table needs a 'station' column")
        return on_earth(lat_deg, lon_deg)


@lru_cache(maxsize=1024)  # Once a file, however often it is read.
def _note_midpoints(path: Path) -> None:
    advice = "if they are where the receivers stand, name them rx_lat and rx_lon"
    log.info("%s: lat and lon are taken as the paths' midpoints; %s", path, advice)


def write(path: Path, quantity: str, observations: Iterable[Observation]) -> None:
    """Save observations of one quantity."""
    with path.open("w", encoding="utf-8", newline="") as file:
        write_to(file, quantity, observations)


def write_to(file: TextIO, quantity: str, observations: Iterable[Observation]) -> None:
    """Write observations of one quantity to an open file."""
    writer = csv.writer(file, lineterminator="\n")
    extras = [
        "alt_km",
        "sigma",
        *["carrier_hz", "snr_db", "is_reference"] * (quantity == "doppler_hz"),
    ]
    writer.writerow(["time", "station", "lat", "lon", quantity, *extras])
    fields = attrgetter("lat_deg", "lon_deg", "value", *(n.removeprefix("is_") for n in extras))
    for row in observations:
        cells = ("" if number is None else f"{number:.9g}" for number in fields(row))
        writer.writerow([utc.iso(row.time_s, milliseconds=True), row.station, *cells])


# Other programs' text may look like a table too.
FORMAT = Format("observation tables", recognises, read, vagueness=1, series=_series)
