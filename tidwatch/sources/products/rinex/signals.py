"""Chooses each satellite's two signals, and reads them every half minute."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tidwatch.errors import InputError
from tidwatch.science.types import Floats, Mask
from tidwatch.sources.files.archives import origin
from tidwatch.sources.products.rinex import epochs, library
from tidwatch.sources.products.rinex.epochs import FIELD
from tidwatch.sources.products.rinex.header import Header
from tidwatch.textfile import warn

STEP_S = 30.0  # That of the archives' daily files, and ample for periods of minutes.

_MOST_CHARACTERS = 200_000_000  # Of records in memory: several days of every system.
_MOST_TRACKS = 5000  # Each change of the types begins a new one for every satellite.
# The frequency of each band that has one, by its digit in RINEX.
_BANDS_MHZ = {
    "G": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    "E": {"1": 1575.42, "5": 1176.45, "7": 1207.14, "8": 1191.795, "6": 1278.75},
    "J": {"1": 1575.42, "2": 1227.60, "5": 1176.45, "6": 1278.75},
    "C": {"2": 1561.098, "1": 1575.42, "6": 1268.52, "7": 1207.14, "5": 1176.45, "8": 1191.795},
}
_UPPER_MHZ = 1500.0  # A pair has one band on each side, as close ones magnify the noise.
_NEARLY_ALL = 0.9  # An earlier signal is preferred if it has this share, so that files agree.
_EARLY_S = 0.01  # A receiver's clock may put an epoch this far before its half minute.
_OVERHEAD = 200  # Characters' worth of memory that a record takes besides its text.
_NUMBER = re.compile(r" *-?\d*\.\d{3}")


class Track(NamedTuple):
    """One satellite's pair of signals, at GPS times. Lock was `lost` just before some."""

    satellite: str
    pair: tuple[str, str]
    frequencies_hz: tuple[float, float]
    times_s: Floats
    phases_cycles: Floats
    codes_m: Floats
    lost: Mask


class _Record(NamedTuple):
    time_s: float
    text: str
    lost: frozenset[int]  # The columns that have lost lock since the record before.


def tracks(of: Header) -> tuple[list[Track], set[str]]:
    """Return the tracks of a file, and the letters of the systems that are left out."""
    records, left_out = _thinned(of)
    chosen, broken = [], list[str]()
    for (satellite, types), own in records.items():
        if signals := _signals(_bands_mhz(of, satellite[0]), types, own):
            columns = [types.index(name) for name, _ in signals]
            codes = [_code(name, types, own) for name, _ in signals]
            if lines := dict(_lines(own, columns, codes, broken)):
                chosen.append((satellite, signals, lines))
    if broken:
        warn(f"{origin(of.path)}: '{broken[0]}' is no observation; such records are skipped")
    if not chosen:
        raise InputError(f"{of.path}: {_lack(bool(records), bool(left_out))}")
    found, tables = [], library.observations([lines for *_, lines in chosen])
    for (satellite, signals, lines), table in zip(chosen, tables, strict=True):
        (upper, upper_mhz), (lower, lower_mhz) = signals
        pair = satellite, (upper, lower), (upper_mhz * 1e6, lower_mhz * 1e6)
        lost = np.asarray((table[:, 4:] == 1).any(axis=1))
        found.append(Track(*pair, np.array(list(lines)), table[:, :2], table[:, 2:4], lost))
    return found, left_out


def _lack(has_records: bool, has_others: bool) -> str:
    if has_records:
        return "it has no phases on two frequencies, which TEC needs; use a dual-frequency receiver"
    if has_others:
        return "it has no satellite of GPS, Galileo, QZSS or BeiDou; use a file that has"
    return "there are no observations in it"


def _thinned(of: Header) -> tuple[dict[tuple[str, tuple[str, ...]], list[_Record]], set[str]]:
    """Keep the first epoch of each step, with the losses of lock in those that are dropped."""
    kept, lost = defaultdict(list), defaultdict[str, set[int]](set)
    left_out, last_step, size = set(), None, 0
    for time_s, records, types, after_failure in epochs.read(of):
        step = (time_s + _EARLY_S) // STEP_S
        for satellite, text in records.items():
            own = types.get(satellite[0]) or types.get("")
            if not (own and _bands_mhz(of, satellite[0])):
                left_out.add(satellite[0])
                continue
            if (flags := text[FIELD - 2 :: FIELD]).strip(" 0246"):  # Only bit 0 is a loss of lock.
                lost[satellite].update(n for n, flag in enumerate(flags) if flag in "1357")
            if after_failure:
                lost[satellite].update(range(len(own)))
            if step != last_step:
                record = _Record(time_s, text, frozenset(lost.pop(satellite, ())))
                kept[satellite, tuple(own)].append(record)
                size += len(text) + _OVERHEAD
        if size > _MOST_CHARACTERS or len(kept) > _MOST_TRACKS:
            raise InputError(f"{of.path}: it is too long to hold; divide it into days")
        last_step = step
    return kept, left_out


def _bands_mhz(of: Header, system: str) -> dict[str, float]:
    """RINEX 2 has no agreed digits for BeiDou, and before 3.04 its band 1 is the later 2."""
    if system == "C" and of.kind.version < 3.04:
        return _BANDS_MHZ["C"] | {"1": _BANDS_MHZ["C"]["2"]} if of.kind.version >= 3 else {}
    return _BANDS_MHZ.get(system, {})


def _signals(
    bands_mhz: dict[str, float], types: Sequence[str], records: Sequence[_Record]
) -> list[tuple[str, float]]:
    """Return the names and frequencies of two phases that are nearly always there, or nothing."""
    signals = []
    for is_upper in (True, False):
        bands = [band for band, mhz in bands_mhz.items() if (mhz > _UPPER_MHZ) == is_upper]
        names = [name for band in bands for name in types if name.startswith(f"L{band}")]
        if not (name := _fullest(names, types, records)):
            return []
        signals.append((name, bands_mhz[name[1]]))
    return signals


def _code(phase: str, types: Sequence[str], records: Sequence[_Record]) -> int | None:
    names = [name for name in (f"C{phase[1:]}", f"P{phase[1:]}") if name in types]
    return types.index(name) if (name := _fullest(names, types, records)) else None


def _fullest(names: Sequence[str], types: Sequence[str], records: Sequence[_Record]) -> str | None:
    columns = {name: types.index(name) for name in names}
    counts = {name: sum(bool(_field(e.text, n)) for e in records) for name, n in columns.items()}
    least = max(_NEARLY_ALL * max(counts.values(), default=0), 1)
    return next((name for name in names if counts[name] >= least), None)


def _field(text: str, column: int | None) -> str:
    """Return a number as it is written. One that is missing is blank or zero."""
    number = "" if column is None else text[FIELD * column : FIELD * column + FIELD - 2]
    return number if number.strip(" 0.-") else ""


def _lines(
    records: Sequence[_Record], phases: list[int], codes: list[int | None], broken: list[str]
) -> Iterator[tuple[float, str]]:
    """Yield the records that have both phases, in order, as lines of those and their codes."""
    is_lost, last_s = False, None
    for time_s, text, lost in sorted(records, key=lambda each: each.time_s):
        numbers = [_field(text, column) for column in (*phases, *codes)]
        is_lost = is_lost or not lost.isdisjoint(phases)
        if bad := [e for e in numbers if e and not (len(e) == FIELD - 2 and _NUMBER.fullmatch(e))]:
            broken.append(bad[0].strip())
        elif numbers[0] and numbers[1] and time_s != last_s:
            yield time_s, "".join(f"{each:14}{is_lost:d} " for each in numbers)
            is_lost, last_s = False, time_s
