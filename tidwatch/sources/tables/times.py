"""The time of a table's row, from whichever columns hold it."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, lru_cache, partial

import numpy as np

from tidwatch.science.types import Floats
from tidwatch.sources.files import names
from tidwatch.sources.files.damage import AmbiguityError
from tidwatch.sources.recording import Recording
from tidwatch.sources.tables import parsing
from tidwatch.sources.tables.header import CALENDAR, Header
from tidwatch.sources.tables.rows import Block, Cells, distinct
from tidwatch.stream import utc
from tidwatch.textfile import head, warn

_LOCAL = re.compile(
    r"(?i:local time)|\b([ECMP][SD]T|[CEW]ES?T|BST|JST|AE[SD]T)\b|UTC ?[+-] ?0?[1-9]"
)


class Times:
    """`rows` goes through the table again, which only an ambiguous date or clock needs."""

    def __init__(
        self, source: Recording, header: Header, rows: Callable[[], Iterable[list[str]]]
    ) -> None:
        self._source, self._stated, self._at = source, header.zone, header.indices()
        self._when = [self._at[name] for name in ("date", "time") if name in self._at]
        self._has_parts = not self._at.keys().isdisjoint(CALENDAR)
        self._is_dated = not self._at.keys().isdisjoint(("date", "year"))
        self._days: dict[str, parsing.Days] = {}
        self._numbers = parsing.Numbers()
        day_first = cache(lambda: parsing.day_comes_first(map(self._joined, rows())))
        self._digits = cache(partial(_clock_digits, header, rows))
        # Times repeat from row to row, and are slow to read.
        self._read = lru_cache(4096)(
            lambda text, zone: parsing.time_s(text, day_first, partial(self._zone, zone))
        )
        self._zone = lru_cache(64)(self._find_zone)
        above = "\n".join(head(source.path).split("\n")[: header.line - 1])
        self._hint = found[0] if (found := _LOCAL.search(above)) else None

    def of(self, cells: list[str], station: str) -> float:
        """Return a row's time. With only times of day, each station's rows must be in order."""
        if _is_undated(text := self._text(cells)):
            text = self._dated(text, station)
        return self._read(text, self._zone_cell(cells))

    def column(self, block: Block) -> Floats:
        """Return the times of many rows. It raises `ValueError` if they must be read in turn."""
        others = [
            self._at[name] for name in (*CALENDAR, "half", "zone", "julian") if name in self._at
        ]
        zone = partial(self._zone, "")
        if len(self._when) == 1 and others in ([], [self._at.get("julian")]):  # The usual case.
            texts, which = distinct(block.columns[self._when[0]])
            if (times_s := parsing.plain_times_s(texts, zone)) is not None:
                return times_s[which]
        found, which = block.distinct([*self._when, *others])
        with self._numbers.in_any_order():
            if _is_undated(self._text(found[0])):  # Spares the rest, as all are likely to be.
                raise ValueError("a time of day depends on the rows before it")
            texts = list(map(self._text, found))
        if "zone" in self._at or (times_s := parsing.plain_times_s(texts, zone)) is None:
            times_s = np.fromiter(map(self._read, texts, map(self._zone_cell, found)), float)
        return times_s[which]

    def _text(self, cells: Cells) -> str:
        text = self._joined(cells)
        if "julian" in self._at and not self._is_dated and (not self._when or _is_undated(text)):
            moment = utc.iso(parsing.julian_s(cells[self._at["julian"]]), milliseconds=True)
            if not (text or "hour" in self._at):
                return moment
            text = f"{moment[:10]} {text}".strip()
        return self._completed(text, cells) if self._has_parts else text

    def _zone_cell(self, cells: Cells) -> str:
        return cells[self._at["zone"]].strip() if "zone" in self._at else ""

    def _joined(self, cells: Cells) -> str:
        parts = [cells[index].strip() for index in self._when]
        if "time" in self._at and (self._is_dated or "julian" in self._at):
            parts[-1] = self._with_colons(parts[-1])
        if parts[1:]:  # A spreadsheet gives a date its midnight.
            parts[0] = re.sub(r"[ T]00:00(:00)?$", "", parts[0])
            parts[0] = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", parts[0])
        if "half" in self._at:
            parts.append(cells[self._at["half"]].strip())
        return " ".join(parts)

    def _with_colons(self, clock: str) -> str:
        if not parsing.COLONLESS.fullmatch(clock):
            return clock
        padded = clock.zfill(self._digits()) if len(clock) < 6 else clock
        return re.sub(r"^([0-2]\d)([0-5]\d)([0-5]\d)?$", r"\1:\2:\3", padded).rstrip(":")

    def _completed(self, text: str, cells: Cells) -> str:
        """Add what the columns of year to second say, where there is no date or no time of day."""
        if "time" in self._at and not parsing.is_time_of_day(text):
            return text
        parts = {
            name: self._numbers.read(cells[self._at[name]])
            for name in CALENDAR
            if name in self._at and name != "month"
        }
        if "time" not in self._at and "hour" in parts:
            if half := re.search(r"(?i) ?([ap])\.?m\.?$", text):
                text, parts["hour"] = (
                    text[: half.start()],
                    parts["hour"] % 12 + 12 * (half[1] in "pP"),
                )
            seconds = 3600 * parts["hour"] + 60 * parts.get("minute", 0) + parts.get("second", 0)
            if not 0 <= seconds <= 86400:
                raise ValueError("its hour, minute and second are no time of day")
            minutes, seconds = divmod(round(seconds, 3), 60)
            text += f" {minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        if "date" in self._at or "year" not in parts:
            return text.strip()
        if not 1900 < parts["year"] < 2100 or math.isnan(
            day := parts.get("doy", parts.get("day", math.nan))
        ):
            raise ValueError("the date needs a year of four digits, and a day")
        if "month" in self._at and "day" in parts:
            month = cells[self._at["month"]].strip().removesuffix(".0")
            return f"{parts['year']:.0f}-{month}-{parts['day']:.0f} {text.strip()}"
        if "doy" not in parts or not 1 <= day <= 366 or day % 1:
            raise ValueError(
                "the date needs a month and a day, or a whole day of the year as 'doy'"
            )
        date = datetime(int(parts["year"]), 1, 1, tzinfo=UTC) + timedelta(day - 1)
        return f"{date:%Y-%m-%d} {text.strip()}"

    def _dated(self, clock: str, station: str) -> str:
        if station not in self._days:
            first = next(iter(self._days.values()), None)
            self._days[station] = (
                first.beside() if first else days_of(self._source, self._source.zone)
            )
        return self._days[station].dated(clock, strict=True)

    def _find_zone(self, cell: str) -> tzinfo | None:
        """Return that of a time that names none."""
        stated = cell or self._stated
        if stated and re.search(r"(?i)[\d/]|^(utc?|gmt|z)$", stated):
            return utc.zone(stated)
        if stated and not self._source.zone:
            raise AmbiguityError(
                f"the zone is given as {stated!r}, which may be one of several: "
                "give --timezone with its offset from UTC or its place, as in UTC-5"
            )
        if self._hint and not self._source.zone:
            warn(
                f"{self._source.path}: times are taken as UTC; for {self._hint!r}, give --timezone"
            )
        return self._source.zone


def _clock_digits(header: Header, rows: Callable[[], Iterable[list[str]]]) -> int:
    at = header.columns.index("time")
    return parsing.clock_digits((cells[at].strip() for cells in rows()), header.cells[at])


def _is_undated(text: str) -> bool:
    return ":" in text[:3] and parsing.is_time_of_day(text)


def days_of(source: Recording, zone: tzinfo | None, stated_s: float | None = None) -> parsing.Days:
    """Return the calendar of a log that has only times of day, and may have `stated` its date."""
    if (
        source.start
        and int(names.numbered(names.read(names.stem(source.path)).station)[1] or 0) > 1
    ):
        warn(f"{source.path}: it gets the date of --start; if it began later, put one in its name")
    if source.start and source.start % 86400:  # That is about when the log starts.
        shown = datetime.fromtimestamp(source.start, zone or UTC).replace(tzinfo=UTC)
        return parsing.Days(shown.timestamp() - 43200)
    if (midnight_s := source.start or stated_s or names.date_s(source.path)) is None:
        raise AmbiguityError(
            "it has times of day, and no date: give --start, or put one in its name"
        )
    return parsing.Days(midnight_s)
