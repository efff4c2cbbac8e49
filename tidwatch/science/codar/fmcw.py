"""The matched filter for a radar that sweeps its frequency, and the echoes in its output.

Multiplied by the conjugate of the sweep, an echo that is `d` seconds later becomes a steady tone
of ``-slope * d`` Hz. Only the tones of one transmitter's echoes are kept, so other transmitters,
on its frequency or beside it, cost nothing further.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from tidwatch.lazy import signal
from tidwatch.science.channelizer import PIECES, MixingBank, join_pieces
from tidwatch.science.codar.oblique import LIGHT_KM_S
from tidwatch.science.types import Complexes, Floats

_RATE_OVER_TONE = 8.0  # Keeps what folds onto the furthest echo 67 dB down.
_BINS_PER_CELL = 3  # Enough for a parabola through three bins to place a peak.
_BURST_OVER_MEDIAN = 6.0  # In amplitude. Neither noise nor a few echoes that beat reach it.
_FALSE_PEAK_CHANCE = 1e-6  # In one range cell. A night on one link has tens of thousands.
_PROMINENCE_DB = 3.0  # Half power, the usual test that two peaks are resolved.
_DYNAMIC_RANGE_DB = 28.0  # The window's first sidelobe is 31 dB down.
_LEAK_DB = 8.0  # Less would drop an ordinary echo in a fade; more would let leaks through.
_SIDE_OVER_NOISE_DB = 8.0  # Nearer to the noise, a peak's far side is too ragged to measure.
_LOUD_OVER_MEAN = 40.0  # Well above the highest that noise reaches among a sweep's lags.
# Where a peak's far side is read. At 6 dB down, the other mode hid a faded ordinary echo.
_SIDE_DB, _SIDE_CELLS = 12.0, 1.35  # A Hann window's peak is this far down, this far out.


@dataclass(frozen=True, slots=True)
class Sweep:
    """A sawtooth about `frequency_hz`."""

    frequency_hz: float
    slope_hz_s: float
    period_s: float

    def heard_s(self, centre_hz: float, rate_hz: float) -> tuple[float, float]:
        """Return how long after its start the sweep enters and leaves a radio's band."""
        edges_hz = centre_hz - self.frequency_hz + np.array([-0.5, 0.5]) * rate_hz
        times_s = np.clip(self.period_s / 2 + edges_hz / self.slope_hz_s, 0, self.period_s)
        return float(times_s.min()), float(times_s.max())


class MatchedFilter:
    """Gives the echoes in one sweep whose group paths lie within `gate_km`.

    It wants as many samples as `reference` has, from `start_s` after the sweep is sent,
    multiplied by `reference`. A radio that hears only part of the sweep gets coarser cells.
    """

    def __init__(
        self, sweep: Sweep, centre_hz: float, rate_hz: float, gate_km: tuple[float, float]
    ) -> None:
        middle_km, reach_km = (gate_km[0] + gate_km[1]) / 2, (gate_km[1] - gate_km[0]) / 2
        hz_per_km = -sweep.slope_hz_s / LIGHT_KM_S
        stride = max(1, int(rate_hz / (_RATE_OVER_TONE * abs(hz_per_km) * reach_km)))
        enters_s, leaves_s = sweep.heard_s(centre_hz, rate_hz)
        strides = int((leaves_s - enters_s) * rate_hz) // stride
        from_middle_s = enters_s - sweep.period_s / 2 + np.arange(strides * stride) / rate_hz
        mean_hz = sweep.frequency_hz - centre_hz + sweep.slope_hz_s * from_middle_s / 2
        self.reference = np.exp(-2j * np.pi * mean_hz * from_middle_s).astype(np.complex64)
        self.start_s = middle_km / LIGHT_KM_S + enters_s
        self.cell_km = 1 / abs(hz_per_km * (leaves_s - enters_s))

        self._sweep, self._rate_hz, self._middle_km = sweep, rate_hz, middle_km
        self._bank = MixingBank(rate_hz, [0.0], stride)
        self._window = np.hanning(strides - PIECES + 1).astype(np.float32)
        self._times_s = np.arange(len(self._window)) * stride / rate_hz
        self._size = scipy.fft.next_fast_len(_BINS_PER_CELL * strides)
        beyond_km = np.fft.fftfreq(self._size, stride / rate_hz) / hz_per_km
        order = beyond_km.argsort()
        self._bins = order[np.abs(beyond_km[order]) <= reach_km]
        self.paths_km = middle_km + beyond_km[self._bins]

    def __call__(self, mixed: Complexes, late_s: float) -> Complexes:
        """Return amplitudes at `paths_km`, for rows of samples that began `late_s` too late."""
        tones = np.array([join_pieces(self._bank.pieces(row, 0))[:, 0] for row in mixed])
        # Lightning is a burst here, and so is a carrier as the sweep passes over it.
        size = np.abs(tones).sum(axis=0)
        tones[:, size > _BURST_OVER_MEDIAN * np.partition(size, len(size) // 2)[len(size) // 2]] = 0
        turns = -self._sweep.slope_hz_s * late_s * self._times_s
        tones *= self._window * np.exp(2j * np.pi * turns).astype(np.complex64)
        return np.asarray(scipy.fft.fft(tones, self._size)[:, self._bins])

    def loudest_path_km(self, mixed: Complexes) -> float | None:
        """Return the path of the loudest echo, however far outside the gate; None if none is."""
        sent = self.reference.conj()
        power = np.abs(signal.correlate(mixed * sent, sent, method="fft")) ** 2
        if power.max() <= _LOUD_OVER_MEAN * power.mean():
            return None
        lag = int(power.argmax()) - len(sent) + 1
        return self._middle_km + LIGHT_KM_S * lag / self._rate_hz


def mode_powers(amplitudes: Complexes, anticlockwise: bool) -> Floats:
    """Return the ordinary mode's power and the other's, from an east and a north antenna.

    They are ``(I + V) / 2`` and ``(I - V) / 2`` in Stokes parameters. Seen from above, the ordinary
    mode turns anticlockwise in the north. One antenna cannot tell, and gives one row.
    """
    total = (np.abs(amplitudes).astype(float) ** 2).sum(axis=0)
    if len(amplitudes) == 1:
        return np.asarray(total[None])
    circular = 2 * (amplitudes[0] * amplitudes[1].conj()).imag * (1 if anticlockwise else -1)
    return np.maximum([total + circular, total - circular], 0) / 2


def echoes(paths_km: Floats, cell_km: float, powers: Floats, sweeps: int) -> dict[float, float]:
    """Return the SNR in dB, by path, of the ordinary echoes in the sum of some `mode_powers`."""
    level_db, *other_db = 10 * np.log10(np.maximum(powers, 1e-300))
    noise_db = float(np.median(level_db))
    chance, median = gammainccinv(sweeps, [_FALSE_PEAK_CHANCE, 0.5])
    least_db = max(
        noise_db + max(10 * np.log10(chance / median), _PROMINENCE_DB),
        level_db.max() - _DYNAMIC_RANGE_DB,
    )
    peaks = signal.find_peaks(level_db, least_db, prominence=_PROMINENCE_DB)[0]
    if other_db:
        # Antennas are never perfect: a peak far stronger in the other mode has only leaked in.
        peaks = peaks[other_db[0][peaks] - level_db[peaks] < _LEAK_DB]
    before, at, after = level_db[peaks - 1], level_db[peaks], level_db[peaks + 1]
    shift = (before - after) / np.minimum(2 * (before - 2 * at + after), -1e-9)
    found_km = paths_km[peaks] + shift * (paths_km[1] - paths_km[0])
    if not other_db:
        # The modes may blend in one peak, whose far side is then the ordinary echo's.
        for index in np.flatnonzero(at > noise_db + _SIDE_DB + _SIDE_OVER_NOISE_DB):
            far_side_km = _far_side_km(paths_km[peaks[index] :], level_db[peaks[index] :])
            found_km[index] = max(found_km[index], far_side_km - _SIDE_CELLS * cell_km)
    return dict(zip(found_km.tolist(), (at - noise_db).tolist(), strict=True))


def _far_side_km(paths_km: Floats, level_db: Floats) -> float:
    """Return where a profile that starts at a peak has first fallen by `_SIDE_DB`."""
    down_db = level_db[0] - level_db
    end = int((down_db >= _SIDE_DB).argmax())
    edge = slice(max(end - 1, 0), end + 1)
    return float(np.interp(_SIDE_DB, down_db[edge], paths_km[edge]))


def lead_s(frequency_hz: float, slope_hz_s: float) -> float:
    """Return how far ahead in time a moving mirror's echo reads; behind, for a falling sweep.

    The filter takes Doppler shift for range. The error is the path's rate times this.
    """
    return frequency_hz / slope_hz_s
