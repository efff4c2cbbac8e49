"""The well-known transmitters: time signals, and North America's clear-channel stations."""

import csv
from collections.abc import Collection
from importlib.resources import files
from typing import NamedTuple

from tidwatch.science.geometry import Place


class Broadcast(NamedTuple):
    """One carrier of one transmitter, and its power at night where that is known."""

    call: str
    carrier_hz: float
    place_deg: Place
    night_kw: float | None = None


_LINES = (files(__package__) / "transmitters.csv").read_text("utf-8").splitlines()
_, *_ROWS = csv.reader(line for line in _LINES if not line.startswith("#"))

BROADCASTS = [
    Broadcast(call, round(1e3 * float(khz), 3), (float(lat), float(lon)), float(kw) if kw else None)
    for call, khz, lat, lon, kw in _ROWS
]
TRANSMITTERS = {each.call: each.place_deg for each in BROADCASTS}
CARRIERS_HZ = {
    call: tuple(each.carrier_hz for each in BROADCASTS if each.call == call)
    for call in TRANSMITTERS
}
# Those that a recording's carrier, or its name, is taken to mean. The rest share their channels.
USUAL = ("CHU", "DCF77", "WGY", "WWV", "WWVH")
CLOSED = ("CHU",)


def carriers_at(place_deg: Place | None) -> tuple[float, ...]:
    """Return the carriers that are sent from a well-known place. Two stations may share a mast."""
    return tuple(each.carrier_hz for each in BROADCASTS if each.place_deg == place_deg)


def transmitters_of(carriers_hz: Collection[float]) -> list[str]:
    """Return the usual transmitters that send all of some carriers."""
    return [call for call in USUAL if set(carriers_hz) <= set(CARRIERS_HZ[call])]
