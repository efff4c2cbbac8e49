"""Tables of TEC differences, made without the product's simulator, and ways to run them."""

from dataclasses import dataclass

import numpy as np

from tests.jig import check_operator
from tidwatch.config.array import Array
from tidwatch.instruments.lofar import INSTRUMENT, steps
from tidwatch.operators.watermark import PATIENCE_S
from tidwatch.stream.operator import Chain
from tidwatch.stream.records import Event, Observation

START_S = 1_700_000_400.0
# East and north: a small core, and a spiral of remote stations.
_ARMS = np.append(np.linspace(0.1, 1.5, 5), np.linspace(6, 42, 11)) * np.exp(2.4j * np.arange(16))
POSITIONS_M = 1e3 * np.column_stack([_ARMS.real, _ARMS.imag])
NAMES = [f"s{index:02d}" for index in range(len(POSITIONS_M))]


def wave_vector(wavelength_km, azimuth_deg):
    azimuth = np.radians(azimuth_deg)
    return 2 * np.pi / (1e3 * wavelength_km) * np.array([np.sin(azimuth), np.cos(azimuth)])


@dataclass
class Table:
    """One mTECu of noise at each station, to which a test adds what it likes."""

    minutes: float
    cadence_s: float = 30.0
    centre_deg: tuple[float, float] = (52.9, 6.9)

    def __post_init__(self):
        self.times_s = np.arange(0, 60 * self.minutes, self.cadence_s, dtype=float)
        self.random = np.random.default_rng(0)
        self.tecu = self.random.normal(0, 0.001, (len(self.times_s), len(NAMES)))

    def wave(self, mtecu, wavelength_km, period_s, azimuth_deg, minutes=(0, np.inf)):
        delays = POSITIONS_M @ wave_vector(wavelength_km, azimuth_deg)
        on = (self.times_s >= 60 * minutes[0]) & (self.times_s < 60 * minutes[1])
        self.tecu[on] += (
            mtecu / 1e3 * np.cos(2 * np.pi * self.times_s[on, None] / period_s - delays)
        )
        return self

    def rows(self, start_s=START_S):
        lat_deg = self.centre_deg[0] + POSITIONS_M[:, 1] / 111_195
        lon_deg = self.centre_deg[1] + POSITIONS_M[:, 0] / 111_195 / np.cos(np.radians(lat_deg))
        places = list(zip(lat_deg.tolist(), ((lon_deg + 180) % 360 - 180).tolist(), strict=True))
        return [
            Observation("a", name, start_s + time_s, "dtec_tecu", value, *place)
            for time_s, values in zip(self.times_s.tolist(), self.tecu.tolist(), strict=True)
            for name, value, place in zip(NAMES, values, places, strict=True)
            if np.isfinite(value)
        ]


def detector(up_to=None, array=None, **settings):
    """Return the detector's steps, or those up to the one of a class."""
    whole = Array(name="a", lofar=settings, **(array or {}))
    if not up_to:
        return INSTRUMENT.events(whole)
    chain = steps(whole)
    return Chain(*chain[: [type(step) for step in chain].index(up_to) + 1])


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def events(rows, **settings):
    """Return the events in their final state, by period."""
    ended = [e for e in only(Event, detector(**settings).run(rows)) if e.status == "ended"]
    return sorted(ended, key=lambda event: event.period_s)


def check_steps(make, rows):
    """A frame is known with the next epoch, and the first waits for stations yet unheard of."""
    check_operator(make, rows, delay_s=Table.cadence_s, opening_s=PATIENCE_S + Table.cadence_s)
