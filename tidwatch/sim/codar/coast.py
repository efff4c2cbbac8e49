"""The ocean radars and ionosondes of Markowski et al. (2025), and the heights that they see."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tidwatch.science.geometry import Place, centre
from tidwatch.science.types import Floats
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.stream import utc
from tidwatch.stream.records import Observation

# The night of the paper's event.
START_S = utc.seconds("2020-10-06T01:00:00Z")
DURATION_S = 9 * 3600.0
RECEIVER_DEG = (34.62, -82.83)
RADARS_DEG = {
    "BRIG": (39.407, -74.362),
    "CORE": (34.76, -76.41),
    "NAPL": (26.162, -81.811),
    "PINS": (27.4, -97.3),
}
IONOSONDES_DEG = {"AU930": (30.4, -97.7), "EG931": (30.5, -86.5), "WP937": (37.9, -75.5)}

_RADAR_CADENCE_S = 120.0  # The paper's.
_IONOSONDE_CADENCES_S = (300.0, 450.0, 900.0)  # Unequal, to test the detector on mixed ones.


@dataclass(frozen=True)
class Coast:
    """Radars heard at one receiver, and ionosondes.

    Besides the waves, the layer has red noise of `background_km` at each station, and a trend of
    `trend_km` that all share: a slope and a bow, in proportions that differ from night to night.
    """

    sky: Ionosphere
    radars_deg: Mapping[str, Place] = field(default_factory=RADARS_DEG.copy)
    ionosondes_deg: Mapping[str, Place] = field(default_factory=IONOSONDES_DEG.copy)
    receiver_deg: Place = RECEIVER_DEG
    trend_km: float = 20.0
    background_km: float = 2.0

    def sensed_deg(self, station: str) -> Place:
        """Return the point that a station senses."""
        if station in self.ionosondes_deg:
            return self.ionosondes_deg[station]
        return centre([self.radars_deg[station], self.receiver_deg])

    def height_km(self, station: str, times_s: Floats) -> Floats:
        """Return the true virtual height of the F region's ordinary echo."""
        phase = self.sky.random("trend").uniform(0, 2 * math.pi)
        trend = np.sin(phase + math.pi * (times_s - self.sky.start_s) / DURATION_S)
        return (
            self.sky.random("layer", station).uniform(270, 310)
            + self.trend_km * trend
            + self.background_km * self.sky.background(station, times_s)
            + self.sky.lift_m(self.sensed_deg(station), times_s) / 1e3
        )

    def observations(self, array: str, noise_km: float = 8.0) -> list[Observation]:
        """Return the radars' and the ionosondes' heights, in time order."""
        radars = [self._rows(array, name, _RADAR_CADENCE_S, noise_km) for name in self.radars_deg]
        rows = [row for each in radars for row in each] + self.soundings(array, noise_km)
        return sorted(rows, key=lambda row: row.time_s)

    def soundings(self, array: str, noise_km: float = 8.0) -> list[Observation]:
        """Return the ionosondes' heights. They sound every 5, 7.5 and 15 minutes."""
        return [
            row
            for index, name in enumerate(self.ionosondes_deg)
            for row in self._rows(array, name, _IONOSONDE_CADENCES_S[index % 3], noise_km)
        ]

    def _rows(self, array: str, name: str, cadence_s: float, noise_km: float) -> list[Observation]:
        """Return one station's night, with a few readings and up to twenty minutes missing."""
        random = self.sky.random("table", name)
        times_s = np.arange(*self.sky.span_s, cadence_s)
        values = self.height_km(name, times_s) + random.normal(0, noise_km, len(times_s))
        gap_s = random.uniform(*self.sky.span_s)
        kept = (times_s < gap_s) | (times_s > gap_s + random.uniform(0, 1200))
        kept &= random.random(len(times_s)) > 0.03
        place_deg = self.sensed_deg(name)
        return [
            Observation(array, name, time_s, "height_km", value, *place_deg, sigma=noise_km)
            for time_s, value in zip(times_s[kept].tolist(), values[kept].tolist(), strict=True)
        ]


def night(seed: int, start_s: float = START_S, lift_km: float = 30.0) -> Coast:
    """Return nine hours with the paper's wave: 555 m/s towards 184°, with a period of 2.5 h.

    With no `lift_km` there is only the trend.
    """
    phase = Ionosphere(RECEIVER_DEG, start_s, 0, seed=seed).random("wave").uniform(0, 2 * math.pi)
    wave = Wave(555.0, 184.0, 9000.0, 1e3 * lift_km, start_s + 900, 3.4, 0.25, phase)
    return Coast(Ionosphere(RECEIVER_DEG, start_s, DURATION_S, (wave,) if lift_km else (), seed))
