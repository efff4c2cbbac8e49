"""Groups RINEX files by receiver, and finds their orbits. docs/rinex.md has the rules."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from tidwatch import progress
from tidwatch.config.array import Array
from tidwatch.errors import InputError, require
from tidwatch.science.geometry import Place, distance_m
from tidwatch.sources.files import archives
from tidwatch.sources.files.finding import Finder
from tidwatch.sources.products.madrigal import MOST_ROWS, Selection
from tidwatch.sources.products.rinex import following, header, navigation, packing, signals
from tidwatch.sources.products.rinex.beside import Beside, folder_of
from tidwatch.sources.products.rinex.epochs import SAME_SITE_M
from tidwatch.sources.products.rinex.header import Header
from tidwatch.sources.products.rinex.navigation import Ephemerides
from tidwatch.sources.products.rinex.receiver import Receiver
from tidwatch.sources.products.rinex.signals import Track
from tidwatch.sources.products.rinex.times import DAY_S
from tidwatch.sources.recording import Format, Recording, Together
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation
from tidwatch.textfile import warn

_SYSTEMS = {"R": "GLONASS", "S": "SBAS", "I": "NavIC", "C": "BeiDou in RINEX 2"}
_OTHER_KINDS = {"M": "meteorological data", "C": "clock corrections"}

_File = tuple[Recording, Header]


def read(
    sources: Sequence[Recording], array: Array, finder: Finder[Format], is_all: bool
) -> list[Feed]:
    """Return one feed, in which each receiver and satellite is a station, as ``ahup-G05``."""
    files, named, beside = list[_File](), list[Path](), Beside()
    for source in sources:
        with finder.sparing(source.path):
            if (kind := _usable(source.path)).letter == "O":
                files.append((source, header.read(source.path, kind)))
            else:
                navigation.days(source.path)
                named.append(source.path)
    if sources[0].follow:
        files = [(sources[0], e) for e in following.days_of([e for _, e in files], named, beside)]
    elif is_all and len(named) == len(sources):
        with finder.sparing(named[0]):
            raise InputError(f"{named[0]}: this is only navigation data; add observation files")
    reading, sorter = _Reading(array, finder, named, beside), ExternalSort()
    for receiver, own in progress.through("Reading", _receivers(files, array, finder)):
        with finder.sparing(own[0][1].path):
            sorter.add(reading.observations(receiver, own))
    if not sorter:
        return []
    reading.tell()
    return [sorter.feed(str(files[0][1].path))]


def _usable(path: Path) -> packing.Kind:
    if not (kind := packing.kind_of(path)):
        raise InputError(f"{path}: it is no longer RINEX")
    if kind.letter not in f"O{navigation.LETTERS}":
        what = _OTHER_KINDS.get(kind.letter, f"type {kind.letter}")
        raise InputError(f"{path}: this is RINEX of {what}; TEC needs the observation file")
    if not 2 <= kind.version < 4:
        cure = "convert it to RINEX 3, as gfzrnx can"
        raise InputError(f"{path}: this is RINEX {kind.version:g}, and 2 and 3 are read; {cure}")
    require("georinex", extra="gnss")
    return kind


def _receivers(
    files: Sequence[_File], array: Array, finder: Finder[Format]
) -> list[tuple[Receiver, list[_File]]]:
    """Group the files by name. One name at several places is several receivers."""
    spelt = {name.casefold(): name for name in array.receivers}
    sites = defaultdict[str, list[tuple[Receiver, list[_File]]]](list)
    for source, of in files:
        with finder.sparing(of.path):
            name = source.station or of.receiver
            known = spelt.get(name.casefold(), name)
            if not (place_deg := source.position_of(known, array, of.place_deg)):
                raise InputError(f"{of.path}: it has no position; give --position {name}=LAT,LON")
            _site(sites[name], name, place_deg).append((source, of))
    return [each for own in sites.values() for each in own]


def _site(sites: list[tuple[Receiver, list[_File]]], name: str, place_deg: Place) -> list[_File]:
    for receiver, files in sites:
        if distance_m(receiver.place_deg, place_deg) <= SAME_SITE_M:
            return files
    own = f"{name}.{len(sites) + 1}" if sites else name
    if sites:
        warn(f"{name} is also at {place_deg[0]:g}, {place_deg[1]:g}, where it is called {own}")
    sites.append((Receiver(own, place_deg), []))
    return sites[-1][1]


class _Reading:
    """Reads one receiver after another, and keeps what is to be said once of them all."""

    def __init__(
        self, array: Array, finder: Finder[Format], named: Sequence[Path], beside: Beside
    ) -> None:
        self._array, self._finder, self._named, self._beside = array, finder, named, beside
        self._ephemerides = cache(self._in)
        self._systems, self._lacking = set[str](), set[str]()

    def observations(self, receiver: Receiver, files: Sequence[_File]) -> Iterator[Observation]:
        """Yield the TEC of those of a receiver's files that have no fault."""
        source, first = files[0]
        ephemerides = self._ephemerides(frozenset(folder_of(of.path) for _, of in files))
        parts = defaultdict[float | None, list[Track]](list)
        for _, of in files:
            with self._finder.sparing(of.path):
                day = following.day(of) if source.follow else None
                tracks, systems = following.tracks(of) if source.follow else signals.tracks(of)
                self._systems |= systems
                if self._is_covered(of, tracks, ephemerides, can_wait=source.follow):
                    parts[day] += tracks
            if sum(len(each.times_s) for own in parts.values() for each in own) > MOST_ROWS:
                cause = f"{receiver.name} has over {MOST_ROWS:,} records; read fewer days at a time"
                raise InputError(f"{of.path}: {cause}")
        has_any = False
        for day, tracks in parts.items():
            span_s = following.settled_s(day, tracks) if source.follow else (-math.inf, math.inf)
            for each in receiver.observations(tracks, ephemerides, self._array, span_s):
                has_any = True
                yield each
        if parts and not (has_any or source.follow):
            mask_deg = self._array.table(Selection).elevation_mask_deg
            raise InputError(
                f"{first.path}: there are no five unbroken minutes of TEC in sounding.region "
                f"at {mask_deg:g}° of elevation or more"
            )

    def _in(self, folders: frozenset[Path]) -> Ephemerides:
        """Return the ephemerides of the files that were named, and of those in some folders."""
        paths = {archives.origin(path): path for path in self._named}
        for folder in sorted(folders):
            for path, _ in self._beside.files(folder, "N"):
                with suppress(InputError, OSError):  # What it should have held is then asked for.
                    navigation.days(path)
                    paths.setdefault(archives.origin(path), path)
        return Ephemerides(paths.values())

    def _is_covered(
        self, of: Header, tracks: Sequence[Track], ephemerides: Ephemerides, *, can_wait: bool
    ) -> bool:
        """Return whether a file has any ephemeris, and name the navigation file that it lacks."""
        times_s = np.concatenate([each.times_s for each in tracks])
        known = [np.isfinite(ephemerides.positions_m(e.satellite, e.times_s)[:, 0]) for e in tracks]
        covered_s = times_s[np.concatenate(known)]
        for track, own in zip(tracks, known, strict=True):
            if np.isin(track.times_s[~own], covered_s).any():
                self._lacking.add(track.satellite)
        if len(bare_s := np.setdiff1d(times_s, covered_s)):
            wanted = navigation.wanted(int(bare_s[len(bare_s) // 2] // DAY_S))
            fault = f"{archives.origin(of.path)}: {wanted}, and put it in {folder_of(of.path)}"
            if not (len(covered_s) or can_wait):
                raise InputError(fault)
            warn(fault, f"; {len(bare_s):,} of {len(np.unique(times_s)):,} epochs are left out")
        return bool(len(covered_s))

    def tell(self) -> None:
        """Say what was left out."""
        if self._systems:
            names = sorted(_SYSTEMS.get(each, f"system {each}") for each in self._systems)
            warn(f"RINEX: the satellites of {', '.join(names)} are left out")
        if self._lacking:
            warn(
                f"RINEX: {', '.join(sorted(self._lacking))} left out while there is no ephemeris; "
                "the day's BRDC00IGS navigation file has every satellite's"
            )


FORMAT = Format("RINEX", lambda path: packing.kind_of(path) is not None, Together(read))
