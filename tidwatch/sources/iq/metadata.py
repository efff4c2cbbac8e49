"""What must be known of IQ samples, gathered from the user, the file and its name."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from pathlib import Path
from typing import Self

from tidwatch.errors import InputError, blaming
from tidwatch.science.geometry import Place
from tidwatch.sources.files import names
from tidwatch.sources.files.identity import Identity
from tidwatch.sources.tables.parsing import LATEST_S
from tidwatch.stream import utc
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples, Span

MIN_RATE_HZ, MAX_RATE_HZ = 1.0, 100e6  # Beyond these, a rate is a slip of the unit.
MAX_CENTRE_HZ = 1e11  # Likewise.
NAMED_TO_S = 1.0  # A file's name, or the clock of a recording program, is no better than this.

Blocks = Callable[[], Iterable[Samples]]


@dataclass(frozen=True)
class Metadata:
    """Each field is None until something says it. In ``a | b``, what `a` says wins.

    `start` is the file's own, and `may_be_local` if its zone was guessed. The user's `first_start`
    is that of the station's first file, and the user's `zone` that of times which name none.
    """

    start: float | None = None
    centre_hz: float | None = None
    rate_hz: float | None = None
    sample_type: str | None = None
    may_be_local: bool | None = None
    first_start: float | None = None
    zone: tzinfo | None = None

    def __or__(self, other: Self) -> Self:
        own = ((each.name, getattr(self, each.name)) for each in fields(self))
        return replace(other, **{name: value for name, value in own if value is not None})

    def require(self, path: Path, *more: str) -> tuple[float, float]:
        """Return the centre and rate, or name all that is missing in one message."""
        wanted = (*more, "rate_hz", "centre_hz", *["start"] * (self.first_start is None))
        missing = [key for key in wanted if getattr(self, key) is None]
        if missing or self.centre_hz is None or self.rate_hz is None:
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
        if not 0 <= (self.start or 0) <= LATEST_S:
            raise InputError(f"{path}: the start is not between 1970 and 2096")
        return float(self.centre_hz), float(self.rate_hz)

    def segment(
        self, of: Identity, blocks: Blocks, span_s: Span, slack_s: float = 1e-3
    ) -> "Segment":
        """Return the part of a file that has this tuning. Its times count from the file's start."""
        centre_hz, _ = self.require(of.path)
        if span_s[1] <= span_s[0]:
            raise InputError(f"{of.path}: there are no samples in it")
        replace(self, start=(self.start or 0) + span_s[1]).require(of.path)
        # Numbered files may all bear the time of the first.
        timed = self.start is not None and not (slack_s >= NAMED_TO_S and is_counted(of))
        during_s = ((self.start or 0) + span_s[0], (self.start or 0) + span_s[1]) if timed else None
        identity = replace(of, carrier_hz=centre_hz, span_s=during_s)
        return Segment(identity, self, blocks, span_s, slack_s)

    def in_zone(self, path: Path, clock_s: float) -> "Metadata":
        """Return the start that a clock of no stated zone showed."""
        if self.zone is None:
            return Metadata(clock_s, may_be_local=True)
        with blaming(str(path)):
            return Metadata(utc.from_local(clock_s, self.zone), may_be_local=False)


@dataclass(frozen=True)
class Segment:
    """The samples of one tuning in one file, whose start is known to within `slack_s`.

    `blocks` and `within_s` count from that start. The station and its position are settled later.
    """

    identity: Identity
    metadata: Metadata
    blocks: Blocks
    within_s: Span
    slack_s: float
    lost_s: float = 0.0  # By which it is known to have been cut short.
    station: str = ""
    position_deg: Place | None = None

    @property
    def path(self) -> Path:
        return self.identity.path

    @property
    def radio(self) -> Radio:
        centre_hz, rate_hz = self.metadata.require(self.path)
        return Radio(self.station, rate_hz, centre_hz, self.position_deg)

    @property
    def span_s(self) -> Span:
        start_s = self.metadata.start or 0.0
        return start_s + self.within_s[0], start_s + self.within_s[1]


def named(path: Path, place_deg: Place | None = None) -> Identity:
    """Return the identity of a file that does not state its station."""
    return Identity(path, names.read(names.stem(path)).station, place_deg=place_deg)


def is_counted(identity: Identity) -> bool:
    """Return whether a file has a time in its name, and a count that is not a receiver's."""
    name = names.read(names.stem(identity.path))
    return (
        name.clock_s is not None
        and bool(re.search(r"(?i)(\d|part_?|pt)\d\)?$", name.station or ""))
        and bool(names.numbered(name.station)[1])
    )


def from_name(path: Path, known: Metadata) -> Metadata:
    """Add what a file's name says to what is `known`."""
    name, timed = names.read(names.stem(path)), Metadata()
    if known.start is None and name.clock_s is not None and (date_s := names.date_s(path)):
        own = Metadata(zone=utc.zone(name.zone)) if name.zone else known
        timed = own.in_zone(path, date_s + name.clock_s)
    return (
        known
        | timed
        | Metadata(None, name.centre_hz or names.centre_hz(path), name.rate_hz, name.sample_type)
    )


def name_for(radio: Radio, start_s: float) -> str:
    """Return a stem that gives the station, the start and the centre."""
    moment = re.sub("[-:]", "", utc.iso(start_s, milliseconds=bool(start_s % 1)))
    return f"{radio.station}_{moment}_{radio.centre_hz:.12g}Hz"
