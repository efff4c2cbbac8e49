"""Looks for the F region's line beside the E layer's, which by day is stronger and hardly moves."""

from collections import deque
from statistics import median

import numpy as np
from scipy.constants import speed_of_light
from scipy.ndimage import uniform_filter1d

from tidwatch.operators.doppler.ground_wave import MEMORY
from tidwatch.operators.doppler.line import Line
from tidwatch.science.doppler import tracking
from tidwatch.science.types import Floats
from tidwatch.stream.records import Spectrum

_STILL_READINGS = 2 * MEMORY  # 22 minutes, in which a line of the F region always moves.
_STILL_M_S = 0.5  # Of path length. Real E lines keep within this, and F lines do not.
_STILL_SHARES = 0.5, 0.15  # Of the readings on one spot: to begin, and to go on as the two vie.
_MIRROR_BINS = 7  # Enough to even out the speckle of a line's skirt.
_MIRROR_MARGIN = 2.0  # With less, a path through that speckle passes for a line.
_F_SHARE = 0.4  # Of the spectra. A patchier line would give a trace of scraps.
_HIDDEN_BINS = 5  # Nearer to the E line than this, the F line is within its main lobe.


class Modes:
    """While the strongest line stands still, follows a second one through what it leaves."""

    def __init__(self) -> None:
        self._strongest_hz: deque[float] = deque(maxlen=_STILL_READINGS)
        self._still_hz: float | None = None
        self._second = Line(on_trial=True)
        self._unread: deque[bool] = deque()

    def extend(self, spectrum: Spectrum, power: Floats, noise: float, trust: Floats) -> None:
        """Take the next spectrum, some time before it is read."""
        self._unread.append(self._still_hz is not None)
        if self._still_hz is None:
            return
        # A line's skirts and sidebands lie on both sides of it, and another line only on one.
        offsets_hz = spectrum.offsets_hz
        mirrored = np.interp(2 * self._still_hz - offsets_hz, offsets_hz, power)
        floor = np.maximum(_MIRROR_MARGIN * uniform_filter1d(mirrored, _MIRROR_BINS), noise)
        self._second.extend(spectrum, power * noise / floor, noise, trust)

    def choose(self, spectrum: Spectrum, strongest: tracking.Peak | None) -> tracking.Peak | None:
        """Return the F region's line if there is one, and else the `strongest`."""
        if strongest:
            self._note(strongest.offset_hz, spectrum.carrier_hz)
        if not self._unread.popleft():
            if not len(self._second):
                self._second = Line(on_trial=True)
            return strongest
        second = self._second.read(spectrum)
        if self._second.share < _F_SHARE or self._still_hz is None:
            return strongest
        hidden_hz = _HIDDEN_BINS * float(spectrum.offsets_hz[1] - spectrum.offsets_hz[0])
        return second or (
            strongest if abs(self._second.path_hz - self._still_hz) < hidden_hz else None
        )

    def _note(self, offset_hz: float, carrier_hz: float) -> None:
        self._strongest_hz.append(offset_hz)
        spot_hz = median(self._strongest_hz) if self._still_hz is None else self._still_hz
        reach_hz = _STILL_M_S * carrier_hz / speed_of_light
        near_hz = [each for each in self._strongest_hz if abs(each - spot_hz) < reach_hz]
        least = _STILL_READINGS * _STILL_SHARES[self._still_hz is not None]
        self._still_hz = median(near_hz) if len(near_hz) > least else None
