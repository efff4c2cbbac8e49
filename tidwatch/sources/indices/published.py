"""The formats of GFZ and Kyoto that are no plain tables."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from tidwatch.errors import InputError, blaming
from tidwatch.sources.files.damage import AmbiguityError, whole_lines
from tidwatch.sources.indices.opening import Reader
from tidwatch.sources.indices.values import INTERVALS_S, series
from tidwatch.sources.tables.parsing import Numbers
from tidwatch.stream import utc
from tidwatch.stream.series import Name, Series
from tidwatch.textfile import open_text, warn

_Record = tuple[float, ...]  # A line's first time, and then its values.

_WDC = re.compile(r"([ \d]\d)([ \d]\d)([ \d]\d)([12]\d{3})[ \d]\d((?:[ \d][037]|99|  |-1){1,8})")
_KYOTO = re.compile(r"AEALAOAU {4}(\d\d)(\d\d)(\d\d)[A-Z]([01]\d|2[0-3])(A[ELOUX]) .{10}")
_GFZ_DATE = r"(?m)^\s*\d{4}\s+\d\d?\s+\d\d?\s+"
_GFZ_DAILY = re.compile(_GFZ_DATE + r"\d+\s+\d+\.5\s+\d{4}\s")
_GFZ_INTERVAL = re.compile(_GFZ_DATE + r"(\d\d?\.\d+)\s+(\d\d?\.\d+)\s+\d+\.\d{5}\s+\d+\.\d{5}\s")
_REMARK = re.compile(r"(?m)^(#|//|```).*")
_FIRST_AE_YEAR = 1957
_BROKEN = "the line is cut short or altered; fetch the file again"


def reader_of(start: str) -> Reader | None:
    """Return what reads a file that starts so."""
    lines = start.split("\n")
    if _REMARK.sub("", start).lstrip().startswith("{"):
        return _json
    if any(map(_KYOTO.match, lines)):
        return partial(_lines, "ae_nt", 60.0, _kyoto)
    if any((found := _WDC.match(line)) and len(found[5]) == 16 for line in lines):
        return partial(_lines, "kp", INTERVALS_S["kp"], _wdc)
    if _GFZ_DAILY.search(start):
        return partial(_lines, "kp", INTERVALS_S["kp"], _gfz_day)
    if found := _GFZ_INTERVAL.search(start):  # A line has its interval's start and middle.
        for name, step_s in INTERVALS_S.items():
            if 7200 * (float(found[2]) - float(found[1])) == step_s:
                return partial(_gfz_intervals, name, step_s)
    return None


def _lines(
    name: Name, step_s: float, read: Callable[[str], _Record | None], path: Path
) -> list[Series]:
    with open_text(path) as file:
        numbered = (each for each in enumerate(file, 1) if each[1].lstrip()[:1] not in "#")
        records = np.array(list(whole_lines(path, numbered, read)), ndmin=2)
    times_s = records[:, :1] + step_s * np.arange(records.shape[1] - 1)
    return [series(path, name, times_s, records[:, 1:], step_s)]


@lru_cache(64)
def _midnight_s(year: int | str, month: str, day: str) -> float:
    try:
        return (date(int(year), int(month), int(day)) - date(1970, 1, 1)).total_seconds()
    except ValueError:
        raise ValueError(_BROKEN) from None


def _gfz_intervals(name: Name, step_s: float, path: Path) -> list[Series]:
    """A flawless file is read at once, as the archives have too many lines to take one by one."""
    with suppress(ValueError), path.open(encoding="ascii") as file, np.errstate(all="ignore"):
        year, month, day, hour, middle, _, _, values, _, _ = np.loadtxt(file, ndmin=2).T
        months = (12 * (year - 1970) + month - 1).astype(int).astype("M8[M]")
        days = months + (day - 1).astype(int).astype("m8[D]")
        is_date = (year > 1900) & (year < 2100) & (abs(month - 6.5) < 6)
        is_date &= days.astype("M8[M]") == months
        if (is_date & (hour >= 0) & (hour < 24) & (7200 * (middle - hour) == step_s)).all():
            times_s = 86400 * days.astype(float) + 3600 * hour
            return [series(path, name, times_s, values, step_s)]
    return _lines(name, step_s, partial(_gfz_interval, step_s), path)


def _gfz_interval(step_s: float, line: str) -> _Record:
    if len(cells := line.split()) != 10 or not 0 <= (hour := float(cells[3])) < 24:
        raise ValueError(_BROKEN)
    if 7200 * (float(cells[4]) - hour) != step_s:
        raise AmbiguityError("the index changes here; save each as a file of its own")
    return _midnight_s(*cells[:3]) + 3600 * hour, float(cells[7])


def _gfz_day(line: str) -> _Record:
    if len(cells := line.split()) != 28:
        raise ValueError(_BROKEN)
    return _midnight_s(*cells[:3]), *map(float, cells[7:15])


def _wdc(line: str) -> _Record:
    # Only the last line of a file may stop among its eight values, if that is being written.
    if not (found := _WDC.match(line)) or (len(found[5]) < 16 and line[found.end() : -1].strip()):
        raise ValueError(_BROKEN)
    # Bartels rotations of 27 days count from 1832, and so tell the century.
    about = 1832 + int(found[4]) * 27 / 365.25
    year = int(found[1]) + 100 * round((about - int(found[1])) / 100)
    if abs(year - about) > 2:
        raise ValueError(_BROKEN)
    codes = re.findall("..", found[5].ljust(16))
    kp = (math.nan if code in ("  ", "99", "-1") else int(code) / 10 for code in codes)
    return _midnight_s(year, found[2], found[3]), *kp


def _kyoto(line: str) -> _Record | None:
    if not (found := _KYOTO.match(line)):
        raise ValueError(_BROKEN)
    if found[5] != "AE":
        return None
    cells = re.findall(".{6}", line[found.end() :].rstrip())[:60]
    if not all(re.fullmatch(r" *-?\d+", cell) for cell in cells):
        raise ValueError(_BROKEN)
    year = _FIRST_AE_YEAR + (int(found[1]) - _FIRST_AE_YEAR) % 100
    start_s = _midnight_s(year, found[2], found[3]) + 3600 * int(found[4])
    return start_s, *map(float, cells), *[math.nan] * (60 - len(cells))


def _json(path: Path) -> list[Series]:
    with open_text(path, any_line_length=True) as file:
        text = re.sub(r",(?=\s*[\]}])", "", _REMARK.sub("", file.read())).strip()
    try:
        is_cut = not text.endswith("}")  # Then what follows the last comma is in doubt.
        kept = text.rpartition(",")[0] if is_cut else text
        closed = kept + ("]}" if kept.count("[") > kept.count("]") else "}") * is_cut
        lists = {key.lower(): each for key, each in json.loads(closed).items()}
    except (ValueError, RecursionError):
        raise InputError(f"{path}: the JSON is damaged or cut short; fetch it again") from None
    names = [name for name in INTERVALS_S if name in lists]
    if not names or not all(isinstance(lists.get(key), list) for key in ("datetime", *names)):
        raise InputError(
            f"{path}: the JSON needs the lists 'datetime' and 'Kp' or 'Hp30'; fetch it from GFZ"
        )
    found, numbers = [], Numbers()
    with blaming(f"{path}: this is not as GFZ writes it, so fetch it again", OverflowError):
        times_s = [utc.seconds(str(each)[:40]) for each in lists["datetime"]]
        for name in names:
            if len(lists[name]) != len(times_s) and not is_cut:
                raise ValueError(f"{len(times_s)} times have {len(lists[name])} values")
            own = lists[name][: len(times_s)]
            values = [each if type(each) is float else numbers.read(str(each)) for each in own]
            found.append(series(path, name, times_s[: len(own)], values, INTERVALS_S[name]))
    if is_cut:
        warn(f"{path}: the file is cut short; what it has is used")
    return found
