"""Observation tables: CSV with ``time,station,lat,lon`` and one quantity column."""

import logging
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from tidwatch.config.array import Array
from tidwatch.config.units import hertz
from tidwatch.errors import InputError, blaming
from tidwatch.science.geometry import Place, distance_m
from tidwatch.science.types import Floats, Indices
from tidwatch.sources.files import names, positions
from tidwatch.sources.files.damage import AmbiguityError, whole_lines
from tidwatch.sources.files.identity import FARTHEST_MOVE_M, Identity
from tidwatch.sources.recording import Format, Recording, Survey
from tidwatch.sources.tables import parsing, rows
from tidwatch.sources.tables.external_sort import Columns, ExternalSort
from tidwatch.sources.tables.header import Header
from tidwatch.sources.tables.sensed import Links, Places, Sensed
from tidwatch.sources.tables.times import Times
from tidwatch.stream.broker import MAX_NAME_LENGTH
from tidwatch.stream.feed import Feed
from tidwatch.stream.quantity import quantities
from tidwatch.stream.records import Observation
from tidwatch.textfile import head, warn

log = logging.getLogger(__name__)

_Made = TypeVar("_Made")

MAX_NAMES = 100_000  # A day of all GNSS arcs fits; more means that the column is no station's.

_UNPRINTED = re.compile("[\0-\x08\x0e-\x1f\x7f-\x9f]")  # Controls that are no white space.
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # Of East Asian keyboards.
_LARGEST = 1e9  # Beyond any quantity in its unit, and its square is still finite.
_HIGHEST_KM = 25_000.0  # Above the navigation satellites, and below any height in metres.
_FILL_VALUES = {-999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0}
_OPTIONAL = {"sigma", "snr_db", "is_reference", "zone", "band"}  # Cells that a row may end before.
_HF_MHZ = 30.0  # A frequency with no unit is in MHz up to this, and in kHz up to as many thousand.
_CARRIERS = ("carrier_hz", "frequency", "band")
_RECEIVERS = {"lat": "rx_lat", "lon": "rx_lon"}
_MILLIHERTZ = re.compile(r"(?i)(?<!\d)(?<!\d )mhz")
_UNITS = {"alt_km": "km", "snr_db": "db", "carrier_hz": "hz"}


def recognises(path: Path, *, wide: bool = False) -> bool:
    """Return whether `path` has a table's header near its start, or else that of a `wide` one."""
    header = Header.find(head(path))
    return header is not None and bool(header.stations()) == wide


def survey(source: Recording, array: Array) -> Survey:
    """Skim a table. It is then read whole, as its rows may be in any order."""
    table = _Table(source, array)
    return Survey(table.identities(), table.read)


class _Table:
    def __init__(self, source: Recording, array: Array) -> None:
        self._source, self._path, self._array = source, source.path, array
        if (header := Header.find(head(source.path))) is None:
            raise InputError(f"{source.path}: the table has no header")
        with blaming(f"{source.path}, line {header.line}"):
            self._header, self._at, self._wide = (
                header,
                header.indices(),
                dict[int, tuple[str, str]](),
            )
            self._needed = max(self._at[name] for name in self._at.keys() - _OPTIONAL) + 1
            if header.stations():
                self._widen(header.stations())
        self._quantity = next(name for name in self._at if name in quantities())
        self._is_fixed = quantities()[self._quantity].at_fixed_points
        self._numbers, self._names = parsing.Numbers(), dict[str, str]()
        self._times = Times(
            source, header, lambda: (r for _, r in self._rows() if isinstance(r, list))
        )
        self._places = self._find_places()
        titles = (header.cells[at] for at in self._wide or [self._at[self._quantity]])
        self._scale = 1e-3 if any(map(_MILLIHERTZ.search, titles)) else 1.0
        self._named_hz = names.centre_hz(source.path) if self._quantity == "doppler_hz" else None
        self._links = Links(array.transmitter, partial(source.position_of, array=array))
        self._sites: dict[str | None, list[Identity]] = {}
        self._stations: Mapping[Identity, str] = {}
        self._has_other_carriers = False
        # These repeat from row to row, and are slow to read.
        self._site, self._carrier = (
            lru_cache(4096)(self._read_site),
            lru_cache(64)(self._read_carrier),
        )

    def _find_places(self) -> Places:
        """A place in its own row's locator is the receiver's, whatever its columns are called."""
        places = partial(
            Places, self._path, self._header.cells, numbers=self._numbers, is_fixed=self._is_fixed
        )
        if (
            self._array.transmitter
            and self._quantity == "doppler_hz"
            and {"lat", "position"} <= {*self._at}
        ):
            first = next((row for _, row in self._rows() if isinstance(row, list)), None)
            with suppress(ValueError):
                own = places(self._at)
                place_deg = first and own.of(None, own.cells(first))
                if (
                    first
                    and place_deg
                    and positions.lies_in(place_deg, first[self._at["position"]])
                ):
                    warn(f"{self._path}: by the locators, lat and lon are the receivers'")
                    self._at = {_RECEIVERS.get(name, name): at for name, at in self._at.items()}
        return places(self._at)

    def _widen(self, columns: Mapping[int, tuple[str, str | None]]) -> None:
        """Take a column for each station as if each row ended in a station and its value."""
        named = {quantity for _, quantity in columns.values()} - {None}
        known = {name.casefold() for name in self._array.receivers}
        said = {at: (name, names.read(name)) for at, (name, _) in columns.items()}
        placed = {at: (name, "") for at, (name, _) in said.items() if name.casefold() in known}
        for at, (_, own) in said.items():  # As in "ALPHA 10MHz".
            if own.centre_hz and (own.station or "").casefold() in known:
                placed[at] = own.station or "", f"{own.centre_hz}Hz"
        if not (placed and (len(named) == 1 or (self._array.transmitter and not named))):
            first, *_ = (name for name, _ in columns.values())
            raise ValueError(
                "the table has a column per station, and no columns 'station', 'lat', 'lon' and "
                f"one of {', '.join(quantities())}: give each station's --position, as in "
                f"{first}=LAT,LON, and --transmitter or the quantity, as in '{first} height_km'"
            )
        if unplaced := [name for at, (name, _) in columns.items() if at not in placed]:
            warn(f"{self._path}: skipped, as no --position is given: {', '.join(unplaced):.200}")
        if not named:
            warn(f"{self._path}: no quantity is named, so the values are taken as doppler_hz")
        width, self._wide = len(self._header.cells), placed
        self._at |= {"station": width, str(next(iter(named), "doppler_hz")): width + 2}
        if any(carrier for _, carrier in placed.values()):
            self._at["band"] = width + 1

    def _rows(self) -> Iterator[tuple[int, rows.Row]]:
        found = rows.rows(self._path, self._header, self._needed)
        return rows.each_station(found, self._wide) if self._wide else found

    def _parts(
        self, at_once: Callable[[rows.Block], Sequence[_Made] | None]
    ) -> Iterator[tuple[int, rows.Row | _Made]]:
        """Yield what can be made of a block `at_once`, and the rest row by row."""
        for part in rows.parts(self._path, self._header, self._needed):
            if not isinstance(part, rows.Block):
                own: Iterable[tuple[int, rows.Row]] = [part]
            elif (made := at_once(part.each_station(self._wide) if self._wide else part)) is None:
                own = part.rows()
            else:
                yield from ((part.number, each) for each in made)
                continue
            yield from rows.each_station(own, self._wide) if self._wide else own

    def _columns_of(self, *names: str) -> list[int]:
        return [self._at[name] for name in names if name in self._at]

    def identities(self) -> Iterator[Identity]:
        """Skim the rows. Their faults are left for `read` to report."""
        telling = [*_CARRIERS, "north", "east", *self._places.columns] * self._is_fixed
        columns, seen = self._columns_of("station", *telling), set[tuple[str, ...]]()

        def skip(block: rows.Block) -> list[rows.Row] | None:
            keys = zip(*(block.columns[at] for at in columns), strict=True)
            return [] if seen and seen.issuperset(keys) else None

        for _, cells in self._parts(skip):
            if isinstance(cells, ValueError) or (key := tuple(cells[at] for at in columns)) in seen:
                continue
            with suppress(ValueError):
                if self._number(cells, self._quantity) is not None:
                    yield from self._if_new(cells)
                    seen = set() if len(seen) > MAX_NAMES else seen
                    seen.add(key)
            if len(self._names) > MAX_NAMES:
                raise InputError(f"{self._path}: a table may have at most {MAX_NAMES:,} stations")

    def _if_new(self, cells: list[str]) -> Iterator[Identity]:
        name = self._named(cells[self._at["station"]]) if "station" in self._at else None
        if name and not self._is_fixed:
            return
        place_deg = self._places.of(name, self._places.cells(cells)) if self._is_fixed else None
        home = self._site_of(name, place_deg)
        home_deg = home.place_deg if home else place_deg
        label = name or names.read(names.stem(self._path)).station
        new = Identity(
            self._path, label, bool(name), home_deg, self._carrier_hz(cells), is_listed=bool(name)
        )
        if new not in (own := self._sites.setdefault(name, [])):
            own.append(new)
            yield new

    def _site_of(self, name: str | None, place_deg: Place | None) -> Identity | None:
        """Return the identity that a station has at a place, or its one place if none is given."""
        own = self._sites.get(name, [])
        placed = {each.place_deg: each for each in own if each.place_deg}
        if not (place_deg and self._is_fixed):
            return next(iter(placed.values() or own), None) if len(placed) < 2 else None
        return next(
            (placed[at] for at in placed if distance_m(at, place_deg) < FARTHEST_MOVE_M), None
        )

    def read(self, stations: Mapping[Identity, str], array: Array) -> list[Feed]:
        """Return the table's feed. One of other carriers gives none."""
        self._stations, self._array, sorter = stations, array, ExternalSort()
        self._takes = lru_cache(64)(array.takes)
        sorter.add(whole_lines(self._path, self._parts(self._at_once), self._observation, _count))
        if self._has_other_carriers and not sorter:
            return []
        feed = sorter.feed(str(self._path))
        if self._quantity == "doppler_hz" and "lat" in self._at and array.transmitter:
            _note_midpoints(self._path)
        if self._is_fixed and (count := sorter.conflicts()):
            unread = [
                c
                for c, name in zip(self._header.cells, self._header.columns, strict=True)
                if c and not name
            ]
            cause = f"{unread[0]!r} tells series apart" if unread else "they are of two receivers"
            said = f"{self._path}: some rows have one station and time, and different values"
            warn(f"{said}; if {cause}, give each a name of its own", f" ({count:,} times)")
        return [feed]

    def _observation(self, cells: rows.Row | Columns) -> Observation | Columns | None:
        if isinstance(cells, Columns):
            return cells
        if isinstance(cells, ValueError):
            raise cells
        try:
            return self._read_row(cells)
        except ValueError:
            if rows.repeats(self._header, cells):
                return None
            raise

    def _read_row(self, cells: list[str]) -> Observation | None:
        if (value := self._number(cells, self._quantity)) is None:
            return None
        if not self._takes(carrier_hz := self._carrier_hz(cells)):
            self._has_other_carriers = True
            return None
        station, (lat_deg, lon_deg, reference) = self._site_in(cells)
        alt_km, sigma = self._number(cells, "alt_km"), self._number(cells, "sigma")
        if (alt_km or 0) < 0 or (sigma or 0) < 0:
            raise ValueError("neither alt_km nor sigma can be negative")
        if (alt_km or 0) > _HIGHEST_KM:
            raise ValueError(f"alt_km: {alt_km:g} is above the ionosphere; is it in metres?")
        time_s = self._times.of(cells, station)
        row = Observation(
            *(self._array.name, station, time_s, self._quantity, value * self._scale),
            *(lat_deg, lon_deg, alt_km, sigma, self._number(cells, "snr_db")),
            reference=reference or bool(self._number(cells, "is_reference")),
            carrier_hz=None if self._array.transmitters else carrier_hz,
        )
        return self._array.labelled(row)

    def _at_once(self, block: rows.Block) -> list[Columns] | None:
        """Return None if anything is amiss, and leave it to `_read_row` to say what and where."""
        with suppress(ValueError, OverflowError), self._numbers.in_any_order():
            return self._read_block(block)
        return None

    def _read_block(self, block: rows.Block) -> list[Columns]:
        """Do as `_read_row` does, a column at a time. What repeats is read once."""
        values = self._column(block, self._quantity)
        if not (known := np.isfinite(values)).any():
            return []
        found, which = (block := block.only(known)).distinct(self._columns_of(*_CARRIERS))
        carriers_hz = list(map(self._carrier_hz, found))
        taken = np.array(list(map(self._takes, carriers_hz)))[which]
        self._has_other_carriers |= not taken.all()
        if not taken.any():
            return []
        block = block.only(taken)
        numbers = {name: self._column(block, name) for name in ("alt_km", "sigma", "snr_db")}
        alts_km = numbers["alt_km"]
        if ((alts_km < 0) | (alts_km > _HIGHEST_KM) | (numbers["sigma"] < 0)).any():
            raise ValueError("alt_km or sigma is out of range")
        numbers["value"] = values[known][taken] * self._scale
        numbers["carrier_hz"] = np.array([*map(self._label_hz, carriers_hz)], float)[which[taken]]
        stations, which, sensed = self._sites_in(block)
        numbers["lat_deg"], numbers["lon_deg"], near = sensed.T
        numbers["reference"] = near + (np.abs(self._column(block, "is_reference")) > 0)
        numbers["time_s"] = self._times.column(block)
        labels = [(self._array.name, station, self._quantity) for station in stations]
        return [Columns(labels, which, numbers)]

    def _sites_in(self, block: rows.Block) -> tuple[Sequence[str], Indices, Floats]:
        """Return some stations, which of them each row is of, and what each row has `Sensed`."""
        where = self._columns_of("north", "east", *self._places.columns)
        points_deg = self._places.column(block)
        # Points that move do not tell stations apart, so the first row's may stand for them all.
        first = {at: block.columns[at][0] for at in where}
        found, which = block.distinct(self._columns_of("station") + ([] if points_deg else where))
        stations, sensed = zip(*(self._site_in(first | cells) for cells in found), strict=True)
        each_row = np.array(sensed, float)[which]
        if points_deg:
            each_row[:, :2] = points_deg
        return stations, which, each_row

    def _label_hz(self, carrier_hz: float | None) -> float | None:
        stated_hz = None if self._array.transmitters else carrier_hz
        row = Observation("", "", 0, self._quantity, 0, 0, 0, carrier_hz=stated_hz)
        return self._array.labelled(row).carrier_hz

    def _site_in(self, cells: rows.Cells) -> tuple[str, Sensed]:
        name = cells[self._at["station"]] if "station" in self._at else None
        return self._site(name, self._places.cells(cells))

    def _unit(self, column: str) -> str:
        return _UNITS.get(column) or quantities()[self._quantity].unit.lower()

    def _column(self, block: rows.Block, column: str) -> Floats:
        """Return each row's `_number`, or NaN."""
        if column not in self._at:
            return np.full(len(block), np.nan)
        numbers = self._numbers.column(block.columns[self._at[column]], self._unit(column))
        numbers[np.isinf(numbers) | np.isin(numbers, list(_FILL_VALUES))] = np.nan
        if (np.abs(numbers) > _LARGEST).any():
            raise ValueError(f"{column} is beyond any measurement")
        return numbers

    def _number(self, cells: list[str], column: str) -> float | None:
        if column not in self._at:
            return None
        try:
            number = self._numbers.read(cells[self._at[column]], self._unit(column))
        except ValueError as error:
            raise type(error)(f"{column}: {error}") from None
        if not math.isfinite(number) or number in _FILL_VALUES:
            return None
        if abs(number) > _LARGEST:
            raise ValueError(f"{column}: {number:g} is beyond any measurement")
        return number

    def _carrier_hz(self, cells: rows.Cells) -> float | None:
        for column in _CARRIERS if self._quantity == "doppler_hz" else ():
            if column in self._at:
                return self._carrier(column, cells[self._at[column]])
        return self._named_hz

    def _read_carrier(self, column: str, cell: str) -> float | None:
        """A column of frequencies may hold those measured, a few hertz off the carrier."""
        if column == "band" and "hz" not in cell.lower():  # It may be in metres, or a word.
            return None
        if re.search(r"(?i)\d\s*[km]?hz|\d[km]$", cell):
            carrier_hz = hertz(cell)
        else:
            number, title = self._numbers.read(cell), self._header.cells[self._at[column]]
            guessed = "M" if number <= _HF_MHZ else "k" if number < 1e3 * _HF_MHZ else ""
            prefix = found[1] if (found := re.search(r"(?i)([km]?)hz", title)) else guessed
            carrier_hz = (
                hertz(f"{number:f}{prefix}")
                if math.isfinite(number) and number not in _FILL_VALUES
                else 0
            )
        if not 0 <= carrier_hz <= _LARGEST:
            raise ValueError(f"{column} cannot be negative, or over a gigahertz")
        return (carrier_hz if column == "carrier_hz" else round(carrier_hz, -2)) or None

    def _named(self, name: str) -> str:
        """Return a station's name, as the file first spelt it."""
        name = " ".join(
            _UNPRINTED.sub("", unicodedata.normalize("NFC", name).translate(_NARROW)).split()
        )
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            raise ValueError(
                f"the station needs a name of 1 to {MAX_NAME_LENGTH} letters, not {name[:40]!r}"
            )
        return self._names.setdefault(name.casefold().rstrip("."), name)

    def _read_site(self, cell: str | None, where: tuple[str, ...]) -> tuple[str, Sensed]:
        name = None if cell is None else self._named(cell)
        place_deg = self._places.of(name, where)
        if (
            name is None
            and len({each.place_deg for each in self._sites.get(None, [])} - {None}) > 1
        ):
            raise AmbiguityError("the place changes, so the table needs a 'station' column")
        site = self._site_of(name, place_deg)
        station = self._stations[site] if site else name or self._path.stem
        place_deg = place_deg or (site.place_deg if site else None)
        if "lat" not in self._at:
            return station, self._links.from_receiver(self._quantity, station, place_deg)
        if place_deg is None:
            raise ValueError("the latitude or the longitude is missing")
        return station, self._links.from_point(self._quantity, place_deg)


def _count(read: Observation | Columns) -> int:
    return len(read.which) if isinstance(read, Columns) else 1


@lru_cache(maxsize=1024)  # Once a file, however often it is read.
def _note_midpoints(path: Path) -> None:
    advice = "if they are where the receivers stand, name them rx_lat and rx_lon"
    log.info("%s: lat and lon are taken as the paths' midpoints; %s", path, advice)


# Other programs' text may look like a table too.
FORMAT = Format("observation tables", recognises, survey, vagueness=1)
WIDE = Format("tables with a column per station", partial(recognises, wide=True), survey, 3)
