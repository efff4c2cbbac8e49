"""What must be known of IQ samples, gathered from the user, the file and its name."""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Self

from tidwatch.errors import InputError
from tidwatch.science.geometry import Place
from tidwatch.sources.iq.samples import Segment, with_gaps
from tidwatch.sources.tables.parsing import LATEST_S
from tidwatch.stream import utc
from tidwatch.stream.broker import MAX_NAME_LENGTH
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

log = logging.getLogger(__name__)

MIN_RATE_HZ, MAX_RATE_HZ = 1.0, 100e6  # Beyond these, a rate is a slip of the unit.
MAX_CENTRE_HZ = 1e11  # Likewise.

_DATE = r"(?P<year>(?:19|20)\d\d)-?(?P<month>\d\d)-?(?P<day>\d\d)"
_CLOCK = r"(?P<hour>\d\d)[-:]?(?P<minute>\d\d)[-:]?(?P<second>\d\d(?:\.\d+)?)"
_TIMES = (
    # KiwiSDR and Gqrx put the frequency after the time, and Gqrx the rate after that.
    rf"(?<!\d){_DATE}[T_ -]?{_CLOCK}(?P<utc>Z|[_ ]?UTC)?"
    r"(?:_(?P<centre>\d{4,})(?:_(?P<rate>\d{4,}))?(?=_|$))?(?!\d)",
    # SDR++, and the baseband recorder of SDR#.
    rf"(?<!\d){_CLOCK}_(?P<day>\d\d)-(?P<month>\d\d)-(?P<year>\d{{4}})",
)
_SCALED = r"(?<![\d.,])(\d+(?:[.,]\d+)?) ?([kMG]?)"
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NO_STATION = {"sdrsharp", "hdsdr", "sdruno", "sdrconnect", "gqrx", "baseband", "iq", "rf", "fc"}


@dataclass(frozen=True)
class Metadata:
    """Each field is None until something says it. In ``a | b``, what `a` says wins."""

    station: str | None = None
    start: float | None = None
    centre_hz: float | None = None
    rate_hz: float | None = None
    sample_type: str | None = None

    def __or__(self, other: Self) -> Self:
        pairs = zip(astuple(self), astuple(other), strict=True)
        return type(self)(*(second if first is None else first for first, second in pairs))

    def require(self, path: Path, *more: str) -> tuple[float, float, float]:
        """Return the start, centre and rate, or name all that is missing in one message."""
        wanted = (*more, "rate_hz", "centre_hz", "start")
        missing = [key for key in wanted if getattr(self, key) is None]
        if missing or self.start is None or self.centre_hz is None or self.rate_hz is None:
            flags = ("--" + key.removesuffix("_hz").replace("_", "-") for key in missing)
            raise InputError(
                f"{path}: the recording does not say everything: give "
                f"{', '.join(flags)} ({', '.join(missing)} in a config)"
            )
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            limits = f"{MIN_RATE_HZ:.0f} to {MAX_RATE_HZ:,.0f}"
            raise InputError(f"{path}: the rate is {self.rate_hz:g} samples a second, not {limits}")
        if not 0 <= self.centre_hz <= MAX_CENTRE_HZ:
            raise InputError(f"{path}: {self.centre_hz:g} Hz is no radio's centre frequency")
        if not 0 <= self.start <= LATEST_S:
            raise InputError(f"{path}: the start is not between 1970 and 2096")
        return self.start, self.centre_hz, self.rate_hz

    def feed(
        self,
        path: Path,
        blocks: Callable[[], Iterable[Samples]],
        duration_s: float,
        position_deg: Place | None = None,
        slack_s: float = 1e-3,
    ) -> Segment:
        """Return the feed of a recording. With no other name, its station is its folder."""
        start_s, centre_hz, rate_hz = self.require(path)
        if duration_s <= 0:
            raise InputError(f"{path}: there are no samples in it")
        station = (self.station or path.resolve().parent.name or "station")[:MAX_NAME_LENGTH]
        radio = Radio(station, rate_hz, centre_hz, position_deg)
        span_s = start_s, start_s + duration_s
        return Segment(str(path), with_gaps(station, blocks()), radio, span_s, slack_s)


def from_name(path: Path, known: Metadata) -> Metadata:
    """Add what a file's name says to what is `known`. The station is what is left of the name."""
    rest, start_s, bare, in_utc = _without_time(path.stem)
    if start_s is not None and known.start is None and not in_utc:
        log.warning("%s: the time in its name is taken as UTC; if it is not, give --start", path)
    rest, rate_hz = _without_number(rest, "sps")
    rest, centre_hz = _without_number(rest, "hz")
    words = [word for word in re.split("[_ ]+", rest) if word.lower() not in _NO_STATION]
    station = "_".join(words).strip("_-.") or None
    return known | Metadata(station, start_s, centre_hz, rate_hz) | bare


def utc_in_name(path: Path) -> float | None:
    """Return the time in a file's name, if the name says that it is UTC."""
    _, start_s, _, in_utc = _without_time(path.stem)
    return start_s if in_utc else None


def name_for(radio: Radio, start_s: float) -> str:
    """Return a stem from which `from_name` reads the station, the start and the centre."""
    moment = re.sub("[-:]", "", utc.iso(start_s, milliseconds=bool(start_s % 1)))
    return f"{radio.station}_{moment}_{radio.centre_hz:.12g}Hz"


def _without_time(name: str) -> tuple[str, float | None, Metadata, bool]:
    for found in filter(None, (re.search(pattern, name) for pattern in _TIMES)):
        parts = found.groupdict()
        try:
            start_s = utc.seconds("{year}-{month}-{day}T{hour}:{minute}:{second}".format(**parts))
        except ValueError:
            continue
        centre_hz, rate_hz = (float(parts[k]) if parts.get(k) else None for k in ("centre", "rate"))
        rest = f"{name[: found.start()]}_{name[found.end() :]}"
        in_utc = bool(parts.get("utc")) or name.startswith("gqrx_")
        return rest, start_s, Metadata(centre_hz=centre_hz, rate_hz=rate_hz), in_utc
    return name, None, Metadata(), False


def _without_number(name: str, unit: str) -> tuple[str, float | None]:
    found = re.search(f"{_SCALED}{unit}(?![a-z])", name, re.IGNORECASE)
    if not found:
        return name, None
    number = round(float(found[1].replace(",", ".")) * _PREFIXES[found[2].lower()], 6)
    return name.replace(found[0], "_"), number
