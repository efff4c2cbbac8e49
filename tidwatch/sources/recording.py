"""Opens files and folders, in whichever declared `Format` they are."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from tidwatch import progress, registry
from tidwatch.config.array import Array
from tidwatch.config.node import Config, Source
from tidwatch.config.places import Position
from tidwatch.config.roster import Roster, Series
from tidwatch.config.section import Positive
from tidwatch.errors import InputError
from tidwatch.science.geometry import Place
from tidwatch.sources.follow import Follower
from tidwatch.sources.iq.encoding import SampleType
from tidwatch.sources.iq.metadata import Metadata
from tidwatch.sources.iq.segments import joined
from tidwatch.sources.tables import parsing
from tidwatch.stream.broker import Name
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Doppler, Record, Samples

log = logging.getLogger(__name__)

MAX_DEPTH = 8  # Deeper than any archive's year, month, day and station.

# Hidden files, and the names that editors and downloaders use until they have finished.
_IGNORED = re.compile(r"^[.~]|(~|\.(part|partial|tmp|crdownload))$")
_LOOKS_LIKE_DATA = re.compile(r"\.(csv|tsv|wav|h5|xlsx?|zip)(\.gz)?$", re.IGNORECASE)


def _known_type(name: str) -> str:
    SampleType.named(name)
    return name


Moment = Annotated[float, BeforeValidator(lambda value: parsing.time_s(str(value)))]


class Recording(Source):
    """A file or folder. The other keys supply what it does not say itself, or overrule it."""

    kind: Literal["recording"] = "recording"
    path: Path
    array: str | None = None
    station: Name | None = None
    position: Position | None = None
    start: Moment | None = None
    centre_hz: Annotated[float, Field(ge=0)] | None = None
    rate_hz: Positive | None = None
    sample_type: Annotated[str, AfterValidator(_known_type)] | None = None
    follow: bool = False

    @property
    def metadata(self) -> Metadata:
        """What these keys say of IQ samples."""
        return Metadata(self.station, self.start, self.centre_hz, self.rate_hz, self.sample_type)

    def position_of(self, station: str, array: Array) -> Place | None:
        """Return where the user has said that a receiver stands."""
        return self.position or array.receivers.get(station)

    def fit_into(self, config: Config) -> None:
        super().fit_into(config)
        if self.array not in (None, *(array.name for array in config.array)):
            raise ValueError(f"{self.path} names the array '{self.array}', and none is")

    def open(self, config: Config) -> tuple[list[Feed], list[Array]]:
        array = next(each for each in config.array if self.array in (None, each.name))
        return open_recording(self, array, config.rosters[array.name]), []


# Saves one radio's samples into a folder, and returns the file or folder that it made.
Writer = Callable[[Path, Radio, Iterable[Samples]], Path]


@dataclass(frozen=True)
class Format:
    """A kind of file or folder. One at the top level of a module is found by itself.

    Formats are tried from the least `vagueness` up, and one is `implied` by a source's keys if none
    recognises its file. `trace` gives the carrier and the readings of a file that holds one Doppler
    trace. `series` tells quickly what a file of observations holds at fixed points. `writers` are
    named as in ``simulate --format``. A file that names its `arrays` is not sought in folders.
    """

    name: str
    recognises: Callable[[Path], bool]
    read: Callable[[Recording, Array], Sequence[Feed]]
    vagueness: int = 0
    implied: Callable[[Recording], object] = lambda source: False
    trace: Callable[[Path], tuple[float, Iterable[Doppler]]] | None = None
    series: Callable[[Recording, Array], Iterable[Series]] = lambda source, array: ()
    arrays: Callable[[Path], list[str]] | None = None
    writers: Mapping[str, Writer] = field(default_factory=dict)


def iq_reader(
    read: Callable[[Path, Metadata], Sequence[Feed]],
) -> Callable[[Recording, Array], list[Feed]]:
    """Return a format's `read` for a reader of IQ. The user's position overrules the file's."""

    def placed(radio: Radio, source: Recording, array: Array) -> Radio:
        position_deg = source.position_of(radio.station, array) or radio.position_deg
        return replace(radio, position_deg=position_deg)

    return lambda source, array: [
        replace(feed, radio=feed.radio and placed(feed.radio, source, array))
        for feed in read(source.path, source.metadata)
    ]


def open_recording(source: Recording, array: Array, roster: Roster | None = None) -> list[Feed]:
    """Open a file or folder in any known format, or every such file below a folder."""
    if source.follow:
        return [_followed(source, array, roster or Roster(array))]
    return open_recordings([source], array, roster)


def open_recordings(
    sources: Sequence[Recording], array: Array, roster: Roster | None = None
) -> list[Feed]:
    """Open each file once, and join the files that continue one another.

    A `roster` holds what the array has had from other files.
    """
    found = {
        _identity(path): (source.model_copy(update={"path": path}), known)
        for source in sources
        for path, known in _find(source)
    }
    files, roster = list(found.values()), roster or Roster(array)
    chosen = roster.admit(each for source, known in files for each in known.series(source, array))
    opened = (known.read(source, chosen) for source, known in progress.through("Opening", files))
    feeds = joined(chain.from_iterable(opened))
    if radios := [feed.radio for feed in feeds if feed.radio]:
        roster.admit(Series(name) for radio in radios for name in _stations(radio, array))
    return feeds


def _stations(radio: Radio, array: Array) -> list[str]:
    stations = array.stations_of(radio.station)
    return [stations[hz] for hz in stations if radio.hears(hz)] if stations else [radio.station]


def _identity(path: Path) -> Path:
    """Return one name for all names of a file, and for both halves of a SigMF recording."""
    return (path.with_suffix(".sigmf-meta") if path.suffix == ".sigmf-data" else path).resolve()


def _find(source: Recording) -> list[tuple[Path, Format]]:
    path = source.path
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: this is a pipe or a device; save its content to a file first")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: the file is empty")
    implied = (each for each in formats() if each.implied(source))
    if known := format_of(path) or next(implied, None):
        return [(path, known)]
    skipped: list[Path] = []
    if found := list(_below(path, skipped)):
        for each in skipped:
            log.warning("%s: skipped, as its format is unknown", each)
        return found
    names = ", ".join(each.name for each in formats())
    raise InputError(f"{path}: unknown format; tidwatch reads {names}")


def _below(folder: Path, skipped: list[Path], depth: int = 0) -> Iterator[tuple[Path, Format]]:
    for path in _inside(folder, depth):
        if known := format_of(path):
            yield from [(path, known)] * (not known.arrays)
        elif _LOOKS_LIKE_DATA.search(path.name):
            skipped.append(path)
        else:
            yield from _below(path, skipped, depth + 1)


def _inside(folder: Path, depth: int) -> list[Path]:
    if not folder.is_dir() or depth >= MAX_DEPTH:
        return []
    above = {each.resolve() for each in (folder, *folder.absolute().parents)}
    named = (path for path in folder.iterdir() if not _IGNORED.search(path.name))
    return sorted(p for p in named if p.is_file() or (p.is_dir() and p.resolve() not in above))


def _followed(source: Recording, array: Array, roster: Roster) -> Feed:
    """Return a live feed of a file, or of the files below a folder. It may be yet to appear."""
    if not source.path.absolute().parent.is_dir():
        raise InputError(f"{source.path}: there is no such file or folder")
    if not source.path.exists():
        log.warning("%s: waiting for this file or folder to appear", source.path)

    def files(path: Path = source.path, depth: int = 0) -> Iterator[Path]:
        if not path.is_dir():
            yield path
        for each in _inside(path, depth):
            yield from files(each, depth + 1)

    def read(path: Path) -> Iterator[Record]:
        known = format_of(path)
        if (
            path == source.path
            or _LOOKS_LIKE_DATA.search(path.name)
            or (known and not known.arrays)
        ):
            for feed in open_recordings([source.model_copy(update={"path": path})], array, roster):
                if feed.radio or not isinstance(feed.batches, Iterable):
                    raise InputError(f"{path}: only observations can be followed, and this is IQ")
                yield from chain.from_iterable(feed.batches)

    name = str(source.path)
    return Feed(name, Follower(name, files, read).batches())


@cache
def formats() -> list[Format]:
    """Return every format, in the order in which they are tried."""
    return sorted(registry.instances(Format), key=lambda each: each.vagueness)


def format_of(path: Path) -> Format | None:
    """Return the first format that recognises a file or folder."""
    return next((each for each in formats() if each.recognises(path)), None)
