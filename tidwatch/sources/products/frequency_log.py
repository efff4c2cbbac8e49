"""The lines of fldigi's frequency analysis, as it logs them itself and on a Grape."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from tidwatch.config.transmitters import CARRIERS_HZ
from tidwatch.errors import InputError
from tidwatch.science.geometry import Place
from tidwatch.sources.files.damage import whole_lines
from tidwatch.sources.recording import Recording
from tidwatch.sources.tables import parsing
from tidwatch.sources.tables.header import split
from tidwatch.sources.tables.times import days_of
from tidwatch.stream import utc
from tidwatch.textfile import head, open_text, warn_once

_DELIMITERS = ",;\t|"
_ANGLE = r"([+-]?\d{1,3}(?:\.\d+|,\d+(?= *[NSEW]? *[;\t|]))?)°? ?([NSEW]?)"
_PLACES = (
    rf"Lat\w*\W+Lon\w*(?:\W+Elv\w*)?[^\d\n+-]*{_ANGLE}[^\d\n+-]{{1,4}}{_ANGLE}",
    r"(?<![\d.])(-?\d{1,3}\.\d+)([NS]?)[ \"]*[,;\t|][ \"]*(-?\d{1,3}\.\d+)([EW]?)",
    r"(?<![\d,])(-?\d{1,3},\d+)([NS]?) *[;\t|] *(-?\d{1,3},\d+)([EW]?)",
)
_STATED = {
    "callsign": r"Callsign[^\w\n]+(\w[\w/-]{0,40})",
    "node": r"\b(N\d{7})\b",
    "locator": r"(?:Grid Square[^\w\n]+|\bN\d{7}\W{1,3})([A-Ra-r]{2}\d\d(?:[A-Xa-x]{2})?)\b",
    "beacon": r"(?:Beacon Now Decoded[^\w\n]+|^#\W.*\bN\d{7}\b.*\W(?=[A-Z]+[\dp.]+\W*$))([A-Z]+)",
    "date": r"\b(\d{4}-\d\d-\d\d)",
}
_LONGEST_HEADING = 8192  # Characters.
AUDIO_HZ = 10e3  # With no radio attached, fldigi logs the tone that it hears.
RASTER_HZ = 500.0  # Carriers lie on its multiples, DCF77's too.
_FREQUENCY = re.compile(r"(rf|freq(uency)?) ?\d*")  # Programs number a name that is repeated.


@dataclass(frozen=True)
class Heading:
    """What the lines above some rows say. `beacon` is the transmitter's call sign."""

    callsign: str | None = None
    node: str | None = None
    locator: str | None = None
    beacon: str | None = None
    date: str | None = None
    place_deg: Place | None = None

    def updated(self, text: str) -> "Heading":
        """Return what stands after some more lines. A log may begin again in the same file."""
        found = {key: re.search(pattern, text, re.MULTILINE) for key, pattern in _STATED.items()}
        heading = replace(self, **{key: each[1] for key, each in found.items() if each})  # type: ignore[arg-type]
        if place := next(filter(None, (re.search(each, text) for each in _PLACES)), None):
            angles = ((float(place[at].replace(",", ".")), place[at + 1]) for at in (1, 3))
            lat_deg, lon_deg = (-abs(e) if way in ("S", "W") else e + 0.0 for e, way in angles)
            locator = heading.locator if found["locator"] else None
            heading = replace(heading, place_deg=(lat_deg, lon_deg), locator=locator)
        return heading


class Row(NamedTuple):
    """The `level` is NaN if none is logged."""

    heading: Heading
    time_s: float
    frequency_hz: float
    level: float


class _Columns(NamedTuple):
    delimiter: str
    width: int
    time: int
    frequency: int
    level: int | None
    frequencies: int  # How many columns have one.


def recognises(path: Path) -> bool:
    """Return whether `path` starts with such a log's heading, or the names of its columns."""
    start = head(path)
    return bool(re.search("Beacon Now|Station Node", start)) or any(
        map(_columns, start.split("\n"))
    )


def _columns(line: str) -> _Columns | None:
    for delimiter in _DELIMITERS if "freq" in line.lower() else ():
        names = [
            re.sub(r"[\W_]+", " ", c).strip().lower() for c in next(split([line], delimiter, False))
        ]
        time, frequency, level = (
            next((names.index(name) for name in options if name in names), None)
            for options in (("utc", "clock", "time"), ("rf", "freq"), ("vpk", "vrms"))
        )
        if (
            time is not None
            and frequency is not None
            and (level is not None or "freq error" in names)
        ):
            return _Columns(
                delimiter,
                len(line.rstrip(delimiter + "\n").split(delimiter)),
                time,
                frequency,
                level,
                sum(bool(_FREQUENCY.fullmatch(name)) for name in names),
            )
    return None


class Log:
    """One pass over a file. A power cut can leave a broken line, which is skipped."""

    def __init__(self, source: Recording) -> None:
        self._source, self._numbers = source, parsing.Numbers()
        self._heading, self._above = Heading(), ""
        self._columns: _Columns | None = None
        self._days: parsing.Days | None = None

    def rows(self) -> Iterator[Row]:
        """Yield each reading."""
        if self._source.timezone:
            warn_once("Grape and fldigi logs are in UTC, so --timezone is not applied to them")
        with open_text(self._source.path) as file:
            yield from whole_lines(self._source.path, enumerate(file, 1), self._row)
        if not self._columns:
            raise InputError(
                f"{self._source.path}: no line names the columns, as UTC,Freq,Vpk does"
            )

    def _row(self, line: str) -> Row | None:
        line = line.rpartition("\0")[2]  # A power cut leaves zeros, and the log goes on after them.
        start = line.lstrip(' "\ufeff')[:11]
        if not start[:1].isdigit() and (columns := _columns(line)):
            self._columns = columns
            if columns.frequencies > 1:
                warn_once(
                    f"{self._source.path}: of {columns.frequencies} columns of frequencies only "
                    f"column {columns.frequency + 1} is read; save each other as a log of its own"
                )
            return None
        # Early logs begin with a line of their date and place, which is no comment.
        is_note = start.startswith(("#", "```")) or re.fullmatch(r"\d{4}-\d\d-\d\d,", start)
        if is_note or not self._columns or not line.strip(_DELIMITERS + ' "\n'):
            self._above = (self._above + line)[-_LONGEST_HEADING:]
            return None
        if self._above:
            heading, self._above = self._heading.updated(self._above), ""
            self._days = self._days if heading.date == self._heading.date else None
            self._heading = heading
        return self._reading(line, self._columns)

    def _reading(self, line: str, at: _Columns) -> Row:
        cells = (
            next(split([line], at.delimiter, False)) if '"' in line else line.split(at.delimiter)
        )
        if len(cells) < at.width or any(map(str.strip, cells[at.width :])):
            raise ValueError(f"the row has {len(cells)} cells, and the header {at.width}")
        frequency_hz = self._numbers.read(cells[at.frequency], "hz")
        level = math.nan if at.level is None else self._numbers.read(cells[at.level])
        if not 0 < frequency_hz < 1e10:
            raise ValueError(f"{cells[at.frequency].strip()[:40]!r} is no frequency")
        time_s = self._time_s(cells[at.time].strip())
        return Row(self._heading, time_s, self._radio_hz(frequency_hz), level)

    def _radio_hz(self, number: float) -> float:
        """Return what a logged number means. Only the heading's beacon can show another unit."""
        plain_hz = number + (self._source.centre_hz or 0.0) * (number < AUDIO_HZ)
        sent_hz = CARRIERS_HZ.get(self._heading.beacon or "", ())
        for unit, hz in (("Hz", plain_hz), ("kHz", 1e3 * number), ("MHz", 1e6 * number)):
            if round(hz / RASTER_HZ) * RASTER_HZ in sent_hz:
                if unit != "Hz":
                    beacon = self._heading.beacon
                    warn_once(f"{self._source.path}: read in {unit}, as only that fits {beacon}")
                return hz
        return plain_hz

    def _time_s(self, text: str) -> float:
        if ":" in text[:3] and parsing.is_time_of_day(text):
            stated_s = utc.seconds(self._heading.date) if self._heading.date else None
            self._days = self._days or days_of(self._source, None, stated_s)
            text = self._days.dated(text)
        return parsing.time_s(text, lambda: self._day_first(text))

    def _day_first(self, text: str) -> bool | None:
        """A spreadsheet may have rewritten the dates, and left the heading's alone."""
        if self._heading.date is None:
            return None
        stated_s = utc.seconds(self._heading.date)

        def away_s(order: bool) -> float:
            return abs(parsing.time_s(text, lambda: order) - stated_s)

        numbers = [int(each) for each in re.findall(r"\d+", text)[:2]]
        return numbers[0] > 12 if max(numbers) > 12 else min((True, False), key=away_s)
