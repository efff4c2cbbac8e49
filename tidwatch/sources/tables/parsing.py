"""Times and numbers as people and spreadsheets write them. Each raises `ValueError` in doubt."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime

from tidwatch.stream import utc

LATEST_S = 4e9  # The year 2096; a larger number is in milliseconds.

_EARLIEST_UNIX_S = 315_532_800  # 1980. Smaller numbers are days, or seconds since something else.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|(?<=[\st_,]))(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc?|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?=\s|$)"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_DATE_WORD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")
_YEAR_LAST = re.compile(r"\s*(\d\d?)[/-](\d\d?)[/-]\d{4}")

_MISSING = {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}  # noqa: RUF001
_TIDIED = str.maketrans("\u2212\u2013", "--", "'\u2019\u00a0\u202f")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?!\1)([.,]\d+)?")
_HEMISPHERE = re.compile(r"([a-z]?)\s*([^a-z°]*?)\s*°?\s*([a-z]?)")


def day_comes_first(times: Iterable[str]) -> bool | None:
    """Return which way round dates such as 25/12/2020 are, if any of them shows it."""
    dates = (found for found in map(_YEAR_LAST.match, times) if found)
    orders = {int(date[1]) > 12 for date in dates if max(int(date[1]), int(date[2])) > 12}
    return orders.pop() if len(orders) == 1 else None


def time_s(text: str, day_first: Callable[[], bool | None] = lambda: None) -> float:
    """Read a date and time, or a Unix time. A time with no zone is UTC."""
    text = text.strip()
    try:
        if re.fullmatch(r"[\d.,]+([eE]\+?\d+)?", text) and text.count(".") < 2:
            seconds = _counted_s(text)
        else:
            try:
                seconds = utc.seconds(text)
            except ValueError:
                seconds = _parsed_s(text.lower(), day_first)
    except (ValueError, OverflowError) as error:
        advice = "write it like 2020-12-10T00:30:00Z"
        raise ValueError(f"cannot read the time {text[:40]!r}: {error}; {advice}") from None
    if not 0 <= seconds <= LATEST_S:
        raise ValueError(f"the time {text[:40]!r} is not between 1970 and 2096")
    return seconds


def _counted_s(text: str) -> float:
    if re.fullmatch(r"(19|20)\d{10}(\d\d)?", text):
        return utc.seconds(f"{text[:8]}T{text[8:]}")
    if re.fullmatch(r"[\d.,]{1,10}[eE].*", text):
        raise ValueError("it has been rounded")
    count = float(text.replace(",", "" if text.count(",") > 1 else "."))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EARLIEST_UNIX_S <= count / per_second <= LATEST_S:
            return count / per_second
    raise ValueError("it is no Unix time, and may count from anything")


def _parsed_s(text: str, day_first: Callable[[], bool | None]) -> float:
    clock = _CLOCK.search(text)
    date = f"{text[: clock.start()].removesuffix('t')} {text[clock.end() :]}" if clock else text
    midnight_s = datetime(*_date(date, day_first), tzinfo=UTC).timestamp()
    if not clock:
        return midnight_s
    hour, minute = int(clock[1]), int(clock[2])
    second = float((clock[3] or "0").replace(",", "."))
    if (hour, minute, second) > (12 if clock[4] else 24, 59 * bool(clock[4]), 60 * bool(clock[4])):
        raise ValueError("there is no such hour")
    if minute > 59 or second >= 61:
        raise ValueError("there is no such minute or second")
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "p")
    zone_s = int(f"{clock[5] or '+'}1") * (3600 * int(clock[6] or 0) + 60 * int(clock[7] or 0))
    return midnight_s + 3600 * hour + 60 * minute + second - zone_s


def _date(text: str, day_first: Callable[[], bool | None]) -> tuple[int, int, int]:
    words = _DATE_WORD.findall(_WEEKDAY.sub("", text))
    numbers = [number for number, _ in words if number]
    names = [name for _, name in words if name]
    if unknown := [name for name in names if name[:3] not in _MONTHS]:
        raise ValueError(f"{unknown[0][:20]!r} is neither a month nor UTC")
    if len(words) != 3 or len(names) > 1:
        raise ValueError("it needs a year, a month and a day")
    if sorted(len(number) for number in numbers)[-1] != 4 or len(numbers[0] + numbers[-1]) > 6:
        raise ValueError("the year needs four digits")
    if names:
        day, year = sorted(map(int, numbers))
        return year, _MONTHS.index(names[0][:3]) + 1, day
    first, second, last = map(int, numbers)
    if len(numbers[0]) == 4:
        return first, second, last
    # Nobody who writes a date with full stops puts the month first.
    order = True if "." in text or first == second else day_first()
    if order is None and max(first, second) <= 12:
        raise ValueError("nothing shows whether the day or the month comes first")
    return (last, second, first) if order or first > 12 else (last, first, second)


class Numbers:
    """Reads the numbers of one file, which between them show its decimal mark."""

    def __init__(self) -> None:
        self._marks: set[str] = set()
        self._doubtful: dict[str, str] = {}
        self._plain = False

    def read(self, text: str) -> float:
        """Return a number, or NaN for the usual ways to say that there is none."""
        if self._plain and "_" not in text:
            try:
                return float(text)
            except ValueError:
                pass
        tidy = text.strip().lower()
        if tidy in _MISSING:
            return math.nan
        try:
            number = float(self._with_a_point(tidy.translate(_TIDIED)).replace("_", "?"))
        except ValueError:
            raise ValueError(f"{text[:40]!r} is not a number") from None
        for mark, example in self._doubtful.items():
            if self._marks - {mark}:
                raise ValueError(
                    f"{example!r} may or may not mean thousands, as other numbers have another "
                    "decimal mark; use one mark, and no separator of thousands"
                )
        self._plain = self._marks == {"."}
        return number

    def degrees(self, text: str, hemispheres: str) -> float:
        """Read an angle that may have a degree sign, and one of two letters in place of a sign."""
        found = _HEMISPHERE.fullmatch(text.strip().lower()) if len(text) < 40 else None
        if not found or (letter := found[1] + found[3]) not in ("", *hemispheres):
            return self.read(text)
        angle = self.read(found[2])
        if letter and angle < 0:
            raise ValueError(f"{text!r} has both a sign and a hemisphere")
        return -angle if letter == hemispheres[1] else angle

    def _with_a_point(self, text: str) -> str:
        if grouped := _GROUPED.fullmatch(text):
            separator = grouped[1]
            if grouped[2] or separator == " " or text.count(separator) > 1:
                text = text.replace(separator, "")
            else:
                self._doubtful.setdefault(separator, text)
                return text.replace(",", ".")
        self._marks.update(mark for mark in ".," if mark in text)
        return text.replace(",", ".")
