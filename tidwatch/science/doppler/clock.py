"""Measures a receiver's clock on the carriers of local stations.

A crystal that runs fast by ``e`` shifts a carrier at ``f`` by ``-e f``. Behind an upconverter at
``u``, whose own crystal errs by ``h``, all carriers shift by a further ``(h - e) u``. So the
shifts lie on a line in ``f``, but for each transmitter's own constant offset and the sky.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from tidwatch.science.types import Complexes, Floats, Indices

CRYSTAL_ERROR = 100e-6  # Generous for a stock crystal. More lets in more spurs.
TUNING_ERROR_HZ = 250.0  # A tuner moves in steps, so it misses even with a perfect crystal.
FARTHEST_HZ = 4400.0  # Any further, and a carrier is nearer to the next channel of 9 kHz.
AGREEMENT_HZ = 0.004  # On average, over half an hour. At 10 mHz quiet sky waves often agreed.

_TRANSMITTER_ERROR_HZ = 25.0  # Stations miss their channels. With more, spurs would pass for them.
_FOUND_SNR = 10 ** (20 / 10)  # In a bin of 1 Hz. Far above the highest of thousands of noise bins.
_FOLLOWED_SNR = 10 ** (15 / 10)  # Lower, so that a slight fade does not lose what was found.
_LEAST_HEARD = 0.75  # Of the hops. The rest are interpolated, and more of that would slip cycles.
_BROADCAST_HZ = ((530e3, 1700e3, 10e3), (531e3, 1602e3, 9e3))


def broadcast_rasters() -> list[list[float]]:
    """Return the medium-wave channels of the Americas, and those of the rest of the world."""
    return [np.arange(first, last + 1, step).tolist() for first, last, step in _BROADCAST_HZ]


def levers(carriers_hz: ArrayLike, upconverter_hz: float) -> Floats:
    """Return each carrier's shift for a unit of each error, shaped (carriers, errors)."""
    column = np.asarray(carriers_hz, float).reshape(-1, 1)
    return np.hstack([column, np.full_like(column, upconverter_hz)]) if upconverter_hz else column


def power_spectrum(samples: Complexes) -> Floats:
    """Return the Hann-windowed power of the samples, from the lowest frequency to the highest."""
    spectrum = scipy.fft.fft(samples * _hann(len(samples)), overwrite_x=True)
    return np.asarray(scipy.fft.fftshift(np.abs(spectrum) ** 2))


def find_carrier(
    power: Floats, rate_hz: float, offset_hz: float, reach_hz: float
) -> tuple[float, float] | None:
    """Return the shift and the SNR of the strongest peak within reach of an offset, if any."""
    step_hz, middle = rate_hz / len(power), len(power) // 2
    low, high = (middle + round((offset_hz + each) / step_hz) for each in (-reach_hz, reach_hz))
    bins = np.arange(max(low, 0), min(high + 1, len(power)))
    if abs(offset_hz) > _TRANSMITTER_ERROR_HZ:
        bins = bins[np.abs(bins - middle) > 2]  # A dongle has a DC spike of its own.
    peak = int(bins[power[bins].argmax()])
    snr = float(power[peak] / (np.median(power[bins]) + 1e-30))
    return ((peak - middle) * step_hz - offset_hz, snr) if snr > _FOUND_SNR else None


def alike(carriers_hz: Sequence[float], shifts_hz: Sequence[float]) -> list[int]:
    """Return the largest group of carriers whose shifts one clock can explain."""
    apart_hz = np.abs(np.subtract.outer(carriers_hz, carriers_hz))
    allowed_hz = 2 * _TRANSMITTER_ERROR_HZ + CRYSTAL_ERROR * apart_hz
    near = np.abs(np.subtract.outer(shifts_hz, shifts_hz)) <= allowed_hz
    return np.flatnonzero(near[near.sum(axis=1).argmax()]).tolist() if len(near) else []


def follow(channels: Complexes, rate_hz: float, hop: int) -> Floats:
    """Return each channel's carrier frequency in every hop but the first and the last.

    Frequencies are differences of phase, so their sum retraces the phase without drift. The
    result is shaped (channels, hops). A carrier that was not heard for most of the time is NaN.
    """
    windows = sliding_window_view(channels.T, 2 * hop, axis=1)[:, ::hop] * _hann(2 * hop)
    spectra = scipy.fft.fft(windows, 4 * hop)
    power = spectra.real**2 + spectra.imag**2
    peaks = power.argmax(axis=-1)
    phasors = np.take_along_axis(spectra, peaks[..., None], -1)[..., 0] * 1j ** (peaks % 4)
    # The channel's edges are filtered away, and would make the noise seem lower.
    noise = np.median(np.concatenate([power[..., :hop:4], power[..., -hop::4]], -1), axis=-1)
    clear = np.abs(phasors) ** 2 > _FOLLOWED_SNR * noise
    coarse = scipy.fft.fftfreq(4 * hop)[peaks] * hop  # In turns per hop, as is what follows.
    expected = (coarse[:, 1:] + coarse[:, :-1]) / 2
    turned = np.angle(phasors[:, 1:] * phasors[:, :-1].conj()) / (2 * np.pi)
    turns = turned + np.round(expected - turned)
    heard = clear[:, 1:] & clear[:, :-1] & (np.abs(np.diff(coarse)) < 2)
    for row, known in zip(turns, heard, strict=True):
        if known.mean() < _LEAST_HEARD:
            row[:] = np.nan
        elif not known.all():  # Bridge a crash of lightning.
            row[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), row[known])
    return np.asarray(turns * rate_hz / hop)


def disagreement_hz(shifts_hz: Floats, levers: Floats) -> Floats:
    """Return how far each carrier strays, on average, from the clock that most of them move with.

    `shifts_hz` is shaped (carriers, times). Ground waves agree, while each sky wave goes its own
    way, so the ground waves need not be the majority.
    """
    moves_hz = shifts_hz - shifts_hz.mean(axis=1, keepdims=True)
    subsets, solvers = _exact_fits(levers)
    strays_hz = np.abs(moves_hz - levers @ solvers @ moves_hz[subsets]).mean(axis=-1)
    best = int((1 / (1 + (2 * strays_hz / AGREEMENT_HZ) ** 2)).sum(axis=1).argmax())
    # Those that the fit was made to are only known to be as good as the best of the others.
    return np.asarray(np.maximum(strays_hz[best], np.sort(strays_hz[best])[subsets.shape[1]]))


def median_errors(shifts_hz: Floats, levers: Floats) -> Floats:
    """Return the clock's errors that leave most transmitters nearest to their channels."""
    subsets, solvers = _exact_fits(levers)
    errors = (solvers @ shifts_hz[subsets][..., None])[..., 0]
    return np.asarray(errors[np.abs(shifts_hz - errors @ levers.T).sum(axis=1).argmin()])


def _exact_fits(levers: Floats) -> tuple[Indices, Floats]:
    """Return each smallest set of carriers that fixes the errors, and its matrix for them."""
    subsets = np.array(list(combinations(range(len(levers)), min(levers.shape))))
    return subsets, np.linalg.pinv(levers[subsets])


def _hann(length: int) -> NDArray[np.float32]:
    return np.asarray(np.sin(np.linspace(0, np.pi, length, endpoint=False)) ** 2, np.float32)
