"""What the header of an observation file says of its receiver and its times."""

import math
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from tidwatch.errors import InputError
from tidwatch.science import sightline
from tidwatch.science.geometry import Place
from tidwatch.sources.products.rinex import packing, times

TYPES = ("# / TYPES OF OBSERV", "SYS / # / OBS TYPES")

_MOST_LINES = 10_000  # Counts for each satellite make a header some hundreds long.
_GROUND_M = (6.34e6, 6.40e6)  # From the Earth's centre, with room for a rough fix.
_OWN_TIME = {"R": "GLO", "C": "BDT"}  # Of a file of one system, if it names none.
_SITE = re.compile(r"(\w{4})(\d\d[a-z]{3})?")
_STANDARD_NAME = re.compile(r"(\w{4})(\d{3}[a-x\d](\d\d)?\.\d\d[od]|\d\d[a-z]{3}_[rsu]_\d{11}_)")


@dataclass(frozen=True)
class Header:
    """`first_s` is in GPS time, and `types` are the lines that list the observations."""

    path: Path
    kind: packing.Kind
    marker: str
    place_deg: Place | None
    time_system: str
    first_s: float | None
    types: tuple[str, ...]

    @property
    def receiver(self) -> str:
        """Its four characters in lower case, as Madrigal has them, or else what name it has."""
        marker, name = self.marker.lower(), self.path.name.lower()
        if found := _SITE.fullmatch(marker) or _STANDARD_NAME.match(name):
            return found[1]
        return re.sub(r"\W+", "_", marker or name.partition(".")[0]).strip("_")[:40] or "receiver"


def label(line: str) -> str:
    """Return what a line of a header is."""
    return line[60:].strip()


def take(path: Path, lines: Iterator[str]) -> list[str]:
    """Return the lines of the header, and leave the rest."""
    taken = list[str]()
    for line in islice(lines, _MOST_LINES):
        if label(line) == "END OF HEADER":
            return taken
        taken.append(line[:80])
    raise InputError(f"{path}: its header has no END OF HEADER; fetch the file again")


def read(path: Path, kind: packing.Kind) -> Header:
    """Read the header, or say why the file is of no use."""
    with closing(packing.lines(path)) as lines:
        own = take(path, lines)
    for line in own:
        check_scale(path, line)
    said = {label(line): line[:60] for line in reversed(own)}
    first = said.get("TIME OF FIRST OBS", "").split()  # Not every writer keeps to its columns.
    system, first_s = "".join(first[6:]) or _OWN_TIME.get(kind.system, "GPS"), None
    if system not in (*times.BEHIND_GPS_S, *times.IN_UTC):
        raise InputError(f"{path}: its time system, {system}, is unknown; convert it to GPS time")
    with suppress(ValueError, OverflowError):
        first_s = times.as_gps_s(times.seconds(" ".join(first[:6])), system)
    marker, place_deg = said.get("MARKER NAME", "").strip(), place(said.get("APPROX POSITION XYZ"))
    if not (types := tuple(line for line in own if label(line) in TYPES)):
        raise InputError(f"{path}: its header lists no types of observation; fetch the file again")
    return Header(path, kind, marker, place_deg, system, first_s, types)


def check_scale(path: Path, line: str) -> None:
    """Refuse a line that says that the observations are stored multiplied."""
    if label(line).endswith("SCALE FACTOR") and line[1:6].strip() not in ("", "1"):
        raise InputError(f"{path}: it has a SCALE FACTOR; convert it again without one")


def place(written: str | None) -> Place | None:
    """Return the place of an APPROX POSITION XYZ, unless it is unset or off the ground."""
    itrf_m = [float(each) for each in re.findall(r"-?\d+\.?\d*", (written or "")[:60])[:3]]
    if len(itrf_m) < 3 or not _GROUND_M[0] < math.hypot(*itrf_m) < _GROUND_M[1]:
        return None
    lat_deg, lon_deg = sightline.places_deg(sightline.verticals(np.array(itrf_m))).tolist()
    return lat_deg, lon_deg
