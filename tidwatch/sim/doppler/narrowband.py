"""One carrier as a receiver hears it: the sky wave, and all that gets in its way."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tidwatch.science.types import Complexes, Floats
from tidwatch.sim.doppler.ring import Ring
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

RATE_HZ = 10.0  # Just holds a spectrum's ±4 Hz, so that a whole night is cheap.
_BLOCK_SAMPLES = 600  # A minute, which is about one spectrum's window.

_Signal = NDArray[np.complex128]


@dataclass(frozen=True)
class Reception:
    """What reaches the antenna. Levels are in dB against the one-hop sky wave; None is absent."""

    snr_db: float = 35.0  # In one 0.016 Hz bin.
    ground_db: float | None = -5.0
    two_hop_db: float | None = None
    e_region_db: float | None = None
    e_region_spread_hz: float = 0.0  # Enough of it leaves no steady phase to cancel.
    co_channel_db: float | None = None
    fading: float = 0.2  # The share of the sky wave's power that fades; 1 gives deep nulls.
    spread_hz: float = 0.0
    lightning_per_minute: float = 0.0
    fold_s_hz: float = 0.0  # Skews the trace in time; enough of it folds a wave into an S.
    drift_hz_h: float = 0.0  # Of the transmitter.


def feed(ring: Ring, station: str, reception: Reception) -> Feed:
    """Return a station's night as a feed of samples."""

    def batches() -> Iterator[Batch]:
        data = baseband(ring, station, reception)
        for first in range(0, len(data), _BLOCK_SAMPLES):
            yield [Samples(ring.sky.start_s, first, RATE_HZ, data[first : first + _BLOCK_SAMPLES])]

    radio = Radio(station, RATE_HZ, ring.carrier_hz, ring.receivers_deg[station])
    return Feed(f"simulated {station}", batches(), radio, ring.sky.span_s)


def baseband(ring: Ring, station: str, reception: Reception) -> Complexes:
    """Return a station's whole night at `RATE_HZ`, with the carrier's nominal frequency at 0."""
    random = ring.sky.random("baseband", station)
    elapsed_s = np.arange(0, ring.sky.duration_s, 1 / RATE_HZ)
    times_s = ring.sky.start_s + elapsed_s
    sky_hz = ring.doppler_hz(station, times_s)

    def scatter(width_hz: float) -> _Signal:
        """Complex Gaussian noise of unit power, with a Gaussian spectrum."""
        shape = np.exp(-0.25 * (np.fft.fftfreq(len(times_s), 1 / RATE_HZ) / width_hz) ** 2)
        noise = np.fft.ifft(shape * _white(random, len(times_s)))
        return np.asarray(noise / np.sqrt(np.mean(np.abs(noise) ** 2)))

    def fading(share: float) -> _Signal:
        return np.asarray(np.sqrt(1 - share) + np.sqrt(share) * scatter(0.001))

    def tone(level_db: float | None, shift_hz: Floats) -> _Signal:
        size = 0.0 if level_db is None else 10 ** (level_db / 20)
        return np.asarray(
            size * np.exp(2j * np.pi * (random.random() + shift_hz.cumsum() / RATE_HZ))
        )

    signal = sum(
        tone(0, shift_hz) * on for shift_hz, on in _rays(ring, station, times_s, reception)
    )
    signal *= scatter(reception.spread_hz) if reception.spread_hz else fading(reception.fading)
    signal += tone(reception.ground_db, np.zeros_like(sky_hz))
    if reception.two_hop_db is not None:
        signal += tone(reception.two_hop_db, 2 * sky_hz) * fading(0.5)
    if reception.e_region_db is not None:
        wander_hz = 0.003 * ring.sky.background(f"{station} E region", times_s)
        spread_hz = reception.e_region_spread_hz
        envelope = scatter(spread_hz) if spread_hz else fading(0.5)
        signal += tone(reception.e_region_db, wander_hz) * envelope
    if reception.co_channel_db is not None:
        offset_hz = random.choice([-1, 1]) * random.uniform(0.5, 3)
        wander_hz = 0.02 * ring.sky.background(f"{station} co-channel", times_s)
        signal += tone(reception.co_channel_db, offset_hz + wander_hz) * fading(0.5)
    signal *= np.exp(1j * np.pi * reception.drift_hz_h / 3600 * elapsed_s**2)

    noise = np.sqrt(RATE_HZ / (1.5 * 0.016) / 10 ** (reception.snr_db / 10))
    strokes = random.random(len(times_s)) < reception.lightning_per_minute / (60 * RATE_HZ)
    crashes = np.convolve(strokes * random.lognormal(4, 1, len(times_s)), [1, 0.6, 0.3], "same")
    return np.asarray(signal + (noise + crashes) * _white(random, len(times_s)), np.complex64)


def _white(random: np.random.Generator, count: int) -> _Signal:
    return random.normal(0, np.sqrt(0.5), (count, 2)).view(np.complex128)[:, 0]


def _rays(
    ring: Ring, station: str, times_s: Floats, reception: Reception
) -> list[tuple[Floats, Floats]]:
    """Return each one-hop ray's shift, and when it exists. A fold has three rays at once."""
    if not reception.fold_s_hz:
        return [(ring.doppler_hz(station, times_s), np.ones_like(times_s))]
    coarse_s = times_s[:: round(60 * RATE_HZ)]
    shift_hz = ring.doppler_hz(station, coarse_s)
    heard_s = coarse_s + reception.fold_s_hz * shift_hz
    turns = [0, *(np.flatnonzero(np.diff(np.diff(heard_s) > 0)) + 1), len(heard_s) - 1]
    rays = []
    for first, last in pairwise(turns):
        order = first + np.argsort(heard_s[first : last + 1])
        exists = (times_s >= heard_s[order[0]]) & (times_s < heard_s[order[-1]])
        rays.append((np.interp(times_s, heard_s[order], shift_hz[order]), exists.astype(float)))
    return rays


# What a tracker has to get through. A fold has three true values at once, so it is not among them.
HARD_CASES = {
    "ground wave 20 dB stronger": Reception(ground_db=20),
    "two-hop echo": Reception(two_hop_db=-6),
    "deep fades": Reception(fading=1.0),
    "lightning": Reception(lightning_per_minute=20),
    "co-channel station": Reception(co_channel_db=0),
    "E-region line": Reception(e_region_db=0),
    "weak carrier": Reception(snr_db=12, ground_db=15),
    "spread echo": Reception(spread_hz=0.015),
}
