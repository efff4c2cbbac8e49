"""A whole band as a dongle delivers it: many carriers and noise, in pairs of uint8."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tidwatch.science.types import Floats

# A carrier's complex envelope at times since the start, in units of the converter's full scale.
Envelope = Callable[[Floats], ArrayLike]

_ROW_S = 0.001  # Puts an envelope's images 1 kHz away, beyond the search for a carrier.


def steady(shift_hz: float, size: float, phase: float = 0.0) -> Envelope:
    """Return the envelope of a carrier that is `shift_hz` off its nominal frequency."""
    return lambda elapsed_s: size * np.exp(1j * (2 * np.pi * shift_hz * elapsed_s + phase))


def band(
    carriers: Mapping[float, Envelope],
    rate_hz: float,
    duration_s: float,
    noise: float = 0.02,
    seed: int = 0,
    start_s: float = 0.0,
    row_s: float = _ROW_S,
) -> Iterator[NDArray[np.uint8]]:
    """Yield a thousand rows at a time, shaped (samples, 2). `carriers` is keyed by offset in Hz.

    Envelopes are held for a row, which by default puts their images 1 kHz away.
    """
    random = np.random.default_rng(seed)
    offsets_hz, row = np.array(list(carriers)), max(1, round(row_s * rate_hz))
    tones = np.exp(2j * np.pi * np.outer(offsets_hz, np.arange(row) / rate_hz)).astype(np.complex64)
    total, per_block = round(duration_s * rate_hz / row), round(1000 * row_s * rate_hz / row)
    # Drawing fresh noise would take most of the time, so each block takes a slice of one pool.
    pool = noise * random.standard_normal(4 * per_block * row, np.float32)
    for first in range(0, total, per_block):
        starts_s = start_s + np.arange(first, min(first + per_block, total)) * row / rate_hz
        middles_s = starts_s + (row - 1) / (2 * rate_hz)
        envelopes = np.array([envelope(middles_s) for envelope in carriers.values()]).T
        envelopes = envelopes * np.exp(2j * np.pi * np.outer(starts_s, offsets_hz))
        parts = (envelopes.astype(np.complex64) @ tones).view(np.float32).ravel()
        hiss = pool[(start := random.integers(len(pool) // 2)) : start + len(parts)]
        # Random signs keep the pool's own fine spectrum from adding up.
        signs = random.choice(np.array([-1, 1], np.float32), (len(starts_s), 1))
        parts += (hiss.reshape(len(starts_s), -1) * signs).ravel()
        yield (127.5 * parts + 128).clip(0, 255).astype(np.uint8).reshape(-1, 2)
