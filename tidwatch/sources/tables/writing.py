"""Saves observations as a table that is read back as it was."""

import csv
from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path
from typing import TextIO

from tidwatch.stream import utc
from tidwatch.stream.records import Observation


def write(path: Path, quantity: str, observations: Iterable[Observation]) -> None:
    """Save observations of one quantity."""
    with path.open("w", encoding="utf-8", newline="") as file:
        write_to(file, quantity, observations)


def write_to(file: TextIO, quantity: str, observations: Iterable[Observation]) -> None:
    """Write observations of one quantity to an open file."""
    writer = csv.writer(file, lineterminator="\n")
    extras = [
        "alt_km",
        "sigma",
        *["carrier_hz", "snr_db", "is_reference"] * (quantity == "doppler_hz"),
    ]
    writer.writerow(["time", "station", "lat", "lon", quantity, *extras])
    fields = attrgetter("lat_deg", "lon_deg", "value", *(n.removeprefix("is_") for n in extras))
    for row in observations:
        cells = ("" if number is None else f"{number:.9g}" for number in fields(row))
        writer.writerow([utc.iso(row.time_s, milliseconds=True), row.station, *cells])
