"""The ring of AM receivers of Trop et al. (2025), and the Doppler shifts that it would see."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from tidwatch.science.geometry import Place, centre, distance_m
from tidwatch.science.types import Floats
from tidwatch.sim.ionosphere import Ionosphere
from tidwatch.stream.records import Observation

WGY_HZ = 810e3
WGY_DEG = (42.79, -74.01)
RECEIVERS_DEG = {
    "hanover": (43.705, -72.286),
    "ithaca": (42.496, -76.431),
    "jenny_jump": (40.907, -74.925),
    "massena": (44.924, -74.898),
    "new_bedford": (41.595, -70.910),
}
BESIDE_WGY_DEG = {"schenectady": (42.813, -73.912)}

_LIGHT_M_S = 299_792_458.0
_LAYER_M = 250e3  # A typical height of the F region. It only sets how oblique the paths are.
_CADENCE_S = 33.5  # That of the paper's spectra, and of the tracker's.


def lift_for(doppler_hz: float, period_s: float, carrier_hz: float = WGY_HZ) -> float:
    """Return the lift, in metres, that gives this Doppler amplitude at vertical incidence."""
    return doppler_hz * _LIGHT_M_S * period_s / (4 * math.pi * carrier_hz)


@dataclass(frozen=True)
class Ring:
    """Receivers around one transmitter. `extra_hz` adds motion that is no wave to a station."""

    sky: Ionosphere
    receivers_deg: Mapping[str, Place] = field(default_factory=RECEIVERS_DEG.copy)
    transmitter_deg: Place = WGY_DEG
    carrier_hz: float = WGY_HZ
    background_hz: float = 0.02
    extra_hz: Callable[[str, Floats], Floats] | None = None

    def midpoint_deg(self, station: str) -> Place:
        """Return the point that a station senses."""
        return centre([self.transmitter_deg, self.receivers_deg[station]])

    def doppler_hz(self, station: str, times_s: Floats) -> Floats:
        """Return the true shift of the one-hop sky wave: a rising layer lowers the frequency."""
        place_deg = self.midpoint_deg(station)
        rise_m_s = self.sky.lift_m(place_deg, times_s + 0.5) - self.sky.lift_m(
            place_deg, times_s - 0.5
        )
        steepness = _LAYER_M / math.hypot(_LAYER_M, distance_m(place_deg, self.transmitter_deg))
        shift_hz = -2 * self.carrier_hz * steepness * rise_m_s / _LIGHT_M_S
        shift_hz += self.background_hz * self.sky.background(station, times_s)
        return shift_hz + self.extra_hz(station, times_s) if self.extra_hz else shift_hz

    def observations(self, array: str) -> list[Observation]:
        """Return the night as a tracker would leave it, in time order.

        Each station has its own gain, offset, jitter, outliers and a gap; all share a trend.
        """
        times_s = self.sky.start_s + np.arange(0, self.sky.duration_s, _CADENCE_S)
        trend_hz = self.sky.random("trend").uniform(-0.06, 0.06) * np.linspace(-1, 1, len(times_s))
        rows = []
        for station in self.receivers_deg:
            random = self.sky.random("table", station)
            values = random.uniform(0.8, 1.25) * self.doppler_hz(station, times_s) + trend_hz
            values += random.normal(0, 0.04) + random.normal(0, 0.006, len(times_s))
            wild = random.random(len(times_s)) < 0.004
            values += (
                wild * random.choice([-1, 1], len(wild)) * random.uniform(0.2, 0.45, len(wild))
            )
            gap_s = random.uniform(*self.sky.span_s)
            kept = (times_s < gap_s) | (times_s > gap_s + random.uniform(600, 1200))
            place_deg = self.midpoint_deg(station)
            rows += [
                Observation(array, station, time_s, "doppler_hz", value, *place_deg)
                for time_s, value in zip(times_s[kept].tolist(), values[kept].tolist(), strict=True)
            ]
        return sorted(rows, key=lambda row: row.time_s)
