"""Small inputs that tests of several parts share."""

import csv
from dataclasses import replace

from tidwatch.config.array import Array
from tidwatch.instruments.doppler import INSTRUMENT
from tidwatch.sim.doppler.nights import START_S
from tidwatch.sim.doppler.ring import WGY_DEG, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.stream import utc
from tidwatch.stream.records import Event

WAVE = Wave(250.0, 140.0, 1200.0, lift_for(0.12, 1200.0), START_S + 3600, cycles=4.5)
EVENT = Event(
    *("wgy-1", START_S + 600, "started", "tid", "wgy", "doppler", ("a", "b", "c")),
    *(START_S, START_S + 600),
    speed_m_s=200.0,
    speed_interval_m_s=(180.0, None),
    azimuth_deg=90.0,
    period_s=1200.0,
)


def seen(array, place_deg, after_s=0, speed_m_s=500.0, **changes):
    """Three cycles of a large wave that goes south, measured to 10 % and 5°."""
    start_s = START_S + after_s
    event = replace(
        EVENT,
        id=f"{array}-1",
        array=array,
        time_s=start_s + 9000,
        start_s=start_s,
        detected_at_s=start_s + 3000,
        speed_m_s=speed_m_s,
        speed_interval_m_s=(speed_m_s / 1.1, speed_m_s / 0.9),
        azimuth_deg=180.0,
        azimuth_error_deg=5.0,
        period_s=3000.0,
        details=dict(zip(("lat_deg", "lon_deg"), place_deg, strict=True)),
    )
    return replace(event, **changes)


def ring(*waves, hours=3.5, seed=0, start_s=START_S, **options):
    return Ring(Ionosphere(WGY_DEG, start_s, hours * 3600.0, waves, seed), **options)


def night(**options):
    """Observations with `WAVE` in them."""
    return ring(WAVE, **options).observations("wgy")


def changed(rows, station, change):
    """Return the rows, in time order, with one station's fields changed."""
    rows = (replace(row, **change(row)) if row.station == station else row for row in rows)
    return sorted(rows, key=lambda row: row.time_s)


def states(rows, **settings):
    records = INSTRUMENT.events(Array(name="wgy", **settings)).run(rows)
    return [record for record in records if isinstance(record, Event)]


def final(rows, **settings):
    return [event for event in states(rows, **settings) if event.status == "ended"]


def write_table(path, rows):
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["time", "station", "lat", "lon", "doppler_hz"])
        for row in rows:
            time = utc.iso(row.time_s, milliseconds=True)
            table.writerow([time, row.station, row.lat_deg, row.lon_deg, row.value])
    return path
