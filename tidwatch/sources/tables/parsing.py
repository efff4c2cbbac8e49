"""Times and numbers as people and spreadsheets write them. Each raises `ValueError` in doubt."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, tzinfo

import numpy as np

from tidwatch.science.types import Floats
from tidwatch.sources.files.damage import AmbiguityError
from tidwatch.stream import utc

LATEST_S = 4e9  # The year 2096; a larger number is in milliseconds.

_EARLIEST_UNIX_S = 315_532_800  # 1980. Smaller numbers are days, or seconds since something else.
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|(?<=[\st_,]))(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc?|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?=\s|$)"
)
COLONLESS = re.compile(r"[0-9]{1,6}")
_ABBREVIATION = re.compile(r"(?<=[\d ])(?!gmt|oct|sat|sept|ut)([a-z]{2,3}t|msk)$", re.IGNORECASE)
_LONGEST = 100  # Characters of a time or a number.
_STEP_BACK_S = 600.0  # More than a computer's clock is ever corrected by while it logs.
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_DATE_WORD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")
_YEAR_LAST = re.compile(r"\s*(\d\d?)[/-](\d\d?)[/-]\d{4}")
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?"
_BARE_ISO_LINES = re.compile(rf"(?:{_ISO}\n)*+", re.ASCII)
_ZONED_ISO_LINES = re.compile(rf"(?:{_ISO}(?:Z|[+-]\d\d:\d\d)\n)*+", re.ASCII)
_UNIX_LINES = re.compile(r"(?:\d{9,10}(?:\.\d{1,20})?\n)*+", re.ASCII)

_MISSING = {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}  # noqa: RUF001
_TIDIED = str.maketrans("\u2212\u2013", "--", "'\u2019\u00a0\u202f")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?!\1)([.,]\d+)?")
_SPREADSHEET_ERROR = re.compile(r"#[a-z/0]+[!?]")
_ACCOUNTANTS_MINUS = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_SEXAGESIMAL = re.compile(
    r"(-?\d+) ?° ?([0-5]?\d(?:\.\d+)?) ?['\u2032](?: ?([0-5]?\d(?:\.\d+)?) ?[\"\u2033])?"
)
_HEMISPHERE = re.compile(r"([a-z]?)\s*([^a-z°]*?(?:e-6)?)\s*°?\s*([a-z]?)")


def day_comes_first(times: Iterable[str]) -> bool | None:
    """Return which way round dates such as 25/12/2020 are, if any of them shows it."""
    dates = (found for found in map(_YEAR_LAST.match, times) if found)
    orders = {int(date[1]) > 12 for date in dates if max(int(date[1]), int(date[2])) > 12}
    return orders.pop() if len(orders) == 1 else None


def time_s(
    text: str,
    day_first: Callable[[], bool | None] = lambda: None,
    zone: Callable[[], tzinfo | None] = lambda: None,
) -> float:
    """Read a date and time, or a Unix time. A time that names no zone is in `zone`, or else UTC."""
    text = _plain(text).strip()
    try:
        named = _ABBREVIATION.search(text) if text[-1:] in "TtKk" else None
        if named and not zone():
            raise AmbiguityError(f"{named[0]!r} may be one of several zones: give --timezone")
        seconds, is_utc = _clock_s(text[: named.start()] if named else text, day_first)
        if not is_utc and 0 <= seconds <= LATEST_S and (local := zone()):
            seconds = utc.from_local(seconds, local, named[0] if named else "")
    except (ValueError, OverflowError) as error:
        kind = AmbiguityError if isinstance(error, AmbiguityError) else ValueError
        advice = "" if "--" in str(error) else "; write it like 2020-12-10T00:30:00Z"
        raise kind(f"cannot read the time {text[:40]!r}: {error}{advice}") from None
    if not 0 <= seconds <= LATEST_S:
        raise ValueError(f"the time {text[:40]!r} is not between 1970 and 2096")
    return seconds


def plain_times_s(texts: Sequence[str], zone: Callable[[], tzinfo | None]) -> Floats | None:
    """Return what `time_s` would, if all are Unix seconds or all ISO 8601, and none is local."""
    if (lines := "\n".join([*texts, ""])).count("\n") != len(texts):
        return None
    if _UNIX_LINES.fullmatch(lines):
        times_s, earliest_s = np.fromiter(map(float, texts), float), _EARLIEST_UNIX_S
    else:
        if _BARE_ISO_LINES.fullmatch(lines) and not zone():
            texts = [f"{text}Z" for text in texts]
        elif not _ZONED_ISO_LINES.fullmatch(lines):
            return None
        try:
            moments = map(datetime.fromisoformat, texts)
            times_s, earliest_s = np.fromiter(map(datetime.timestamp, moments), float), 0
        except ValueError:
            return None
    return times_s if ((earliest_s <= times_s) & (times_s <= LATEST_S)).all() else None


def julian_s(text: str) -> float:
    """Read a Julian Date or a modified one, as a whole second if its digits allow that."""
    if not (found := re.fullmatch(r"(24)?\d{5}(?:[.,](\d{0,20}))?", text.strip())):
        raise ValueError(f"{text[:40]!r} is no Julian Date, nor a modified one")
    seconds = 86400 * (float(found[0].replace(",", ".")) - (2_440_587.5 if found[1] else 40_587))
    if not 0 <= seconds <= LATEST_S:
        raise ValueError(f"the Julian Date {found[0]} is not between 1970 and 2096")
    is_whole = abs(seconds - round(seconds)) <= 43200 / 10 ** len(found[2] or "")
    return round(seconds, 0 if is_whole else 3)


def clock_digits(cells: Iterable[str], title: str) -> int:
    """Return the width that times such as 30 and 130 have lost zeros from, or 0 if they have not.

    Only the whole column can tell HHMM from HHMMSS, and those from a count of minutes.
    """
    clocks = {cell for cell in cells if COLONLESS.fullmatch(cell)}
    lengths = {len(each) for each in clocks}
    named = re.search("(?i)hhmm(ss)?", title)
    width = len(named[0]) if named else 6 if max(lengths, default=0) > 4 else 4
    if lengths <= {width} or any(len(each) > 3 and each[0] == "0" for each in clocks):
        return 0
    if lengths == {2} and max(clocks) < "24" and not named:  # ISO 8601's whole hours.
        return 0
    valid = re.compile(r"([01]\d|2[0-3])([0-5]\d){1,2}|240+")
    fits = max(lengths) <= width and all(valid.fullmatch(each.zfill(width)) for each in clocks)
    if not (fits and (named or max(lengths) > 2)):
        raise AmbiguityError(
            f"the numbers under {title!r} may count hours, minutes or seconds: write them like "
            "00:30, or name the column 'hhmm', 'hhmmss' or 'hour'"
        )
    return width


def is_time_of_day(text: str) -> bool:
    """Return whether a time has no date."""
    return len(text) < 30 and bool(_CLOCK.fullmatch(text.strip().lower()))


class Days:
    """Dates the times of day of a log. The first is within the day that begins at `from_s`."""

    def __init__(self, from_s: float) -> None:
        self._earliest_s, self._first_s = from_s, math.nan

    def dated(self, clock: str, *, strict: bool = False) -> str:
        """Return a time with its date. If `strict`, a step of half a day is taken for disorder."""
        of_day_s, _ = _parsed_s(f"1970-01-01 {clock.lower()}", lambda: None, offset=False)
        seconds = self._earliest_s + (of_day_s - self._earliest_s) % 86400
        if math.isnan(self._first_s):
            self._first_s = seconds
        elif strict and seconds - self._earliest_s > 43200:
            raise AmbiguityError("rows that have no date must be in the order of time")
        self._earliest_s = seconds - _STEP_BACK_S
        return f"{utc.iso(seconds - of_day_s)[:10]} {clock.strip()}"

    def beside(self) -> "Days":
        """Return the calendar of another station, which starts within half a day of this one."""
        return Days(self._first_s - 43200)


def _plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def _clock_s(text: str, day_first: Callable[[], bool | None]) -> tuple[float, bool]:
    """Return a time as if it were UTC, and whether it is known to be."""
    if len(text := text.strip()) > _LONGEST:
        raise ValueError("it is too long")
    if re.fullmatch(r"(19|20)\d{10}(\d\d)?", text):
        return utc.seconds(f"{text[:8]}T{text[8:]}"), False
    if re.fullmatch(r"[\d.,]+([eE]\+?\d+)?", text) and text.count(".") < 2:
        return _counted_s(text), True
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return _parsed_s(text.lower(), day_first)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), bool(moment.tzinfo)


def _counted_s(text: str) -> float:
    if re.fullmatch(r"[\d.,]{1,10}[eE].*", text):
        raise ValueError("it has been rounded")
    count = float(text.replace(",", "" if text.count(",") > 1 else "."))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EARLIEST_UNIX_S <= count / per_second <= LATEST_S:
            return count / per_second
    raise ValueError("it is no Unix time, and may count from anything")


def _parsed_s(
    text: str, day_first: Callable[[], bool | None], *, offset: bool = True
) -> tuple[float, bool]:
    clock = _CLOCK.search(text)
    date = f"{text[: clock.start()].removesuffix('t')} {text[clock.end() :]}" if clock else text
    midnight_s = datetime(*_date(date, day_first), tzinfo=UTC).timestamp()
    if not clock:
        return midnight_s, False
    hour, minute = int(clock[1]), int(clock[2])
    second = float((clock[3] or "0").replace(",", "."))
    if (hour, minute, second) > (12 if clock[4] else 24, 59 * bool(clock[4]), 60 * bool(clock[4])):
        raise ValueError("there is no such hour")
    if minute > 59 or second >= 61:
        raise ValueError("there is no such minute or second")
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "p")
    zone_s = int(f"{clock[6] or '+'}1") * (3600 * int(clock[7] or 0) + 60 * int(clock[8] or 0))
    seconds = midnight_s + 3600 * hour + 60 * minute + second - zone_s * offset
    return seconds, bool(clock[5] or clock[6])


def _date(text: str, day_first: Callable[[], bool | None]) -> tuple[int, int, int]:
    words = _DATE_WORD.findall(_WEEKDAY.sub("", text))
    numbers = [number for number, _ in words if number]
    names = [name for _, name in words if name]
    if unknown := [name for name in names if name[:3] not in MONTHS]:
        raise ValueError(f"{unknown[0][:20]!r} is neither a month nor UTC")
    if len(words) != 3 or len(names) > 1:
        raise ValueError("it needs a year, a month and a day")
    if sorted(len(number) for number in numbers)[-1] != 4 or len(numbers[0] + numbers[-1]) > 6:
        raise ValueError("the year needs four digits")
    if names:
        day, year = sorted(map(int, numbers))
        return year, MONTHS.index(names[0][:3]) + 1, day
    first, second, last = map(int, numbers)
    if len(numbers[0]) == 4:
        return first, second, last
    # Nobody who writes a date with full stops puts the month first.
    order = True if "." in text or first == second else day_first()
    if order is None and max(first, second) <= 12:
        raise AmbiguityError("nothing shows whether the day or the month comes first")
    return (last, second, first) if order or first > 12 else (last, first, second)


class Numbers:
    """Reads the numbers of one file, which between them show its decimal mark."""

    def __init__(self) -> None:
        self._marks = frozenset[str]()
        self._doubtful: dict[str, str] = {}
        self._plain = self._is_frozen = False

    def read(self, text: str, unit: str = "") -> float:
        """Return a number, which may have its `unit`, or NaN for the usual ways to say none."""
        if self._plain and "_" not in text:
            try:
                return float(text)
            except ValueError:
                pass
        before = self._marks, self._doubtful, self._plain
        try:
            return self._read_untidy(text, unit)
        finally:
            if self._is_frozen and before != (self._marks, self._doubtful, self._plain):
                self._marks, self._doubtful, self._plain = before
                raise ValueError(f"{text[:40]!r} must be read in its turn")

    def _read_untidy(self, text: str, unit: str) -> float:
        tidy = _plain(text.strip().lower().translate(_TIDIED))[: _LONGEST + 1]
        if tidy in _MISSING or _SPREADSHEET_ERROR.fullmatch(tidy):
            return math.nan
        tidy = tidy.removesuffix(unit).rstrip()
        try:
            tidy = _ACCOUNTANTS_MINUS.sub(r"-\1\2", tidy) if len(tidy) <= _LONGEST else "?"
            number = float(self._with_a_point(tidy).replace("_", "?"))
        except ValueError:
            raise ValueError(f"{text[:40]!r} is not a number") from None
        for mark, example in self._doubtful.items():
            if self._marks - {mark}:
                raise AmbiguityError(
                    f"{example!r} may or may not mean thousands, as other numbers have another "
                    "decimal mark; use one mark, and no separator of thousands"
                )
        self._plain = self._marks == {"."}
        return number

    def column(self, texts: Sequence[str], unit: str = "") -> Floats:
        """Read many numbers."""
        if self._plain and "_" not in "".join(texts):
            with suppress(ValueError):
                return np.fromiter(map(float, texts), float)
        numbers = {text: self.read(text, unit) for text in dict.fromkeys(texts)}
        return np.fromiter(map(numbers.__getitem__, texts), float)

    @contextmanager
    def in_any_order(self) -> Iterator[None]:
        """Have a number that shows something new of the marks raise `ValueError` instead.

        From there on the order matters, and only reading row by row can say which line is at fault.
        """
        self._is_frozen = True
        try:
            yield
        finally:
            self._is_frozen = False

    def degrees(self, text: str, hemispheres: str) -> float:
        """Read an angle that may have a degree sign, and one of two letters in place of a sign."""
        text = _SEXAGESIMAL.sub(self._decimal, text[: _LONGEST + 1])
        found = _HEMISPHERE.fullmatch(text.strip().lower()) if len(text) < 40 else None
        if not found or (letter := found[1] + found[3]) not in ("", *hemispheres):
            return self.read(text)
        angle = self.read(found[2])
        if letter and angle < 0:
            raise ValueError(f"{text!r} has both a sign and a hemisphere")
        return -angle if letter == hemispheres[1] else angle

    def _decimal(self, found: re.Match[str]) -> str:
        """Write degrees, minutes and seconds with no decimal mark, as the file's may be either."""
        size = abs(int(found[1])) + float(found[2]) / 60 + float(found[3] or 0) / 3600
        return f"{'-' * found[1].startswith('-')}{round(size * 1e6)}E-6"

    def _with_a_point(self, text: str) -> str:
        if grouped := _GROUPED.fullmatch(text):
            separator = grouped[1]
            if grouped[2] or separator == " " or text.count(separator) > 1:
                text = text.replace(separator, "")
            else:
                if separator not in self._doubtful:
                    self._doubtful = self._doubtful | {separator: text}
                return text.replace(",", ".")
        self._marks |= {mark for mark in ".," if mark in text}
        return text.replace(",", ".")
