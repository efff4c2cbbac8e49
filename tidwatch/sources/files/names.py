"""What the name of a file or folder says, by the conventions of the programs that make them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from tidwatch.config.transmitters import USUAL
from tidwatch.config.units import hertz
from tidwatch.sources.tables.parsing import MONTHS
from tidwatch.stream import utc

_YEAR, _MONTH, _DAY = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>[01]\d)", r"(?P<day>[0-3]\d)"
_DATES = (
    rf"{_YEAR}(?P<dash>[-_.]?){_MONTH}(?P=dash){_DAY}",
    rf"{_DAY}[-_ ]?(?P<month>{'|'.join(MONTHS)})[-_ ]?{_YEAR}",  # SDR Console.
    rf"{_DAY}\.{_MONTH}\.{_YEAR}",
)
# Windows shows a colon as U+F03A. SDRangel parts the milliseconds as it does the rest.
_CLOCK = (
    "(?P<hour>[0-2]\\d)(?P<colon>[-:_.\uf03a]?)(?P<minute>[0-5]\\d)"
    r"(?:(?P=colon)(?P<second>[0-5]\d)(?:(?:\.|(?<=_\d\d)_(?=\d{3}(?!\d)))(?P<fraction>\d{1,9}))?)?"
)
_UNIT = r" ?[kmg]?(?:hz|sps)"
_UTC, _MINUTES = "[-_ ]?(?:utc|gmt)", "[:\uf03a]?[034][05]"
_OFFSET = (
    rf"(?:{_UTC}[+-]\d\d?(?:{_MINUTES})?|[+-][01]\d{_MINUTES}|(?<=:\d\d)\+[01]\d)"
    rf"(?!\d|{_UNIT})"
)
_HALF = r"(?:[-_ ]?(?P<half>[ap])m(?![a-z]))?"
# An offset that is only partly understood leaves the zone in doubt, and not UTC.
_NO_OFFSET = rf"(?![+\u2212]|-\d(?![\d.]*{_UNIT}))"
_ZONE = rf"(?!\d|{_UNIT}){_HALF}(?P<zone>{_OFFSET}(?![.,:]\d)|z|{_UTC}{_NO_OFFSET})?"
_BARE = r"(?:_(?P<first>[1-9]\d{3,})(?:_(?P<then>[1-9]\d*))?(?=_|$))?"
_TIMES = [
    re.compile(rf"(?<!\d){pattern}", re.IGNORECASE)
    for pattern in (
        *(rf"{date}(?:[t_ .-]| at )?{_CLOCK}{_ZONE}{_BARE}" for date in _DATES),
        rf"{_CLOCK}_{_DAY}-{_MONTH}-{_YEAR}",  # SDR++.
        rf"(?P<unix>1[4-9]\d{{8}})(?:\.?(?P<fraction>(?:\d{{3}}){{1,3}}))?(?!\d|{_UNIT})",
        *(rf"{date}(?!\d|{_UNIT})z?" for date in _DATES),
        r"(?<=analysis)(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?!\d)",  # fldigi on a Grape.
        rf"^(?=\d\d-\d\d-\d\d_){_CLOCK}{_ZONE}",  # SDR#'s baseband recorder, in a dated folder.
    )
]
ALWAYS_UTC = re.compile(r"^gqrx_|\d\dT\d\d_\d\d_\d\d_\d{3}(?!\d)")  # The other is SDRangel.
_COPY = re.compile(r"( - copy( \(\d+\))?| copy( \d+)?|(?<=\d) ?\(\d+\))$", re.IGNORECASE)
_SPARE = ("backup", "bak", "old", "copy")  # Folders of copies.
_SCALED = r"(?<![\d.,])(?:bw_?|0_(?=\d+mhz))?\d{1,12}(?:[.,p]\d{1,9})? ?[kmg]?"
_LETTERED = re.compile(r"(?<!\d)(\d\d)h(\d\d)m(?:(\d\d)s)?(?!hz)", re.IGNORECASE)
_KIWI_PAGE = re.compile(r"(?<=\dZ_)\d+\.\d\d(?=_iq$)")  # Its record button gives kilohertz.
_SSRC = re.compile(r"^\d{1,9}k(?=\d{4}-)")  # ka9q-radio names a channel after its kilohertz.
_SIGDIGGER = re.compile(r"^sigdigger_(?:\w+Z_)?(\d{1,12})_(\d{1,12})_")
_SAMPLE_TYPES = {
    **{"fc": "cf32", "float32": "cf32", "unsigned8": "cu8", "signed8": "cs8", "signed16": "cs16"},
    **{name: name for name in ("cu8", "cs8", "cs16", "cf32")},
}
_RECORDERS = re.compile(
    r"sdr(sharp|uno|connect|angel|pp|\+\+|#|console)|hdsdr|gqrx|sigdigger|baseband|iq|rf|fc",
    re.IGNORECASE,
)
_PLAIN = re.compile(
    r"((rec(ord(ing)?)?|capture|night|day|week|run|session|part|file|sheet|tabelle|feuil|ch|obs)s?"
    r"\d*|data|downloads?|exports?|logs?|raw|wavs?|csv|sigmf|drf|sdr|cf32|cs16|cs8|cu8|new|folder|analysis|frq"
    r"|doppler|traces?|(mon|tues|wednes|thurs|fri|satur|sun)day|jan(uary)?|feb(ruary)?|mar(ch)?"
    r"|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|nov(ember)?|dec(ember)?"
    rf"|(19|20)\d\d([01]\d)?|({'|'.join(USUAL)})[\dp]*|)",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?:(?:^|[-_. ]+)(?:part|pt)?|(?<=[a-z])(?=0\d))\(?(\d{1,6})\)?$", re.IGNORECASE
)
_SUFFIXES = re.compile(r"(\.(gz|bz2|xz|zip|tar|t[gx]z|tbz2?|xls[xm]|sigmf))+$", re.IGNORECASE)
_LOWEST_HZ = 10e3  # Less is a rate or a bandwidth.


@dataclass(frozen=True)
class Name:
    """`station` is what is left once all else, and the recorder's own words, are taken out.

    `date_s` and `clock_s` are as written, and `zone` is None unless the name shows it.
    """

    station: str | None
    date_s: float | None = None
    clock_s: float | None = None
    zone: str | None = None
    centre_hz: float | None = None
    rate_hz: float | None = None
    sample_type: str | None = None


@lru_cache(maxsize=4096)
def read(stem: str) -> Name:
    """Read a name without its suffix."""
    rest = _SSRC.sub(r"\g<0>Hz_", _COPY.sub("", stem[:255]))
    rest, parts = _without_time(_LETTERED.sub(r"\1\2\3", _KIWI_PAGE.sub(r"\g<0>kHz", rest)))
    rest, rate_hz = _without_number(rest, "sps")
    rest, centre_hz = _without_number(rest, "hz")
    bare_hz = [float(each) if (each := parts.get(key)) else None for key in ("first", "then")]
    if digger := _SIGDIGGER.match(stem):  # Its rate comes first; Gqrx and KiwiSDR have the centre.
        rest, bare_hz = (
            rest.replace(f"{digger[1]}_{digger[2]}", ""),
            [*map(float, digger.group(2, 1))],
        )
    words = re.split("[_ ]+", rest)
    kept = (w for w in words if not (_RECORDERS.fullmatch(w) or w.lower() in _SAMPLE_TYPES))
    hour, minute, second = (int(parts.get(key) or 0) for key in ("hour", "minute", "second"))
    if half := parts.get("half"):
        hour = hour % 12 + 12 * (half in "pP")
    clock_s = 3600 * hour + 60 * minute + float(f"{second}.{parts.get('fraction') or 0}")
    return Name(
        "_".join(kept).strip("_-.") or None,
        _date_s(parts),
        clock_s if parts.get("hour") else None,
        _zone(parts) or ("UTC" if ALWAYS_UTC.search(stem) else None),
        centre_hz or bare_hz[0],
        rate_hz or bare_hz[1],
        next((_SAMPLE_TYPES[w.lower()] for w in words if w.lower() in _SAMPLE_TYPES), None),
    )


def stem(path: Path) -> str:
    """Return a file's name without its suffixes."""
    plain = _SUFFIXES.sub("", path.name)
    return re.sub(r"\.[a-z][a-z0-9-]{0,10}$", "", plain, flags=re.IGNORECASE) or plain


def date_s(path: Path) -> float | None:
    """Return the midnight of the date in a file's name, or else in a folder's just above it."""
    above = [each.name for each in path.absolute().parents][:3]
    names = stem(path), *above[:2], "-".join(reversed(above))
    return next(filter(None, (read(each).date_s for each in names)), None)


def centre_hz(path: Path) -> float | None:
    """Return the radio frequency in a file's name, or else in a folder's just above it."""
    names = stem(path), *[each.name for each in path.absolute().parents][:2]
    return next((hz for each in names if (hz := read(each).centre_hz or 0) >= _LOWEST_HZ), None)


def numbered(station: str | None) -> tuple[str, str]:
    """Part what is left of a name from the count at its end, if it has one."""
    found = _NUMBER.search(station := station or "")
    return (station[: found.start()], found[1]) if found else (station, "")


def is_plain(station: str | None) -> bool:
    """Return whether a name has only words that any station's files might have."""
    return all(map(_PLAIN.fullmatch, re.split("[-_. ]+", station or "")))


def folders(path: Path) -> tuple[str, ...]:
    """Return the folders and archives above a file, as they are named."""
    above = (_SUFFIXES.sub("", each) for each in path.parent.parts[1:])
    return tuple(dict.fromkeys(each for each in above if each.lower() not in _SPARE))


@lru_cache(maxsize=4096)
def telling(above: tuple[str, ...]) -> tuple[str, ...]:
    """Return those of some `folders` that may be a station's, without their dates and tunings."""
    kept, dated = list[str](), False
    for folder in above:
        name = read(re.sub(r" ?\(\d+\)$", "", folder))
        dated = bool(
            re.fullmatch(r"(19|20)\d\d([-_]?\d{2,3})?", folder)
            or (dated and re.fullmatch(r"\d{1,3}", folder))
        )
        rest, count = numbered(name.station)
        if not (dated or is_plain(name.station) or (count and rest and is_plain(rest))):
            is_whole = name == Name(name.station)
            kept.append(re.sub(r" ?\(\d+\)$", "", folder) if is_whole else name.station or "")
    return tuple(dict.fromkeys(kept))


def _without_time(name: str) -> tuple[str, dict[str, str | None]]:
    for found in (found for pattern in _TIMES for found in pattern.finditer(name)):
        with suppress(ValueError):
            if unix := (parts := found.groupdict()).get("unix"):
                parts = _without_time(utc.iso(int(unix)))[1] | {"fraction": parts["fraction"]}
            _date_s(parts)
            utc.zone(_zone(parts) or "UTC")
            if int(parts.get("hour") or 0) < 24:
                return f"{name[: found.start()]}_{name[found.end() :]}", parts
    return name, {}


def _zone(parts: dict[str, str | None]) -> str:
    return re.sub(r"^[-_ ](?=\D)|\uf03a", "", parts.get("zone") or "")


def _date_s(parts: dict[str, str | None]) -> float | None:
    year, month, day = (parts.get(key) for key in ("year", "month", "day"))
    if not (year and month and day):
        return None
    number = int(month) if month.isdecimal() else MONTHS.index(month.lower()) + 1
    return datetime(int(f"20{year}"[-4:]), number, int(day), tzinfo=UTC).timestamp()


def _without_number(name: str, unit: str) -> tuple[str, float | None]:
    """Of several, the others are bandwidths or steps."""
    pattern = re.compile(f"{_SCALED}{unit}(?![a-z])", re.IGNORECASE)
    own = (each for each in pattern.findall(name) if not each.lower().startswith("bw"))
    numbers = (hertz(re.sub(r"[_pP](?=\d)", ".", each)) for each in own)
    return pattern.sub("_", name), max(numbers, default=None)
