"""Opens files and folders, in whichever declared `Format` they are."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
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
from tidwatch.sources.files import finding, identity, positions
from tidwatch.sources.files.claims import Claims
from tidwatch.sources.files.identity import Identity
from tidwatch.sources.follow import Folder, Follower
from tidwatch.sources.iq.encoding import SampleType
from tidwatch.sources.iq.metadata import Metadata, Segment
from tidwatch.sources.iq.segments import joined
from tidwatch.sources.tables import parsing
from tidwatch.stream import utc
from tidwatch.stream.broker import Name
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Doppler, Record, Samples
from tidwatch.textfile import warn

log = logging.getLogger(__name__)


def _readable_by(read: Callable[[str], object]) -> AfterValidator:
    return AfterValidator(lambda text: read(text) and text)


Moment = Annotated[float, BeforeValidator(lambda value: parsing.time_s(str(value)))]
SampleTypeName = Annotated[str, _readable_by(SampleType.named)]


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
    timezone: Annotated[str, _readable_by(utc.zone)] | None = None
    sample_type: SampleTypeName | None = None
    follow: bool = False

    @property
    def zone(self) -> tzinfo | None:
        """That of times which name none."""
        return utc.zone(self.timezone) if self.timezone else None

    @property
    def metadata(self) -> Metadata:
        """What these keys say of IQ samples."""
        said = self.centre_hz, self.rate_hz, self.sample_type
        return Metadata(None, *said, first_start=self.start, zone=self.zone)

    def position_of(
        self, station: str, array: Array, stated_deg: Place | None = None
    ) -> Place | None:
        """Return where a receiver stands. The user's word overrules its file's."""
        position_deg = self.position or array.receivers.get(station) or stated_deg
        if position_deg == positions.UNSET and (array.transmitter or array.transmitters):
            cure = f"give --position {station}=LAT,LON"
            raise InputError(f"{self.path}: {station}'s position, 0,0, cannot be right; {cure}")
        return position_deg

    def fit_into(self, config: Config) -> None:
        super().fit_into(config)
        if self.array not in (None, *(array.name for array in config.array)):
            raise ValueError(f"{self.path} names the array '{self.array}', and none is")

    def open(self, config: Config) -> tuple[list[Feed], list[Array]]:
        array = next(each for each in config.array if self.array in (None, each.name))
        return open_recording(self, array, config.rosters[array.name]), []


# Saves one radio's samples into a folder, and returns the file or folder that it made.
Writer = Callable[[Path, Radio, Iterable[Samples]], Path]


def _one_series(each: Identity, station: str, array: Array) -> Iterable[Series]:
    return [Series(station, each.carrier_hz, each.transmitter)]


@dataclass(frozen=True)
class Survey:
    """What a quick look tells of a file. It is `read` once each identity has been given a station.

    `series` says what an identity counts as, among the stations of an array.
    """

    identities: Iterable[Identity]
    read: Callable[[Mapping[Identity, str], Array], Sequence[Feed | Segment]]
    series: Callable[[Identity, str, Array], Iterable[Series]] = _one_series


@dataclass(frozen=True)
class Together:
    """Files that are `read` with all others of their format, as one may need or continue another.

    It is told whether they are all that there is, and spares each bad one with the finder.
    """

    read: Callable[[Sequence[Recording], Array, "finding.Finder[Format]", bool], Sequence[Feed]]


@dataclass(frozen=True)
class Format:
    """A kind of file or folder. One at the top level of a module is found by itself.

    Formats are tried from the least `vagueness` up, and one is `implied` by a source's keys if none
    recognises its file. `read` returns feeds, or a `Survey` if its stations depend on other files,
    unless files are read `Together`. `trace` gives the readings of a log of Doppler shifts.
    `writers` are named as in ``simulate --format``. A file that names its `arrays` is not sought
    in folders.
    """

    name: str
    recognises: Callable[[Path], bool]
    read: Callable[[Recording, Array], Sequence[Feed] | Survey] | Together
    vagueness: int = 0
    implied: Callable[[Recording], object] = lambda source: False
    trace: Callable[[Recording], Iterable[tuple[Identity, Doppler]]] | None = None
    arrays: Callable[[Path], list[str]] | None = None
    writers: Mapping[str, Writer] = field(default_factory=dict)


def iq_reader(
    segments_of: Callable[[Path, Metadata], Sequence[Segment]],
) -> Callable[[Recording, Array], Survey]:
    """Return a format's `read` for a reader of IQ."""

    def survey(source: Recording, array: Array) -> Survey:
        segments = segments_of(source.path, source.metadata)
        radios = {each.identity: each.radio for each in segments}

        def read(stations: Mapping[Identity, str], array: Array) -> list[Segment]:
            def placed(each: Segment, station: str) -> Segment:
                place_deg = source.position_of(station, array, each.identity.place_deg)
                return replace(each, station=station, position_deg=place_deg)

            return [placed(each, stations[each.identity]) for each in segments]

        def series(each: Identity, receiver: str, array: Array) -> Iterable[Series]:
            paths = array.stations_of(receiver)
            heard = [paths[hz] for hz in paths if radios[each].hears(hz)]
            return map(Series, heard if paths else [receiver])

        return Survey(radios, read, series)

    return survey


def open_recording(source: Recording, array: Array, roster: Roster | None = None) -> list[Feed]:
    """Open a file or folder in any known format, or every such file below a folder."""
    if source.follow:
        return [_followed(source, array, roster or Roster(array))]
    return open_recordings([source], array, roster)


def open_recordings(
    sources: Sequence[Recording],
    array: Array,
    roster: Roster | None = None,
    tell: Callable[[str], object] = log.info,
    beside: Iterable[Identity] = (),
    claims: Claims | None = None,
) -> list[Feed]:
    """Open each file once, and join the files that continue one another. Bad ones are skipped.

    A `roster` and `claims` hold what the array has had from other files, and `beside` are those
    that share these ones' folder. It will `tell` which files it has taken for which station.
    """
    finder = new_finder()
    files = files_of(sources, finder)
    surveys = _surveyed(files, array, finder)
    stations = _stations(surveys, beside, array)
    series = (
        x
        for _, each in surveys
        for i in each.identities
        for x in each.series(i, stations[i], array)
    )
    chosen, opened = (roster or Roster(array)).admit(series), list[Feed | Segment]()
    for source, survey in progress.through("Reading", surveys):
        with finder.sparing(source.path):
            opened += survey.read(stations, chosen)
    together = _together(files, array, finder, is_all=not opened)
    finder.close(has_data=bool(opened or together))
    own = {i: stations[i] for s, each in surveys for i in each.identities if not s.station}
    if note := identity.inferred(own):
        tell(note)
    places_deg = {name: array.receivers.get(name, i.place_deg) for i, name in own.items()}
    known_deg = {name: at for name, at in places_deg.items() if at and at != positions.UNSET}
    strays = positions.strays(known_deg, array.transmitter)
    feeds = joined([e for e in opened if isinstance(e, Segment) and e.station not in strays])
    kept = (replace(feed, batches=_keeping(finder, feed.recorded())) for feed in feeds)
    others = [each.without(strays) for each in opened if isinstance(each, Feed)]
    if claims or (together and others):
        return [*(claims or Claims()).settled(together, others), *kept]
    return [*together, *others, *kept]


_Finder = finding.Finder[Format]
_Surveys = Sequence[tuple[Recording, Survey]]


def new_finder() -> _Finder:
    """Return a finder of every format. What it unpacks lasts as long as it does."""

    def sought(path: Path, is_named: bool) -> Format | None:
        return known if (known := format_of(path)) and (is_named or not known.arrays) else None

    return finding.Finder(sought, ", ".join(each.name for each in formats()))


def files_of(sources: Sequence[Recording], finder: _Finder) -> list[tuple[Recording, Format]]:
    """Return a source for each file that some sources hold, and its format."""
    found = {}
    for source in sources:
        implied = next((each for each in formats() if each.implied(source)), None)
        for path, known in finder.find(source.path, implied):
            # One name for all names of a file, and for both halves of a SigMF recording.
            one = path.with_suffix(".sigmf-meta") if path.suffix == ".sigmf-data" else path
            found[one.resolve()] = source.model_copy(update={"path": path}), known
    return list(found.values())


def _surveyed(files: Sequence[tuple[Recording, Format]], array: Array, finder: _Finder) -> _Surveys:
    surveys = []

    def series() -> Iterator[Series]:
        for source, known in progress.through("Opening", files):
            with finder.sparing(source.path):
                survey, identities = _survey(source, known, array), []
                for each in survey.identities:
                    identities.append(each)
                    if each.stated and each.name:
                        yield from survey.series(each, source.station or each.name, array)
                surveys.append((source, replace(survey, identities=identities)))

    Roster(array).count(series())  # Too many stations are refused before all have been seen.
    return surveys


def _together(
    files: Sequence[tuple[Recording, Format]], array: Array, finder: _Finder, *, is_all: bool
) -> list[Feed]:
    feeds = list[Feed]()
    for known in formats():
        own = [source for source, each in files if each is known]
        if own and isinstance(known.read, Together):
            feeds += known.read.read(own, array, finder, is_all)
    return feeds


def _survey(source: Recording, known: Format, array: Array) -> Survey:
    opened = [] if isinstance(known.read, Together) else known.read(source, array)
    return opened if isinstance(opened, Survey) else Survey((), lambda stations, array: opened)


def _stations(surveys: _Surveys, beside: Iterable[Identity], array: Array) -> dict[Identity, str]:
    """A source's own `station` is that of all its files, but for a table's column of names."""
    given = {
        each: source.station
        for source, survey in surveys
        for each in survey.identities
        if source.station and not each.is_listed
    }
    own = (each for _, survey in surveys for each in survey.identities if each not in given)
    placed = all(source.position for source, _ in surveys)
    stations = identity.Stations(
        {*array.receivers, *array.exclude}, lambda name: placed or name in array.receivers
    )
    return stations.of(chain(beside, own)) | given


def _keeping(finder: _Finder, batches: Iterable[Batch]) -> Iterator[Batch]:
    """Hold on to unpacked files until they have been read."""
    yield from batches


def _followed(source: Recording, array: Array, roster: Roster) -> Feed:
    """Return a live feed of a file, or of the files below a folder. It may be yet to appear."""
    if not source.path.absolute().parent.is_dir():
        raise InputError(f"{source.path}: there is no such file or folder")
    if not source.path.exists():
        log.warning("%s: waiting for this file or folder to appear", source.path)

    def identities(path: Path) -> Iterable[Identity]:
        known, own = format_of(path), source.model_copy(update={"path": path})
        return _survey(own, known, array).identities if known and not known.arrays else ()

    def read(path: Path) -> Iterator[Record]:
        known, own = format_of(path), source.model_copy(update={"path": path})
        if path == source.path or finding.looks_like_data(path) or (known and not known.arrays):
            for feed in open_recordings([own], array, roster, warn, folder.identities(), claims):
                if feed.radio or not isinstance(feed.batches, Iterable):
                    raise InputError(f"{path}: only observations can be followed, and this is IQ")
                yield from chain.from_iterable(feed.batches)

    name, folder, claims = str(source.path), Folder(source.path, identities), Claims()
    return Feed(name, Follower(name, folder.files, read).batches())


@cache
def formats() -> list[Format]:
    """Return every format, in the order in which they are tried."""
    return sorted(registry.instances(Format), key=lambda each: each.vagueness)


def format_of(path: Path) -> Format | None:
    """Return the first format that recognises a file or folder."""
    return next((each for each in formats() if each.recognises(path)), None)
