"""Tables of plane waves on red noise, made without the product's simulator, and files of them."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.sounding.samples import Columns
from tidwatch.stream.records import Observation

START_S = 1561820400.0


@dataclass(frozen=True)
class Plane:
    period_s: float = 8640.0
    wavelength_km: float = 1073.0
    azimuth_deg: float = 333.0
    elevation_deg: float = -70.0
    amplitude: float = 0.12

    def at(self, table):
        places_km = geometry.project(table.places_deg, geometry.centre(table.places_deg)) / 1e3
        azimuth, elevation = np.radians([self.azimuth_deg, self.elevation_deg])
        along_km = places_km @ [np.sin(azimuth), np.cos(azimuth)]
        along_km += np.nan_to_num(table.heights_km) * np.tan(elevation)
        cycles = along_km / self.wavelength_km - table.times_s / self.period_s
        return self.amplitude * np.cos(2 * np.pi * cycles)


def profiles(*planes, seed=0, sites=12, hours=6, heights=6, noise=0.04, corner_deg=(-30, 115)):
    """Departures at random sites, or at `sites` if those are places. A tenth are missing."""
    random = np.random.default_rng(seed)
    if isinstance(sites, int):
        sites = corner_deg + random.uniform(0, (18, 28), (sites, 2))
    places_deg = np.array(sites, dtype=float)
    places_deg[:, 1] = (places_deg[:, 1] + 180) % 360 - 180
    heights_km = np.linspace(160, 330, heights)
    along = np.linalg.cholesky(np.exp(-np.abs(heights_km[:, None] - heights_km) / 80))
    values = random.normal(size=(len(sites), 4 * hours, heights)) @ along.T
    for step in range(1, 4 * hours):
        values[:, step] = 0.8 * values[:, step - 1] + 0.6 * values[:, step]
    kept = np.broadcast_to(random.random((*values.shape[:2], 1)) > 0.1, values.shape)
    site, step, level = np.nonzero(kept)
    table = Columns(
        np.char.add("site", site.astype(str)),
        START_S + 900.0 * step,
        places_deg[site],
        heights_km[level],
        noise * values[kept],
    )
    table.values[:] += sum(plane.at(table) for plane in planes)
    return table


def layer(table, peak_km=400.0):
    """Log10 density per m³ of a Chapman layer that follows the day."""
    above = (table.heights_km - peak_km) / 70
    day = np.cos(2 * np.pi * (table.times_s / 86400 + table.places_deg[:, 1] / 360 - 0.55))
    return 11.5 + 0.217 * (1 - above - np.exp(-above)) + 0.4 * day


def observations(table, quantity="log_density"):
    numbers = np.c_[table.times_s, table.values, table.places_deg, table.heights_km].tolist()
    rows = (
        Observation("a", station, time_s, quantity, *rest)
        for station, (time_s, *rest) in zip(table.stations.tolist(), numbers, strict=True)
    )
    return sorted(rows, key=lambda row: row.time_s)


def sao_record(heights_km, plasma_mhz, time_s=START_S, place_deg=(-33.3, 206.5), code="AB123"):
    """One record of SAO 4, with echoes from 0.5 MHz up and the shortest time stamp."""
    stamp = datetime.fromtimestamp(time_s, UTC).strftime("AA%Y%j%m%d%H%M%S")
    groups = {
        1: ([f"{each:7.3f}" for each in (1.0, -60.0, *place_deg)], 16),
        2: ([f"DPS-4 042/{code}, NAME Nowhere"], 1),
        3: (stamp, 120),
        11: (["   0.500", "   9.000"], 15),
        51: ([f"{each:8.3f}" for each in heights_km], 15),
        52: ([f"{each:8.3f}" for each in plasma_mhz], 15),
    }
    counts = [len(groups[group][0]) if group in groups else 0 for group in range(1, 80)]
    return "".join(
        "".join(cells[start : start + width]) + "\n"
        for cells, width in (([f"{count:3d}" for count in (*counts, 5)], 40), *groups.values())
        for start in range(0, len(cells), width)
    )
