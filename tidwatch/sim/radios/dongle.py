"""A stock RTL-SDR: a crystal that is off and wanders, coarse tuning, and perhaps an upconverter."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tidwatch.science.types import Complexes, Floats
from tidwatch.sim.doppler.ring import Ring
from tidwatch.sim.radios import wideband
from tidwatch.sim.radios.wideband import Envelope

DIRECT_STEP_HZ = 28.8e6 / 2**22  # The RTL2832U's crystal, over the steps of its digital mixer.

# Periods in seconds, and each one's share of the wander: a room's heating, and its draughts.
_WANDER = ((2900.0, 0.8), (610.0, 0.2))
_TABLE_STEP_S = 2.0  # A sky wave's shift hardly changes in this time.


@dataclass(frozen=True)
class Crystal:
    """An oscillator that runs `ppm` fast, give or take up to `wander_ppm`."""

    ppm: float = 0.0
    wander_ppm: float = 0.0
    seed: int = 0

    def wandered_s(self, elapsed_s: Floats) -> Floats:
        """Return the time that the wander alone has gained."""
        phases = np.random.default_rng(self.seed).uniform(0, 2 * np.pi, len(_WANDER))
        swings_s = (
            share * period_s / (2 * np.pi) * np.sin(2 * np.pi * elapsed_s / period_s + phase)
            for (period_s, share), phase in zip(_WANDER, phases, strict=True)
        )
        return np.asarray(1e-6 * self.wander_ppm * sum(swings_s))


@dataclass(frozen=True)
class Dongle:
    """A dongle whose antenna hears `stations`, which are keyed by their frequencies in Hz."""

    stations: Mapping[float, Envelope]
    crystal: Crystal = Crystal()
    upconverter_hz: float = 0.0
    upconverter: Crystal = Crystal()
    tuning_step_hz: float = 0.0
    noise: float = 0.02
    seed: int = 0

    def samples(
        self, tuned_hz: float, rate_hz: float, start_s: float, duration_s: float
    ) -> Iterator[NDArray[np.uint8]]:
        """Yield what it delivers from `start_s` on, which is by its own clock."""
        step_hz, fast = self.tuning_step_hz, 1 + 1e-6 * self.crystal.ppm
        mixer_hz = step_hz * math.floor(tuned_hz / step_hz) if step_hz else tuned_hz
        raised_hz = self.upconverter_hz * (1 + 1e-6 * self.upconverter.ppm)

        def heard(frequency_hz: float, envelope: Envelope) -> Envelope:
            def wandering(counted_s: Floats) -> Complexes:
                behind_s = self.crystal.wandered_s(counted_s) / fast
                turns = -(frequency_hz + raised_hz) * behind_s
                if self.upconverter_hz:
                    turns += self.upconverter_hz * self.upconverter.wandered_s(counted_s)
                return np.asarray(
                    envelope(counted_s / fast - behind_s) * np.exp(2j * np.pi * turns)
                )

            return wandering

        carriers = {
            offset_hz: heard(frequency_hz, envelope)
            for frequency_hz, envelope in self.stations.items()
            if abs(offset_hz := (frequency_hz + raised_hz) / fast - mixer_hz) < rate_hz / 2
        }
        # Without an upconverter the envelopes turn slowly, and may be held for longer.
        row_s = 0.001 if self.upconverter_hz else min(0.02, max(0.001, 200 / rate_hz))
        own_line = {0.0: wideband.steady(0.0, 0.005)}
        return wideband.band(
            own_line | carriers, rate_hz, duration_s, self.noise, self.seed, start_s, row_s
        )


def sky_wave(ring: Ring, station: str, size: float, offset_hz: float = 0.0) -> Envelope:
    """Return the one-hop sky wave at a station of a ring, in time since the night's start."""
    table_s = np.arange(-_TABLE_STEP_S, ring.sky.duration_s + 60, _TABLE_STEP_S)
    shifts_hz = offset_hz + ring.doppler_hz(station, ring.sky.start_s + table_s - _TABLE_STEP_S / 2)
    turns = _TABLE_STEP_S * shifts_hz.cumsum()
    return lambda elapsed_s: size * np.exp(2j * np.pi * np.interp(elapsed_s, table_s, turns))
