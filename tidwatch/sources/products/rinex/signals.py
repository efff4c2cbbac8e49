"""Chooses each satellite's two signals, and reads them every half minute."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from operator import itemgetter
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
_NONE: Set[int] = frozenset()
_NUMBER = r"(?:(?=.{10}\.) *+-?\d*+\.\d{3})?"  # It fills its field, or is missing.
_NUMBERS = re.compile("\n".join([_NUMBER] * 4))


class Track(NamedTuple):
    """One satellite's pair of signals, at GPS times. Lock was `lost` just before some."""

    satellite: str
    pair: tuple[str, str]
    frequencies_hz: tuple[float, float]
    times_s: Floats
    phases_cycles: Floats
    codes_m: Floats
    lost: Mask


# A time, the fields, and the columns that have lost lock since the record before.
_Record = tuple[float, str, Set[int]]


class _Fields:
    """A satellite's records in order of time, cut into fields as these are asked for."""

    def __init__(self, types: Sequence[str], records: Sequence[_Record]) -> None:
        self.types, self._numbers = types, dict[str | None, list[str]]({None: [""] * len(records)})
        self.times_s, self._texts, self.lost = zip(*sorted(records, key=itemgetter(0)), strict=True)

    def numbers(self, name: str | None) -> list[str]:
        """Return one type's as they are written, or empty where they are blank or zero."""
        if name and name not in self._numbers:
            start = FIELD * self.types.index(name)
            written = map(itemgetter(slice(start, start + FIELD - 2)), self._texts)
            self._numbers[name] = [each if each.strip(" 0.-") else "" for each in written]
        return self._numbers[name]

    def fullest(self, names: Sequence[str]) -> str | None:
        """Return the first of some types that is there nearly as often as any of them."""
        counts = {e: len(self.lost) - self.numbers(e).count("") for e in names if e in self.types}
        least = max(_NEARLY_ALL * max(counts.values(), default=0), 1)
        return next((name for name in counts if counts[name] >= least), None)


def tracks(of: Header) -> tuple[list[Track], set[str]]:
    """Return the tracks of a file, and the letters of the systems that are left out."""
    records, left_out = _thinned(of)
    chosen, broken = [], list[str]()
    for (satellite, types), own in records.items():
        fields = _Fields(types, own)
        if signals := _signals(_bands_mhz(of, satellite[0]), fields):
            phases = [name for name, _ in signals]
            codes = [fields.fullest([f"C{name[1:]}", f"P{name[1:]}"]) for name in phases]
            if kept := list(_lines(fields, phases, codes, broken)):
                chosen.append((satellite, signals, kept))
    if broken:
        warn(f"{origin(of.path)}: '{broken[0]}' is no observation; such records are skipped")
    if not chosen:
        raise InputError(f"{of.path}: {_lack(bool(records), bool(left_out))}")
    found, table = [], library.observations([line for *_, kept in chosen for *_, line in kept])
    for satellite, signals, kept in chosen:
        (upper, upper_mhz), (lower, lower_mhz) = signals
        pair = satellite, (upper, lower), (upper_mhz * 1e6, lower_mhz * 1e6)
        times_s, lost, _ = zip(*kept, strict=True)
        rows, table = np.split(table, [len(kept)])
        found.append(Track(*pair, np.array(times_s), rows[:, :2], rows[:, 2:], np.array(lost)))
    return found, left_out


def _lack(has_records: bool, has_others: bool) -> str:
    if has_records:
        return "it has no phases on two frequencies, which TEC needs; use a dual-frequency receiver"
    if has_others:
        return "it has no satellite of GPS, Galileo, QZSS or BeiDou; use a file that has"
    return "there are no observations in it"


def _thinned(of: Header) -> tuple[dict[tuple[str, tuple[str, ...]], list[_Record]], set[str]]:
    """Keep the first epoch of each step, with the losses of lock in those that are dropped."""
    kept: dict[tuple[str, tuple[str, ...]], list[_Record]] = defaultdict(list)
    lost = defaultdict[str, set[int]](set)
    left_out, last_step, size = set(), None, 0
    systems = {letter for letter in _BANDS_MHZ if _bands_mhz(of, letter)}
    for time_s, records, types, after_failure in epochs.read(of):
        step = (time_s + _EARLY_S) // STEP_S
        for satellite, text in records.items():
            own = types.get(satellite[0]) or types.get("")
            if not (own and satellite[0] in systems):
                left_out.add(satellite[0])
                continue
            if (flags := text[FIELD - 2 :: FIELD]).strip(" 0246"):  # Only bit 0 is a loss of lock.
                lost[satellite].update(n for n, flag in enumerate(flags) if flag in "1357")
            if after_failure:
                lost[satellite].update(range(len(own)))
            if step != last_step:
                kept[satellite, tuple(own)].append((time_s, text, lost.pop(satellite, _NONE)))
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


def _signals(bands_mhz: dict[str, float], fields: _Fields) -> list[tuple[str, float]]:
    """Return the names and frequencies of two phases that are nearly always there, or nothing."""
    signals = []
    for is_upper in (True, False):
        bands = [band for band, mhz in bands_mhz.items() if (mhz > _UPPER_MHZ) == is_upper]
        names = [name for band in bands for name in fields.types if name.startswith(f"L{band}")]
        if not (name := fields.fullest(names)):
            return []
        signals.append((name, bands_mhz[name[1]]))
    return signals


def _lines(
    fields: _Fields, phases: list[str], codes: list[str | None], broken: list[str]
) -> Iterator[tuple[float, bool, str]]:
    """Yield each record that has both phases: its time, any loss of lock, and a line of numbers."""
    is_lost, last_s, columns = False, None, list(map(fields.types.index, phases))
    rows = zip(*map(fields.numbers, (*phases, *codes)), strict=True)
    for time_s, lost, numbers in zip(fields.times_s, fields.lost, rows, strict=True):
        is_lost = is_lost or not lost.isdisjoint(columns)
        if not _NUMBERS.fullmatch("\n".join(numbers)):
            broken.append(next(e for e in numbers if not re.fullmatch(_NUMBER, e)).strip())
        elif numbers[0] and numbers[1] and time_s != last_s:
            yield time_s, is_lost, "{:16}{:16}{:16}{:16}".format(*numbers)
            is_lost, last_s = False, time_s
