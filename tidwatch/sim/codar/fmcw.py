"""Ocean radars' sweeps as a distant receiver hears them, and all that gets in their way."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tidwatch.science.geometry import EARTH_RADIUS_M, distance_m
from tidwatch.science.types import Complexes, Floats
from tidwatch.sim.codar.coast import RECEIVER_DEG, Coast
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

SLOPE_HZ_S = -25_733.913  # The paper's radars, at one sweep a second.
CYCLE_S = 120  # The paper's cadence of heights.

_LIGHT_KM_S = 299_792.458
_RADIUS_KM = EARTH_RADIUS_M / 1e3
_BLOCK_S = 4  # Long enough to spread NumPy's overhead, and a whole part of a cycle.
_TONE_ROW = 256  # Near the root of a sweep's samples, which needs the fewest exponentials.
_NOISE_POOL = 2**19  # Samples: longer than a block, so that cuts differ, yet only 4 MB.
_FADING_MEMORY_S = 30.0  # Steady within a sweep, and changing within an integration.
_ABSORPTION_DB = 70.0  # By day. It buries every echo, even after an integration.
_TWILIGHT_S = 3600.0  # Gradual, so that echoes pass through every SNR as they fade.
# What the east and north antennas make of a wave that turns anticlockwise, and of the opposite.
# They differ in gain and phase, so each mode leaks into the other about 17 dB down.
_ORDINARY = np.array([1, -0.8j * np.exp(0.15j)]) / math.sqrt(2)
_EXTRAORDINARY = _ORDINARY * [1, -1]


@dataclass(frozen=True)
class Emission:
    """A radar's centre frequency, and how long after each UTC second its sweep starts."""

    frequency_hz: float
    offset_s: float


# The paper's text gives neither PINS's frequency nor any offset.
EMISSIONS = {
    "BRIG": Emission(4.513e6, 0.00437),
    "CORE": Emission(4.537e6, 0.01162),
    "NAPL": Emission(4.900e6, 0.00271),
    "PINS": Emission(4.900e6, 0.00948),
}
# Each band holds the whole sweeps of two radars.
RADIOS = (Radio("CARL", 50e3, 4.525e6, RECEIVER_DEG), Radio("CARL", 32e3, 4.9e6, RECEIVER_DEG))


@dataclass(frozen=True)
class Reception:
    """What reaches the antennas. Levels are in dB against the ordinary F echo; None is absent."""

    snr_db: float = 32.0  # In one range cell of one sweep.
    e_region_db: float | None = -8.0
    extraordinary_db: float | None = -2.0
    two_hop_db: float | None = -10.0
    carrier_db: float | None = 20.0  # Of a steady carrier inside the sweep.
    fading: float = 0.2  # The share of each echo's power that fades.
    lightning_per_minute: float = 20.0
    antennas: int = 2
    night_s: float = 8.5 * 3600  # From the start until the D region begins to absorb, for 12 h.
    listen_s: float = CYCLE_S  # How much of each two minutes the radio delivers.


def group_path_km(coast: Coast, station: str, height_km: Floats, hops: int = 1) -> Floats:
    """Return the path by way of a mirror, from the triangle that it makes with Earth's centre."""
    angle = distance_m(coast.radars_deg[station], coast.receiver_deg) / (2 * hops * EARTH_RADIUS_M)
    top_km = _RADIUS_KM + height_km
    leg_km = np.sqrt(_RADIUS_KM**2 + top_km**2 - 2 * _RADIUS_KM * top_km * math.cos(angle))
    return np.asarray(2 * hops * leg_km)


def feed(
    coast: Coast, radio: Radio, reception: Reception, emissions: Mapping[str, Emission] = EMISSIONS
) -> Feed:
    """Return what a radio, whose rate is a whole number, hears of the radars in its band."""
    rate = round(radio.rate_hz)
    start_s = math.ceil(coast.sky.start_s)

    def batches() -> Iterator[Batch]:
        radars = [
            _Radar(coast, name, emission, radio, reception)
            for name, emission in emissions.items()
            if radio.hears(emission.frequency_hz)
        ]
        din = _Din(coast.sky.random("din", radio.centre_hz), rate, reception)
        total = round(coast.sky.duration_s * rate)
        for cycle in range(0, total, CYCLE_S * rate):
            end = min(cycle + round(reception.listen_s * rate), total)
            for first in range(cycle, end, _BLOCK_S * rate):
                rows = din.block(first, min(_BLOCK_S * rate, end - first))
                for radar in radars:
                    radar.add_to(rows, first)
                yield [Samples(start_s, first, radio.rate_hz, rows.T if len(rows) > 1 else rows[0])]

    return Feed(f"simulated {radio.station} {radio.band}", batches(), radio, coast.sky.span_s)


def _tones(amplitudes: Complexes, turns: Floats, first: int, count: int) -> Complexes:
    """Sum tones of `turns` per sample for each antenna, as a product of slow and fast factors."""
    slow = np.exp(2j * np.pi * np.outer(np.arange(first, first + count, _TONE_ROW), turns))
    fast = np.exp(2j * np.pi * np.outer(turns, np.arange(_TONE_ROW))).astype(np.complex64)
    product = (amplitudes[:, None] * slow).astype(np.complex64) @ fast
    return np.asarray(product.reshape(len(amplitudes), -1)[:, :count])


class _Radar:
    """One transmitter's echoes. Within a sweep each is the sweep itself times a tone."""

    def __init__(
        self, coast: Coast, name: str, emission: Emission, radio: Radio, reception: Reception
    ) -> None:
        self._rate = round(radio.rate_hz)
        # Sweep number 0 is the one before the run starts.
        times_s = math.ceil(coast.sky.start_s) - 0.5 + np.arange(coast.sky.duration_s + 3)
        paths_km, amplitudes = _rays(coast, name, times_s, reception)
        delays_s = emission.offset_s + paths_km / _LIGHT_KM_S
        # All echoes are made to fly back with the first, which is a few milliseconds early.
        self._lag = round(delays_s.min() * self._rate)
        later_s = delays_s - self._lag / self._rate
        doppler_hz = -emission.frequency_hz * np.gradient(delays_s, axis=0)
        self._turns = (doppler_hz - SLOPE_HZ_S * later_s) / self._rate
        phases = np.exp(-2j * np.pi * emission.frequency_hz * later_s)
        self._amplitudes = amplitudes[:, : reception.antennas] * phases[:, None]
        from_middle_s = np.arange(self._rate) / self._rate - 0.5
        sweep_hz = emission.frequency_hz - radio.centre_hz + SLOPE_HZ_S * from_middle_s
        turns = (sweep_hz - SLOPE_HZ_S * from_middle_s / 2) * from_middle_s
        passed = np.abs(sweep_hz) < self._rate / 2
        self._sweep = (passed * np.exp(2j * np.pi * turns)).astype(np.complex64)

    def add_to(self, rows: Complexes, first: int) -> None:
        done = 0
        while done < rows.shape[1]:
            number, into = divmod(first + done - self._lag + self._rate, self._rate)
            count = min(self._rate - into, rows.shape[1] - done)
            tones = _tones(self._amplitudes[number], self._turns[number], into, count)
            tones *= self._sweep[into : into + count]
            rows[:, done : done + count] += tones
            done += count


def _rays(
    coast: Coast, name: str, times_s: Floats, reception: Reception
) -> tuple[Floats, Complexes]:
    """Return paths shaped (times, rays), and amplitudes shaped (times, antennas, rays)."""
    sky = coast.sky
    # The layer's red noise is rough; the Doppler shifts come from a smoother version.
    coarse_s = np.arange(times_s[0], times_s[-1] + CYCLE_S, CYCLE_S)
    f_km = np.interp(times_s, coarse_s, coast.height_km(name, coarse_s))
    e_km = np.interp(times_s, coarse_s, 107 + sky.background(f"{name} E", coarse_s, 3600.0))
    rays = (
        (0.0, f_km, 1, _ORDINARY),
        (reception.extraordinary_db, f_km - 18, 1, _EXTRAORDINARY),
        (reception.e_region_db, e_km, 1, _ORDINARY),
        (reception.two_hop_db, f_km + 4, 2, _ORDINARY),
    )
    day_s = (times_s - sky.start_s - reception.night_s) % 86400
    absorbed_db = _ABSORPTION_DB * np.clip(np.minimum(day_s, 43200 - day_s) / _TWILIGHT_S, 0, 1)
    paths_km, amplitudes = [], []
    for index, (level_db, height_km, hops, antennas) in enumerate(rays):
        if level_db is None:
            continue
        real, imaginary = (
            sky.background(f"{name} {index} {part}", times_s, _FADING_MEMORY_S) for part in "ri"
        )
        scatter = math.sqrt(reception.fading / 2) * (real + 1j * imaginary)
        size = 10 ** ((level_db - absorbed_db) / 20) * (math.sqrt(1 - reception.fading) + scatter)
        paths_km.append(group_path_km(coast, name, height_km, hops))
        amplitudes.append(np.outer(size, antennas))
    return np.stack(paths_km, axis=-1), np.stack(amplitudes, axis=-1)


class _Din:
    """Noise, lightning and a carrier. The noise is drawn once, and cut at random places."""

    def __init__(self, random: np.random.Generator, rate: int, reception: Reception) -> None:
        self._random, self._rate, self._reception = random, rate, reception
        # A window costs the matched filter a third of its gain.
        noise = math.sqrt(rate / 1.5 / 10 ** (reception.snr_db / 10))
        pairs = random.standard_normal(2 * (_NOISE_POOL + _BLOCK_S * rate), np.float32)
        self._pool = (pairs * np.float32(noise / math.sqrt(2))).view(np.complex64)
        level = 0 if reception.carrier_db is None else 10 ** (reception.carrier_db / 20)
        turns = round(random.uniform(-0.2, 0.2) * rate) * np.arange((_BLOCK_S + 1) * rate) / rate
        self._carrier = (level * np.exp(2j * np.pi * turns)).astype(np.complex64)

    def block(self, first: int, count: int) -> Complexes:
        random, reception = self._random, self._reception
        rows = np.empty((reception.antennas, count), np.complex64)
        carrier = self._carrier[first % self._rate :][:count]
        for row in rows:
            np.add(self._cut(count), carrier, out=row)
        for _ in range(random.poisson(reception.lightning_per_minute * count / self._rate / 60)):
            crash = rows[:, random.integers(count) :][:, : self._rate // 500]
            crash += random.lognormal(4, 1) * self._cut(crash.shape[1])
        return rows

    def _cut(self, count: int) -> Complexes:
        return self._pool[self._random.integers(_NOISE_POOL) :][:count]
