"""Seeded nights on the WGY ring, with and without a wave, for measuring the detector."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tidwatch.science.types import Floats
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.stream import utc

START_S = utc.seconds("2020-12-10T00:30:00Z")  # In winter, so that all nine hours are dark.
DURATION_S = 9 * 3600.0  # Room for the longest packet, with background before it.


def quiet(seed: int) -> Ring:
    """Red noise alone."""
    return Ring(Ionosphere(WGY_DEG, START_S, DURATION_S, seed=seed))


def with_waves(seed: int, *waves: Wave) -> Ring:
    """Red noise and the given waves."""
    return Ring(replace(quiet(seed).sky, waves=waves))


def _random_wave(seed: int, least_hz: float, most_hz: float) -> Ring:
    random = quiet(seed).sky.random("wave")
    speed_m_s = period_s = 0.0
    while speed_m_s * period_s < 250e3:
        speed_m_s, period_s = random.uniform(120, 800), random.uniform(900, 4500)
    cycles = random.uniform(3, 4.5)
    start_s = START_S + random.uniform(5400, DURATION_S - cycles * period_s - 1200)
    # The ring's oblique paths lower the shift by about a tenth.
    lift_m = lift_for(random.uniform(least_hz, most_hz) / 0.91, period_s)
    azimuth_deg, phase = random.uniform(0, 360), random.uniform(0, 2 * math.pi)
    return with_waves(
        seed, Wave(speed_m_s, azimuth_deg, period_s, lift_m, start_s, cycles, phase=phase)
    )


def strong(seed: int) -> Ring:
    """One wave of 60-150 mHz: 120-800 m/s, 15-75 minutes, 3-4.5 cycles, over 250 km long."""
    return _random_wave(seed, 0.06, 0.15)


def faint(seed: int) -> Ring:
    """As `strong`, at 20-50 mHz."""
    return _random_wave(seed, 0.02, 0.05)


def trop_event(seed: int, speed_m_s: float, azimuth_deg: float) -> Ring:
    """Five hours with four half-hour cycles of 100 mHz, travelling as given."""
    wave = Wave(speed_m_s, azimuth_deg, 1800.0, lift_for(0.11, 1800.0), START_S + 5400)
    return Ring(Ionosphere(WGY_DEG, START_S, 5 * 3600.0, (wave,), seed))


def _oscillation(random: np.random.Generator, times_s: Floats) -> Floats:
    turns = times_s / random.uniform(900, 4500) + random.random()
    return random.uniform(0.05, 0.15) * np.sin(2 * np.pi * turns)


def drift(seed: int) -> Ring:
    """The transmitter wanders, so all stations swing together."""
    ring = quiet(seed)
    return replace(ring, extra_hz=lambda _, t: _oscillation(ring.sky.random("drift"), t))


def flare(seed: int) -> Ring:
    """A sudden rise and slow recovery, at once everywhere but not equally strong."""
    ring = quiet(seed)

    def extra_hz(station: str, times_s: Floats) -> Floats:
        random = ring.sky.random("flare")
        age_s = np.maximum(times_s - START_S - random.uniform(0.2, 0.8) * DURATION_S, 0)
        shape = np.exp(-age_s / random.uniform(300, 1200)) * -np.expm1(-age_s / 60)
        size_hz = random.uniform(0.2, 0.6) * ring.sky.random("flare", station).uniform(0.7, 1.3)
        return np.asarray(size_hz * shape)

    return replace(ring, extra_hz=extra_hz)


def unrelated(seed: int) -> Ring:
    """Each station swings with a period of its own: all night, or for the same three hours."""
    ring = quiet(seed)

    def extra_hz(station: str, times_s: Floats) -> Floats:
        inside_s = 5400 - np.abs(times_s - START_S - DURATION_S / 2)
        envelope = np.clip(inside_s / 1200, 0, 1) if seed % 2 else 1
        return envelope * _oscillation(ring.sky.random("unrelated", station), times_s)

    return replace(ring, extra_hz=extra_hz)


def wild_station(seed: int) -> Ring:
    """One station is ten times as restless as the rest."""
    ring = quiet(seed)
    wild = ring.sky.random("wild").choice(list(RECEIVERS_DEG))
    return replace(
        ring, extra_hz=lambda station, t: (station == wild) * 0.2 * ring.sky.background("wild", t)
    )


WITH_A_WAVE: dict[str, Callable[[int], Ring]] = {"strong": strong, "faint": faint}
WITHOUT_A_WAVE: dict[str, Callable[[int], Ring]] = {
    "quiet": quiet,
    "drift": drift,
    "flare": flare,
    "unrelated": unrelated,
    "wild-station": wild_station,
}
