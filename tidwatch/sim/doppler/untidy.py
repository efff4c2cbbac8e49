"""Seeded nights as the real sky makes them, where a wave is seldom one tidy packet."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from tidwatch.science.geometry import Place, centre, distance_m
from tidwatch.science.types import Floats
from tidwatch.sim.doppler import nights
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_HZ, Ring, lift_for
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream.records import Observation

ARRAY = "wgy"
SHORT_S = 2 * 3600.0  # The length of the files that amateurs pass around.
_SUN_LAT, _NOON_S = math.radians(-22.9), 42780.0  # On the nights' date; noon is Greenwich's.
_CONTINENT_DEG = (29.0, -122.0), (49.0, -72.0)  # The corners of the contiguous United States.


@dataclass(frozen=True)
class Night:
    """Observations in time order, and the one wave in them, if any."""

    observations: list[Observation]
    wave: Wave | None = None

    @classmethod
    def of(cls, ring: Ring) -> "Night":
        return cls(ring.observations(ARRAY), next(iter(ring.sky.waves), None))


def _strong(seed: int) -> tuple[Ring, Wave, np.random.Generator]:
    ring = nights.strong(seed)
    return ring, ring.sky.waves[0], ring.sky.random("untidy")


def _amplitude_hz(wave: Wave) -> float:
    return wave.lift_m / lift_for(1.0, wave.period_s)


def _resized(wave: Wave, period_s: float, share: float = 1.0) -> Wave:
    """Return a wave of another period, with a share of the same Doppler amplitude."""
    return replace(wave, period_s=period_s, lift_m=lift_for(share * _amplitude_hz(wave), period_s))


def _in_time_order(parts: Sequence[list[Observation]]) -> list[Observation]:
    return sorted((row for part in parts for row in part), key=lambda row: row.time_s)


def common_motion(seed: int) -> Night:
    """A strong wave under a simultaneous swing of the same size, and periods within 1.6 of its."""
    ring, wave, random = _strong(seed)
    periods_s = wave.period_s * 1.6 ** random.uniform(-1, 1, (12, 1))
    phases = random.uniform(0, math.tau, periods_s.shape)

    def extra_hz(_: str, times_s: Floats) -> Floats:
        swings = np.sin(math.tau * times_s / periods_s + phases)
        return np.asarray(0.9 * _amplitude_hz(wave) * swings.sum(axis=0) / math.sqrt(len(swings)))

    return Night.of(replace(ring, extra_hz=extra_hz))


def broadband(seed: int) -> Night:
    """A strong wave whose periods span two octaves."""
    _, wave, random = _strong(seed)
    wave = _resized(wave, min(max(wave.period_s, 1500), 3000))
    parts = []
    for ratio in 2 ** np.linspace(-1, 1, 5):
        part = _resized(wave, ratio * wave.period_s, share=0.6)
        parts.append(replace(part, cycles=wave.cycles / ratio, phase=random.uniform(0, math.tau)))
    return Night(nights.with_waves(seed, *parts).observations(ARRAY), wave)


def slow(seed: int) -> Night:
    """A strong wave of 55-95 m/s and 30-60 minutes."""
    _, wave, random = _strong(seed)
    wave = replace(
        _resized(wave, random.uniform(1800, 3600)),
        speed_m_s=random.uniform(55, 95),
        start_s=nights.START_S + random.uniform(7200, 12600),
    )
    return Night.of(nights.with_waves(seed, wave))


def modes(seed: int) -> Night:
    """A strong wave, while traces jump between F modes and dwell on the still E line."""
    ring, wave, _ = _strong(seed)

    def heard(station: str) -> list[Observation]:
        random = ring.sky.random("modes", station)
        rows = Night.of(replace(ring, receivers_deg={station: RECEIVERS_DEG[station]})).observations
        changes_s = ring.sky.start_s + random.exponential(5400, 30).cumsum()
        offsets_hz, on_e = random.normal(0, 0.15, 31), random.random(31) < 0.12
        spells = np.searchsorted(changes_s, [row.time_s for row in rows])
        return [
            replace(row, value=random.normal(0, 0.001) if on_e[at] else row.value + offsets_hz[at])
            for row, at in zip(rows, spells, strict=True)
        ]

    return Night(_in_time_order(list(map(heard, RECEIVERS_DEG))), wave)


def carriers(seed: int, make: Callable[[int], Ring] = nights.faint) -> Night:
    """A faint wave on three carriers, each with its own gain and phase, and half its own noise.

    Every station but the first may lack one of them.
    """
    ring, parts = make(seed), []
    random = ring.sky.random("carriers")
    lacks = dict(zip(list(RECEIVERS_DEG)[1:], random.integers(0, 6, 4), strict=True))
    for index, ratio in enumerate((1, 2, 3)):
        turn, own = random.uniform(-1.5, 1.5), replace(ring.sky, seed=seed + 10**6 * ratio)
        waves = tuple(replace(wave, phase=wave.phase + turn) for wave in ring.sky.waves)
        heard_deg = {name: at for name, at in RECEIVERS_DEG.items() if lacks.get(name) != index}
        shared = replace(ring, sky=replace(ring.sky, waves=waves), background_hz=0.014)
        look = Ring(
            replace(own, waves=()), heard_deg, background_hz=0.014, extra_hz=shared.doppler_hz
        )
        gain = ratio * random.uniform(0.6, 1.4)
        parts.append(
            [
                replace(row, value=gain * row.value, carrier_hz=ratio * WGY_HZ)
                for row in look.observations(ARRAY)
            ]
        )
    return Night(_in_time_order(parts), next(iter(ring.sky.waves), None))


def continent(seed: int, stations: int = 24, hours: float = 9.0) -> Night:
    """Stations all over a continent, and a strong, long wave over the third nearest to one."""
    ring, wave, random = _strong(seed)
    places_deg: list[Place] = [(a, b) for a, b in random.uniform(*_CONTINENT_DEG, (stations, 2))]
    places_deg = sorted(places_deg, key=lambda each: distance_m(each, places_deg[0]))
    wave = replace(
        _resized(wave, random.uniform(2400, 3600)),
        speed_m_s=random.uniform(350, 750),
        start_s=nights.START_S + 1000 * hours,
    )
    middle_deg = centre(places_deg[: stations // 3])
    sky = replace(ring.sky, centre_deg=middle_deg, duration_s=3600 * hours, waves=(wave,))
    parts = []
    for index, place_deg in enumerate(places_deg):
        own = sky if index < stations // 3 else replace(sky, waves=())
        parts.append(Ring(own, {f"s{index}": place_deg}, place_deg).observations(ARRAY))
    return Night(_in_time_order(parts), wave)


def _two_hours(ring: Ring, wave: Wave | None, stations: int) -> Ring:
    sky = replace(ring.sky, duration_s=SHORT_S, waves=(wave,) if wave else ())
    return replace(ring, sky=sky, receivers_deg=dict(islice(RECEIVERS_DEG.items(), stations)))


def short(seed: int) -> Night:
    """Two hours that a strong wave of 15-50 minutes fills, at four or five stations."""
    ring, wave, random = _strong(seed)
    wave = _resized(wave, min(wave.period_s, random.uniform(2000, 3000)), share=1.3)
    wave = replace(wave, start_s=nights.START_S - 2 * wave.period_s, cycles=16)
    return Night.of(_two_hours(ring, wave, 4 + seed % 2))


def two_cycles(seed: int) -> Night:
    """Two clean cycles of 500 m/s at three stations, in any phase and direction."""
    ring, wave, _ = _strong(seed)
    wave = replace(_resized(wave, SHORT_S / 2), speed_m_s=500, cycles=8)
    wave = replace(wave, start_s=nights.START_S - SHORT_S, lift_m=lift_for(0.5, wave.period_s))
    ring = _two_hours(replace(ring, background_hz=0.003), wave, 3)
    times_s = np.arange(*ring.sky.span_s, 30.0)
    parts = [
        [
            Observation(ARRAY, name, time_s, "doppler_hz", value, *ring.midpoint_deg(name))
            for time_s, value in zip(times_s.tolist(), ring.doppler_hz(name, times_s), strict=True)
        ]
        for name in ring.receivers_deg
    ]
    return Night(_in_time_order(parts), wave)


def short_noise(seed: int) -> Night:
    """Two hours without a wave, at three to five stations."""
    return Night.of(_two_hours(nights.quiet(seed), None, 3 + seed % 3))


def sunrise(seed: int) -> Night:
    """No wave, but the layer sinks for an hour or two as the Sun reaches it."""
    ring = nights.quiet(seed)
    random = ring.sky.random("sunrise")
    sky = replace(ring.sky, start_s=nights.START_S + 6 * 3600)
    lit_deg, width_deg = random.uniform(-14, -2), random.uniform(2, 5)

    def extra_hz(station: str, times_s: Floats) -> Floats:
        lat, lon = np.radians(ring.midpoint_deg(station))
        hour_angle = math.tau * (times_s - _NOON_S) / 86400 + lon
        sine = np.sin(lat) * np.sin(_SUN_LAT) + np.cos(lat) * np.cos(_SUN_LAT) * np.cos(hour_angle)
        heights_deg = np.degrees(np.arcsin(sine))
        return np.asarray(0.3 * np.exp(-0.5 * ((heights_deg - lit_deg) / width_deg) ** 2))

    return Night.of(replace(ring, sky=sky, extra_hz=extra_hz))


FAMILIES: dict[str, Callable[[int], Night]] = {
    "common motion": common_motion,
    "two octaves": broadband,
    "slow": slow,
    "mode changes": modes,
    "three carriers": carriers,
    "a third of a continent": continent,
    "two hours": short,
    "two cycles": two_cycles,
    "two hours, no wave": short_noise,
    "three carriers, no wave": lambda seed: carriers(seed, nights.quiet),
    "sunrise, no wave": sunrise,
}
