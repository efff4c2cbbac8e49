"""A new node's config for the place where it stands."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from tidwatch.config.array import Array
from tidwatch.config.places import parse_place
from tidwatch.config.role import Role
from tidwatch.config.transmitters import BROADCASTS, CLOSED, Broadcast
from tidwatch.errors import InputError, blaming
from tidwatch.instruments.array import check_shape
from tidwatch.science import geometry
from tidwatch.science.geometry import Place
from tidwatch.service import choice
from tidwatch.service.choice import Choice
from tidwatch.sinks.summary import compass
from tidwatch.sources.tables import broadcasts
from tidwatch.views import text

_ENOUGH = 5  # Transmitters. With one fewer, a fade leaves three, which fit any plane.
_ONE_HOP_KM = 3000.0  # A longer path has no one point of reflection.


def first_config(role: Role, position: str | None, listing: Path | None) -> tuple[str, list[str]]:
    """Return a config, and what its user should know of it."""
    if listing and not (position and role == Role.DONGLE):
        raise InputError("--transmitters serves to choose a dongle's array, and needs --position")
    if not position:
        return role.example, []
    if role == Role.HUB:
        raise InputError("a hub has no --position; its receivers tell it theirs")
    with blaming("--position"):
        place_deg = parse_place(position)
    config = _with(role.example, "position", _pair(place_deg))
    if role == Role.RECEIVER:
        return config, []
    listed = broadcasts.read(listing) if listing else BROADCASTS
    if not (chosen := choice.choose(place_deg, listed)):
        raise InputError(_too_few(place_deg, listed, listing))
    names = _names(chosen.transmitters)
    config = _with(config, "centre_hz", f"{chosen.centre_hz:_}")
    if chosen.local:
        references = sorted({round(each.carrier_hz) for each in chosen.local})
        config = _with(config, "clock", f"[{', '.join(f'{hz:_}' for hz in references)}]")
    rows = (
        f"{name} = {{ carrier_hz = {round(e.carrier_hz):_}, position = {_pair(e.place_deg)} }}\n"
        for name, e in names.items()
    )
    before, table, _ = config.partition("[array.transmitters]\n")
    return before + table + "".join(rows), list(_told(place_deg, chosen, names, listing))


def _with(config: str, key: str, value: str) -> str:
    """Give a key another value, and leave its comment where it is."""

    def line(found: re.Match[str]) -> str:
        return f"{f'{key} = {value}':{len(found[1]) - 1}} {found[2]}".rstrip()

    return re.sub(rf"^({key} = [^#\n]*)(.*)", line, config, count=1, flags=re.MULTILINE)


def _pair(place_deg: Place) -> str:
    return f"[{round(place_deg[0], 3)}, {round(place_deg[1], 3)}]"


def _names(chosen: Sequence[Broadcast]) -> dict[str, Broadcast]:
    """Return keys for TOML, with the frequency wherever the name is not enough."""
    calls = (
        unicodedata.normalize("NFKD", e.call).encode("ascii", "ignore").decode() for e in chosen
    )
    plain = ["_".join(re.findall("[A-Za-z0-9]+", call))[:24] for call in calls]
    return {
        name
        if name and plain.count(name) == 1
        else f"{name or 'AM'}_{each.carrier_hz / 1e3:.0f}": each
        for name, each in zip(plain, chosen, strict=True)
    }


def _told(
    place_deg: Place, chosen: Choice, names: dict[str, Broadcast], listing: Path | None
) -> Iterator[str]:
    for name, each in names.items():
        _, bearing_deg = geometry.velocity(geometry.project(each.place_deg, place_deg))
        where = f"{choice.distance_km(place_deg, each):,.0f} km {compass(bearing_deg)}"
        yield f"{name:6} {each.carrier_hz / 1e3:4.0f} kHz, {where}"
    if chosen.local:
        yield f"The clock is measured on {', '.join(each.call for each in chosen.local)}."
    midpoints_deg = {n: geometry.centre([place_deg, e.place_deg]) for n, e in names.items()}
    for finding in check_shape(Array(name="home"), midpoints_deg, complete=True):
        yield f"{finding.message[0].upper()}{finding.message[1:]}."
    if len(names) < _ENOUGH:
        yield f"Too few transmitters suit this place, as five are best; {_cure(listing)}."


def _too_few(place_deg: Place, listed: Sequence[Broadcast], listing: Path | None) -> str:
    count = len(choice.usable(place_deg, listed))
    signals = (each for each in BROADCASTS if each.night_kw is None and each.call not in CLOSED)
    nearest = min(signals, key=lambda each: choice.distance_km(place_deg, each))
    is_heard = choice.distance_km(place_deg, nearest) < _ONE_HOP_KM
    network = f"a network that hears {nearest.call}" if is_heard else "a network of receivers"
    return (
        f"too few transmitters: {listing or 'the built-in table'} has "
        f"{text.count(count, 'medium-wave station')} with a clear "
        f"channel at {choice.NEAREST_KM:.0f} to {choice.FURTHEST_KM:,.0f} km, and an array needs "
        f"three that one tuning covers and that are not in a line; {_cure(listing)}, or join "
        f"{network}, with --role receiver"
    )


def _cure(listing: Path | None) -> str:
    return "list more" if listing else "list more with --transmitters FILE"
