"""The broadcast ephemerides of navigation files, found by the times that they cover."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from tidwatch.errors import InputError
from tidwatch.science.sounding import orbit
from tidwatch.science.types import Floats
from tidwatch.sources.products.rinex import header, library, packing, times
from tidwatch.sources.products.rinex.times import DAY_S

OLDEST_S = 4 * 3600.0  # One is sent every two hours, so this bridges one that was missed.
LETTERS = "NGHELJQ"  # Of RINEX 2's navigation files; in RINEX 3 each is N.

_MOST_DAYS = 100  # In one file, which is read again for each.
_WEEK_S, _FIRST_SUNDAY_S = 7 * DAY_S, 3 * DAY_S
_ORBIT_LINES, _WIDTH = 7, 19
_COLUMNS = range(0, 4 * _WIDTH, _WIDTH)
_USED = (*range(17), 22)  # Of the numbers in those lines: the orbit's, and the group delay.
_START_2 = re.compile(r"()([ \d]\d)((?: [ \d]\d){5}[ \d]{3}\.\d)")
_START_3 = re.compile(r"([GEJC])([ \d]\d)( \d{4}(?: [ \d]\d){5})")
_NUMBER = re.compile(r" *[-+]?\d*\.\d+[DE][-+]\d\d")
_SQRT_A = (4500.0, 7000.0)  # From below Galileo's stray pair to above a geostationary orbit.
_MOST_ECCENTRIC = 0.3  # That pair's is 0.17.
_TILTED = {f"C{number:02}" for number in (*range(1, 6), *range(59, 64))}  # Geostationary.


def wanted(day: int) -> str:
    """Name a day, counted from 1970, and the files that hold all its ephemerides."""
    date = datetime.fromtimestamp(day * DAY_S, UTC)
    return (
        f"no navigation file covers {date:%Y-%m-%d}; fetch brdc{date:%j}0.{date:%y}n or "
        f"BRDC00IGS_R_{date:%Y%j}0000_01D_MN.rnx.gz from an IGS archive"
    )


class Ephemerides:
    """Those of some files. A day's are read when they are first needed."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._days = {path: days(path) for path in paths}
        self._on = cache(self._read)

    def positions_m(self, satellite: str, times_s: Floats) -> Floats:
        """Return where a satellite is at GPS times, or NaN where no ephemeris is near enough."""
        toes_s, *elements, _ = self._nearest(satellite, times_s).T
        is_tilted = satellite in _TILTED
        return orbit.positions_m(orbit.Ephemeris(*elements), times_s - toes_s, is_tilted=is_tilted)

    def delays_s(self, satellite: str, times_s: Floats) -> Floats:
        """Return its group delay, TGD, likewise. BeiDou's is defined otherwise, and is left out."""
        return self._nearest(satellite, times_s)[:, -1] * (satellite[0] != "C")

    def _nearest(self, satellite: str, times_s: Floats) -> Floats:
        found = np.full((len(times_s), len(orbit.Ephemeris._fields) + 2), np.nan)
        own_days = times_s // DAY_S
        for day in np.unique(own_days).tolist():
            if (table := self._on(int(day)).get(satellite)) is not None:
                rows = own_days == day
                found[rows] = table[np.abs(times_s[rows, None] - table[:, 0]).argmin(axis=1)]
        found[np.abs(times_s - found[:, 0]) > OLDEST_S] = np.nan
        return found

    def _read(self, day: int) -> dict[str, Floats]:
        """Return each satellite's rows of a GPS time, elements and delay. One an hour is enough."""
        records = {
            (satellite, clock_s // 3600): (satellite, clock_s, lines)
            for path, own in self._days.items()
            if day in own
            for satellite, clock_s, lines in _records(path)
            if day in _reached(clock_s)
        }.values()
        table, rows = library.ephemerides([lines for *_, lines in records]), defaultdict(list)
        for (satellite, clock_s, _), row in zip(records, table, strict=True):
            elements = orbit.Ephemeris(*row[:-1])
            if _SQRT_A[0] < elements.sqrt_a < _SQRT_A[1] and 0 <= row[2] < _MOST_ECCENTRIC:
                # Writers disagree on the week's number, so it is taken from the clock's date.
                ahead_s = (row[0] - clock_s + _FIRST_SUNDAY_S + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2
                system = "BDT" if satellite[0] == "C" else "GPS"
                rows[satellite].append([times.as_gps_s(clock_s + ahead_s, system), *row])
        return {satellite: np.array(own) for satellite, own in rows.items()}


def days(path: Path) -> frozenset[int]:
    """Return the days, counted from 1970, for which a file has an ephemeris."""
    status = path.stat()
    return _days(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4096)
def _days(path: Path, *version: int) -> frozenset[int]:
    found = frozenset(day for _, clock_s, _ in _records(path) for day in _reached(clock_s))
    if len(found) > _MOST_DAYS:
        raise InputError(f"{path}: it covers over {_MOST_DAYS} days; use a file for each day")
    return found


def _reached(clock_s: float) -> set[int]:
    return {int((clock_s + way * OLDEST_S) // DAY_S) for way in (-1, 1)}


def _records(path: Path) -> Iterator[tuple[str, float, Sequence[str]]]:
    """Yield each whole record's satellite, the time of its clock, and its lines of orbit."""
    kind = packing.kind_of(path)
    if not kind or kind.letter != "N" or (kind.version < 3 and kind.system != "G"):
        return
    starts, indent = (_START_3.match, 4) if kind.version >= 3 else (_START_2.match, 3)
    with closing(packing.lines(path)) as lines:
        header.take(path, lines)
        start, own = None, list[str]()
        for line in lines:
            if line[:indent].strip():
                start, own = starts(line), []
            elif start and line.strip():
                own.append(line[indent : indent + 4 * _WIDTH].upper())
                # Only the full count shows that no line is missing.
                if len(own) == _ORBIT_LINES:
                    with suppress(ValueError):
                        satellite = f"{start[1] or 'G'}{int(start[2]):02}"
                        yield satellite, times.seconds(start[3]), _checked(own[:-1])
                    start = None


def _checked(lines: Sequence[str]) -> list[str]:
    """Return the lines with zeros for the numbers that are not used, as some may be blank."""
    written = [line[n : n + _WIDTH].ljust(_WIDTH) for line in lines for n in _COLUMNS]
    if not all(_NUMBER.fullmatch(written[n]) for n in _USED):
        raise ValueError("the ephemeris is broken")
    numbers = [each if n in _USED else f"{0:{_WIDTH}}" for n, each in enumerate(written)]
    return ["".join(numbers[n : n + 4]) for n in range(0, len(numbers), 4)]
