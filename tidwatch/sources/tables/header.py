"""Finds a table's header, its delimiter and the meaning of its columns."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from tidwatch.stream.quantity import quantities

CALENDAR = ("year", "month", "day", "doy", "hour", "minute", "second")

_OF_A_TIME = ("time", "date", "half", *CALENDAR)
_DELIMITERS = ",;\t| "
_ALIASES = {
    "time": "timestamp datetime date_time utc ut time_s unix unix_time unix_s epoch",
    "date": "",
    "station": "site station_id station_name callsign",
    "lat": "latitude",
    "lon": "longitude long lng",
    "rx_lat": "rx_latitude receiver_lat receiver_latitude",
    "rx_lon": "rx_longitude rx_long receiver_lon receiver_longitude",
    "alt_km": "altitude_km",
    "sigma": "",
    "snr_db": "",
    "carrier_hz": "",
    "is_reference": "",
}
# These count only where no column has the same meaning already.
_FALLBACKS = {
    "time": (
        "(utc?|gmt)_(date_?)?time|(date_?)?time(_?stamp)?_(gmt|z|zulu|iso|unix|ms)|gmt|hhmm(ss)?"
    ),
    "station": "call|call_sign|receiver|rx|rx_call|node",
    "doppler_hz": "(doppler_|frequency_)?shift_m?hz|doppler_mhz",  # That can only be millihertz.
    **{"lat": "lat(itude)?_(deg_)?[ns]", "lon": "lon(g|gitude)?_(deg_)?[ew]"},
    **{"north": "n_?s|lat_(dir|hem[a-z]*)", "east": "e_?w|lon_(dir|hem[a-z]*)"},
    "half": "am_?pm",
    "julian": "((time|date)_)?m?jd|(modified_)?julian_date",
    "frequency": r"((rx|tx|carrier)_)?(carrier|f|freq|frequency)(_[km]?hz)?",
    "band": "band",
    "position": r"(rx_|receiver_)?(grid(_?square)?|(qth_|grid_)?locator|maidenhead|qth|position)",
    "zone": "tz|time_?zone|zone|utc_offset",
    **{
        "year": "year|yr|yyyy",
        "month": "month|mon?|mm",
        "day": "day|dy|dd",
        "doy": "doy|day_of_year",
    },
    **{"hour": "hours?|hr|hh", "minute": "minutes?|min|mn|mi|mm", "second": "seconds?|sec|ss"},
}
_NAMES = {each: name for name, others in _ALIASES.items() for each in (name, *others.split())}
_IN_UTC = re.compile(r"(^|_)(utc?|gmt|z|zulu|unix)(_|$)")
_WHEN = r"(?P<what>date|(?:date[_ ]?)?time(?:[_ ]?stamp)?)"
_ZONE = (
    r"(?P<zone>local|lt|(?!utc?\b|gmt\b)[a-z]{2,3}t|msk|(?:utc|gmt)? ?[+-] ?[\d:]{1,5}|\w+/[\w/]+)"
)
_ZONED = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (rf"{_WHEN}[ _(\[]+{_ZONE}(?: time)?[)\]]?", rf"{_ZONE}[ _]{_WHEN}")
]
# pandas writes no name over an index of times.
_UNNAMED_INDEX = re.compile(r"(?im)^(?!.*(time|date|utc))[,;\t](?=.*[a-z].*\n\d{4}-\d\d-\d\d)")
_NOT_ZONES = ("last", "start", "next")
_FEWEST_STATIONS = 3  # Columns of no known meaning, for a table to be taken as a wide one.


@dataclass(frozen=True)
class Header:
    """The `line` that names a table's columns. A column that means nothing to us is ``""``."""

    line: int
    delimiter: str
    columns: tuple[str, ...]
    cells: tuple[str, ...]

    @classmethod
    def find(cls, start: str) -> Self | None:
        """Return the line, near the start of a file, that looks most like a header."""
        start = _UNNAMED_INDEX.sub(r"time\g<0>", start)
        candidates = (
            cls(number, delimiter, names(cells), tuple(map(str.strip, cells)))
            for number, line in enumerate(start.split("\n"), 1)
            if not line.lstrip().startswith(("{", "["))
            and re.search("time|ut|date|unix|epoch|gmt|year|yr|yyyy|jd|julian", _folded(line))
            for delimiter in _DELIMITERS
            for cells in split([line.lstrip("# ") if delimiter == " " else line], delimiter, False)
        )
        likely = (each for each in candidates if each._is_likely())
        return max(likely, key=lambda each: sum(map(bool, each.columns)), default=None)

    def _is_likely(self) -> bool:
        known = {*self.columns} - {""}
        if self.delimiter == " " and 2 * len(known) <= len(self.columns):
            return False  # A sentence.
        named = not known.isdisjoint(("station", *quantities()))
        many = len(self.stations()) >= _FEWEST_STATIONS or any(
            q for _, q in self.stations().values()
        )
        return not known.isdisjoint(("time", "date", "year", "julian")) and (named or many)

    def stations(self) -> dict[int, tuple[str, str | None]]:
        """Return the station and any quantity of each column, if the table has one for each."""
        if not {*self.columns}.isdisjoint(("station", *quantities())):
            return {}
        unread = (at for at, name in enumerate(self.columns) if self.cells[at] and not name)
        found = {at: _station_and_quantity(self.cells[at]) for at in unread}
        return {at: each for at, each in found.items() if each[1]} or found

    @property
    def zone(self) -> str | None:
        """That which the time's column names, as it is written."""
        own = (
            cell
            for cell, name in zip(self.cells, self.columns, strict=True)
            if name in ("time", "date")
        )
        for cell in own:
            if found := _zoned(cell):
                return found["zone"]
            if _IN_UTC.search(_words(cell)):
                return "UTC"
        return None

    def indices(self) -> dict[str, int]:
        """Return where each known column is, or raise `ValueError` if they make no table."""
        known = [name for name in self.columns if name]
        if repeated := [name for name in known if known.count(name) > 1]:
            raise ValueError(f"two columns of the header mean '{repeated[0]}'")
        if sum(name in quantities() for name in known) != 1 and not self.stations():
            near = (e for e in self.cells if re.search("(?i)doppler|shift|height|tec|dens", e))
            cure = next((f"; name {cell!r} so, if that is its unit" for cell in near), "")
            raise ValueError(f"the header needs exactly one of {', '.join(quantities())}{cure}")
        unread = (cell for cell, name in zip(self.cells, self.columns, strict=True) if not name)
        clocks = [cell for cell in unread if re.search("(?i)time|hour|clock", cell)]
        if clocks and "time" not in known and "hour" not in known:
            raise ValueError(f"the column {clocks[0]!r} is not understood: give UTC, as 'time'")
        for one, other in (("lat", "lon"), ("rx_lat", "rx_lon")):
            if (one in known) != (other in known):
                raise ValueError(f"the header needs both '{one}' and '{other}'")
        return {name: index for index, name in enumerate(self.columns) if name}


def _meanings(cells: Sequence[str]) -> tuple[str, ...]:
    bare = [re.sub("_(utc?|deg|degrees)$", "", _words(cell)) for cell in cells]
    meant = [name if name in quantities() else _NAMES.get(name, "") for name in bare]
    for name, pattern in _FALLBACKS.items():
        fitting = (
            at for at, cell in enumerate(bare) if not meant[at] and re.fullmatch(pattern, cell)
        )
        if name not in meant and (at := next(fitting, None)) is not None:
            meant[at] = name
    for at, found in enumerate(map(_zoned, cells)):
        name = "date" if found and found["what"].lower() == "date" else "time"
        # A local date does not go with a time in UTC.
        if found and not meant[at] and "time" not in meant and name not in meant:
            meant[at] = name
    return tuple(meant)


def names(cells: Sequence[str]) -> tuple[str, ...]:
    """Return what each cell of a header means, whatever its case, spaces and brackets.

    Beside a time in UTC another is local, and so are the date and zone that go with that.
    """
    meant = _meanings(cells)
    in_utc = [bool(_IN_UTC.search(_words(cell))) for cell in cells]
    if not any(name == "time" and not own for name, own in zip(meant, in_utc, strict=True)):
        return meant
    kept = _meanings(
        [
            "" if name == "zone" or (name in _OF_A_TIME and not own) else cell
            for cell, name, own in zip(cells, meant, in_utc, strict=True)
        ]
    )
    has_utc = any(name == "time" and own for name, own in zip(kept, in_utc, strict=True))
    return kept if has_utc else meant


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower()


def _words(cell: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", _folded(cell)))


def _zoned(cell: str) -> re.Match[str] | None:
    found = (each.fullmatch(cell.strip()[:80]) for each in _ZONED)
    return next((each for each in found if each and each["zone"].lower() not in _NOT_ZONES), None)


def _station_and_quantity(cell: str) -> tuple[str, str | None]:
    """Read a cell such as ``ALPHA``, ``ALPHA_doppler_hz`` or ``Doppler ALPHA (Hz)``."""
    for name in (*sorted(quantities(), key=len, reverse=True), "hz", "mhz"):
        rest, counts = cell[:200], []
        for word in name.split("_"):
            rest, count = re.subn(
                rf"(?i)(?<![a-z0-9])(?<!\d ){word}(?![a-z0-9])", "", rest, count=1
            )
            counts.append(count)
        if all(counts) and (station := re.sub(r"^[\W_]+|[\W_]+$", "", rest)):
            return station, "doppler_hz" if name.endswith("hz") else name
    return cell, None


def split(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[list[str]]:
    """Cut lines into cells. A space as the delimiter stands for any run of spaces."""
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
