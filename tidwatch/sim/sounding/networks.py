"""Ionosondes like the twelve of Hughes et al. (2024), and GNSS receivers, under one sky."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tidwatch.science.geometry import EARTH_RADIUS_M, Place, centre
from tidwatch.science.types import Floats
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.stream.records import Observation

# The paper gives a map and no coordinates: these are towns across the same part of Australia.
SITES_DEG = {
    "ajana": (-27.9, 114.6),
    "alice_springs": (-23.7, 133.9),
    "curtin": (-17.6, 123.8),
    "groote_eylandt": (-14.0, 136.5),
    "humpty_doo": (-12.6, 131.1),
    "kalkarindji": (-17.4, 130.8),
    "laverton": (-28.6, 122.4),
    "learmonth": (-22.2, 114.1),
    "longreach": (-23.4, 144.2),
    "lynd_river": (-18.0, 144.5),
    "scherger": (-12.6, 142.1),
    "south_hedland": (-20.4, 118.6),
}
CENTRE_DEG = centre(list(SITES_DEG.values()))
DEX_PER_M = 1e-5  # At every height. Only a scale: waves are given in dex, and divided by it.
TECU_PER_M = 2.5e-5  # A metre of lift moves this much TEC, at a density of 2.5 × 10¹¹ per m³.

_MIDDLE_KM = 240.0  # Near the middle of the profiles, where a tilted wave keeps its stated times.
_SCALE_KM = 55.0  # A typical scale height of the F layer.
_MODES = 6  # Few, so that the noise is smooth along a profile.
_QUICK_S = 200.0  # Twenty steps of the background: still smooth, and its kernel is short.
_SHELL_KM = 350.0  # The customary height of pierce points.


@dataclass(frozen=True)
class TiltedWave(Wave):
    """A wave whose fronts climb at `elevation_deg`, or descend where that is negative."""

    elevation_deg: float = 0.0


def papers_wave(start_s: float, cycles: float) -> TiltedWave:
    """Return the paper's largest wave, 0.12 in log10 density, at its commonest elevation."""
    speed_m_s, lift_m = 1073e3 / 8640, 0.12 / DEX_PER_M
    return TiltedWave(speed_m_s, 333.4, 8640.0, lift_m, start_s, cycles, elevation_deg=-70.0)


@dataclass(frozen=True)
class Ionosondes:
    """Sounders of the bottomside.

    The noise is red in time, with a memory of `memory_s`, and smooth along each profile.
    """

    sky: Ionosphere
    sites_deg: Mapping[str, Place] = field(default_factory=SITES_DEG.copy)
    noise_dex: float = 0.05
    memory_s: float = 1800.0
    cadence_s: float = 900.0
    step_km: float = 11.0
    absolute: bool = True

    def observations(self, array: str) -> list[Observation]:
        """Return log10 density per m³, or its departures, in time order and with gaps."""
        rows = [row for site in self.sites_deg for row in self._site(array, site)]
        return sorted(rows, key=lambda row: row.time_s)

    def _site(self, array: str, site: str) -> Iterator[Observation]:
        random, place_deg = self.sky.random("ionosonde", site), self.sites_deg[site]
        times_s = self.sky.start_s + np.arange(0, self.sky.duration_s, self.cadence_s)
        times_s += 60 * random.integers(5)
        gap_s = random.uniform(*self.sky.span_s)
        outage = (times_s > gap_s) & (times_s < gap_s + random.uniform(0, 5400))
        times_s = times_s[~outage & (random.random(len(times_s)) > 0.02), None]
        heights_km = np.arange(150, 350, self.step_km) + random.uniform(0, 5, times_s.shape)
        heights_km = heights_km.round(1)

        day = np.cos(2 * np.pi * (times_s / 86400 + place_deg[1] / 360 - 14 / 24))
        above = (heights_km - 295 + 25 * day) / _SCALE_KM
        layer = 11.4 + 0.35 * day + (1 - above - np.exp(-above)) / (2 * math.log(10))
        values = self._waves(place_deg, times_s, heights_km) + random.normal(0, 0.1)
        values += self._noise(site, times_s[:, 0], heights_km) + self.absolute * layer
        for row, column in np.argwhere(above < 0).tolist():
            time_s, value = float(times_s[row, 0]), float(values[row, column])
            height_km = float(heights_km[row, column])
            yield Observation(array, site, time_s, "log_density", value, *place_deg, height_km)

    def _waves(self, place_deg: Place, times_s: Floats, heights_km: Floats) -> Floats:
        total = np.zeros(heights_km.shape)
        for wave in self.sky.waves:
            elevation_deg = wave.elevation_deg if isinstance(wave, TiltedWave) else 0.0
            # A front that climbs reaches greater heights later.
            rise_s_km = 1e3 * math.tan(math.radians(elevation_deg)) / wave.speed_m_s
            late_s = rise_s_km * (heights_km - _MIDDLE_KM)
            total += replace(self.sky, waves=(wave,)).lift_m(place_deg, times_s - late_s)
        return DEX_PER_M * total

    def _noise(self, site: str, times_s: Floats, heights_km: Floats) -> Floats:
        total = self.sky.random("scaling", site).normal(0, 0.3, heights_km.shape)
        # Noise of short memory, slowed down, is as good and far quicker to make.
        hurried_s = self.sky.start_s + (times_s - self.sky.start_s) * _QUICK_S / self.memory_s
        for mode in range(_MODES):
            red = self.sky.background(f"{site} {mode}", hurried_s, _QUICK_S)
            total += (
                red[:, None] * np.cos(np.pi * mode * (heights_km - 150) / 200) / (1 + mode) / 1.2
            )
        return self.noise_dex * total


@dataclass(frozen=True)
class Receivers:
    """GNSS receivers within `reach_deg` of the sky's centre, and satellites that rise and set."""

    sky: Ionosphere
    count: int = 8
    reach_deg: float = 3.0
    noise_tecu: float = 0.1
    cadence_s: float = 60.0

    def observations(self, array: str) -> list[Observation]:
        """Return vertical TEC in time order. Each arc has its own bias, bend and red noise."""
        random = self.sky.random("gnss")
        sites_deg = self.sky.centre_deg + self.reach_deg * random.uniform(-1, 1, (self.count, 2))
        rows = []
        first_s, last_s = self.sky.span_s
        for satellite, rise_s in enumerate(np.arange(first_s - 10800, last_s, 2400)):
            times_s = np.arange(max(rise_s, first_s), min(rise_s + 14400, last_s), self.cadence_s)
            along = (times_s - rise_s) / 7200 - 1
            turn = np.exp(2j * np.pi * random.random())
            aside_km = turn * _SHELL_KM * (np.tan(1.15 * along) + 1j * random.uniform(-1.2, 1.2))
            for number, (lat_deg, lon_deg) in enumerate(sites_deg):
                name = f"r{number:03d}-G{satellite:02d}"
                north_deg = np.degrees(1e3 * aside_km.imag / EARTH_RADIUS_M)
                east_deg = np.degrees(1e3 * aside_km.real / EARTH_RADIUS_M)
                east_deg /= math.cos(math.radians(lat_deg))
                places_deg = np.column_stack([lat_deg + north_deg, lon_deg + east_deg])
                values = self._tecu(name, times_s, places_deg) + random.normal(0, 1) * along**2
                rows += [
                    Observation(array, name, time_s, "tec_tecu", value, lat, lon, _SHELL_KM)
                    for time_s, value, lat, lon in np.c_[times_s, values, places_deg].tolist()
                ]
        return sorted(rows, key=lambda row: row.time_s)

    def _tecu(self, name: str, times_s: Floats, places_deg: Floats) -> Floats:
        random = self.sky.random("arc", name)
        day = np.cos(2 * np.pi * (times_s / 86400 + places_deg[:, 1] / 360 - 14 / 24))
        noise = self.sky.background(name, times_s) + random.normal(0, 0.2, len(times_s))
        wave = TECU_PER_M * self.sky.lift_m(places_deg, times_s)
        return np.asarray(15 + 8 * day + random.normal(0, 2) + self.noise_tecu * noise + wave)
