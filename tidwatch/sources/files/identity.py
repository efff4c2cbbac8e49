"""Which files are of one station, and what it is called. docs/recordings.md has the rules."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from pathlib import Path
from typing import TypeVar

from tidwatch.config.places import locator
from tidwatch.science.geometry import Place, distance_m
from tidwatch.sources.files import names
from tidwatch.sources.files.archives import origin
from tidwatch.sources.files.positions import UNSET
from tidwatch.stream.broker import MAX_NAME_LENGTH
from tidwatch.stream.records import Span
from tidwatch.textfile import warn

FARTHEST_MOVE_M = 50e3  # More than rounding, or a better survey, moves a site.
OVERLAP_S = 2.0  # Each of two names may be a second off.

_SAME_PLACE_M = 1e3  # With no callsign to say that two files are of one site, they must agree so.
_LISTED = 12  # Stations in one message.

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True)
class Identity:
    """What a file says of one of its series. The `name` is `stated` in it, or else from its own.

    `device` tells one operator's receivers apart, and `transmitter` is that which it names.
    One that `is_listed` has its name in a table's column or header, beside others.
    """

    path: Path
    name: str | None
    stated: bool = False
    place_deg: Place | None = None
    carrier_hz: float | None = None
    transmitter: str | None = None
    device: str | None = None
    span_s: Span | None = None
    is_listed: bool = False

    @property
    def folders(self) -> tuple[str, ...]:
        return names.folders(origin(self.path))


_Group = Sequence[Identity]


class Stations:
    """Gives each identity its station. The user has `named` some, and has `placed` some."""

    def __init__(self, named: Collection[str], placed: Callable[[str], object]) -> None:
        self._named, self._placed = {name.casefold(): name for name in named}, placed
        self._labels_in: dict[tuple[str, ...], set[str]] = defaultdict(set)

    def of(self, identities: Iterable[Identity]) -> dict[Identity, str]:
        """Return each one's station."""
        labels = {each: self._label(each) for each in identities}
        for each, label in labels.items():
            self._labels_in[names.telling(each.folders)].add(label.casefold())
        stations: dict[Identity, str] = {}
        for group in _by(labels, lambda each: labels[each].casefold()).values():
            parts = dict(self._parted(label := labels[group[0]], group))
            stations |= {e: name[:MAX_NAME_LENGTH] for name, part in parts.items() for e in part}
            if len(parts) > 1 and any(each.stated for each in group):
                warn(
                    f"{label} moves, or is several receivers, so it is taken as the stations "
                    f"{', '.join(list(parts)[:_LISTED])}; check its position"
                )
        return stations

    def _label(self, identity: Identity) -> str:
        if identity.stated and identity.name:
            return self._named.get(identity.name.casefold(), identity.name)
        rest, count = names.numbered(identity.name)
        own = names.stem(identity.path), identity.name, rest
        telling = names.telling(identity.folders)
        folded = (e.casefold() for e in (*own, *telling[::-1], *identity.folders[::-1]) if e)
        chosen = (self._named[each] for each in folded if each in self._named)
        # A count that is not padded may well be the station's own.
        plain = names.is_plain(rest) and (len(count) != 1 or count != identity.name)
        return next(chosen, None) or ("" if plain else rest or count) or ("station", *telling)[-1]

    def _parted(self, label: str, group: _Group) -> Iterator[tuple[str, _Group]]:
        """Part the files of one label by the first thing that tells them apart, if they clash."""
        stated = all(each.stated for each in group)
        places = {e: e.place_deg for e in group if e.place_deg and e.place_deg != UNSET}
        homes = {} if self._placed(label) else _homes(places, stated)
        is_far, overlap = len(set(homes.values())) > 1, _overlap(group)
        at_one_place = len(places) == len(group) and not is_far
        by_folder = not (at_one_place or (stated and is_far))
        unsure = by_folder and not stated and label.casefold() not in self._named
        ways: list[tuple[object, Callable[[], dict[str, _Group]]]] = [
            (unsure, lambda: self._by_folder(label, group, names.telling)),
            (is_far or _share_a_carrier(group), lambda: _suffixed(label, group, _device)),
            (
                by_folder and (is_far or overlap),
                lambda: self._by_folder(label, group, names.telling),
            ),
            (not stated and (is_far or overlap), lambda: _by_count(label, group, is_far)),
            (by_folder and overlap, lambda: self._by_folder(label, group, tuple)),
            (is_far, lambda: _suffixed(label, group, lambda e: e in homes and locator(homes[e]))),
        ]
        for parts in (part() for applies, part in ways if applies):
            if len(parts) > 1:
                for name, part in parts.items():
                    yield from self._parted(name, part)
                return
        # A count that never changes is part of the name.
        [own, *others] = {each.name or "" for each in group}
        is_own = (
            not others and names.numbered(own)[0] == label and label.casefold() not in self._named
        )
        yield (own if is_own and not _is_padded(own) else label), group

    def _by_folder(
        self, label: str, group: _Group, tidy: Callable[[tuple[str, ...]], tuple[str, ...]]
    ) -> dict[str, _Group]:
        parts = _by(group, lambda each: tidy(each.folders))
        start, end = (_shared([key[::way] for key in parts]) for way in (1, -1))
        named: dict[str, _Group] = {}
        for key, part in parts.items():
            folder = "-".join(key[start : len(key) - end] or key[-1:])
            alone = len(self._labels_in[names.telling(part[0].folders)]) == 1
            name = folder if alone and not part[0].stated else f"{folder}-{label}"
            named[name] = [*named.get(name, ()), *part]
        return named


def _by(group: Iterable[Identity], key: Callable[[Identity], _Key]) -> dict[_Key, list[Identity]]:
    parts = defaultdict(list)
    for each in group:
        parts[key(each)].append(each)
    return parts


def _shared(rows: Iterable[Sequence[str]]) -> int:
    """Return how many items they all begin with."""
    return len(list(takewhile(lambda own: len(set(own)) == 1, zip(*rows, strict=False))))


def _device(identity: Identity) -> str | None:
    return identity.device


def _suffixed(label: str, group: _Group, key: Callable[[Identity], object]) -> dict[str, _Group]:
    return {**_by(group, lambda each: f"{label}-{own}" if (own := key(each)) else label)}


def _by_count(label: str, group: _Group, is_far: bool) -> dict[str, _Group]:
    """A copy, as in ``x (1).wav``, is no other station."""

    def name(each: Identity) -> str:
        counted = names.numbered(each.name)[1] and (is_far or not str(each.name).endswith(")"))
        return str(each.name) if counted else label

    return {**_by(group, name)}


def _is_padded(name: str) -> bool:
    return names.numbered(name)[1].startswith("00") or name.endswith(")")


def _homes(places_deg: dict[Identity, Place], stated: bool) -> dict[Identity, Place]:
    """Return the first of the places that each may be the same as."""
    within_m, found = FARTHEST_MOVE_M if stated else _SAME_PLACE_M, dict[Place, Place]()
    for place_deg in dict.fromkeys(places_deg.values()):
        near = (home for home in {*found.values()} if distance_m(home, place_deg) < within_m)
        found[place_deg] = min(near, default=place_deg)
    return {each: found[place_deg] for each, place_deg in places_deg.items()}


def _overlap(group: _Group) -> bool:
    """Return whether two files are of one carrier at one time."""
    carriers = _by(group, lambda each: each.carrier_hz).values()
    spans_s = (sorted(each.span_s for each in own if each.span_s) for own in carriers)
    return any(b[0] < a[1] - OVERLAP_S for own in spans_s for a, b in pairwise(own))


def _share_a_carrier(group: _Group) -> bool:
    """One receiver for each carrier is still one station."""
    carriers = _by(group, lambda each: each.carrier_hz).values()
    return any(len({each.device for each in own} - {None}) > 1 for own in carriers)


def inferred(stations: dict[Identity, str]) -> str | None:
    """Say which of several files were taken for each station that none of them states."""
    groups = _by((each for each in stations if not each.stated), stations.__getitem__)
    said = []
    for station in sorted(groups)[:_LISTED]:
        paths = {origin(each.path) for each in groups[station]}
        where = Path(os.path.commonpath(paths))
        where = where.relative_to(Path.cwd()) if where.is_relative_to(Path.cwd()) else where
        said.append(f"{station} is " + f"{len(paths):,} files in " * (len(paths) > 1) + str(where))
    more = [f"and {len(groups) - _LISTED:,} more"] * (len(groups) > _LISTED)
    return (
        f"by the names of files and folders, {'; '.join(said + more)}"
        if said and len({e.path for e in stations}) > 1
        else None
    )
