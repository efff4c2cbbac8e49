"""Decides which reference carriers to believe, and what they say of the clock."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from tidwatch.operators.doppler.survey import fewest_to_agree
from tidwatch.science.doppler import clock
from tidwatch.science.types import Floats
from tidwatch.stream.radio import Clock

SHORTEST_HISTORY = 8  # Frames: a minute, the wait at the start. Fewer agree by chance.

_HISTORY = 225  # Frames: half an hour. Over ten minutes, quiet sky waves often agreed by chance.
_MOST_MISSED = 0.05  # Small, as a frame that one carrier missed is lost to all of them.
_BEST_HZ = 0.001  # No transmitter is taken to be steadier than this.


class Consensus:
    """Remembers how the references have moved, and how far each is off its channel.

    Carriers that moved together for the last half hour are believed. Where none did, named
    references are believed all the same. As the offsets are known, a reference can come or go
    without a step in the result.
    """

    def __init__(self, settings: Clock) -> None:
        self._settings = settings
        self._fewest = fewest_to_agree(settings)
        self._history: deque[dict[float, float]] = deque(maxlen=_HISTORY)
        self._offsets_hz: dict[float, float] = {}
        self.believed_hz: list[float] = []

    def errors(self, carriers_hz: Sequence[float], shifts_hz: Floats) -> Floats | None:
        """Turn one frame of shifts, (carriers, hops), into the clock's errors, (errors, hops)."""
        rows = np.flatnonzero(np.isfinite(shifts_hz[:, 0])).tolist()
        heard_hz, shifts_hz = [carriers_hz[row] for row in rows], shifts_hz[rows]
        means_hz = shifts_hz.mean(axis=1)
        levers = clock.levers(heard_hz, self._settings.upconverter_hz)
        if len(heard_hz) >= self._fewest:
            self._history.append(dict(zip(heard_hz, means_hz.tolist(), strict=True)))
        weights = self._weights(heard_hz, levers)
        if not weights.any():
            self.believed_hz = []
            return None

        offsets_hz = np.array([self._offsets_hz.get(hz, np.nan) for hz in heard_hz])
        new = np.isnan(offsets_hz)
        if new[believed := weights > 0].all():
            offsets_hz = means_hz - levers @ clock.median_errors(
                means_hz[believed], levers[believed]
            )
        else:
            weights[new], offsets_hz[new] = 0, 0
        solver = np.linalg.pinv(levers * weights[:, None]) * weights
        errors = solver @ (shifts_hz - offsets_hz[:, None])
        seen_hz = means_hz - levers @ errors.mean(axis=1)
        offsets_hz += (seen_hz - offsets_hz) / np.where(weights > 0, _HISTORY, 1)
        self._offsets_hz |= dict(zip(heard_hz, offsets_hz.tolist(), strict=True))
        self.believed_hz = [heard_hz[row] for row in np.flatnonzero(weights)]
        return np.asarray(errors)

    def _weights(self, heard_hz: Sequence[float], levers: Floats) -> Floats:
        weights = np.zeros(len(heard_hz))
        if len(self._history) >= SHORTEST_HISTORY and len(heard_hz) >= self._fewest:
            past_hz = np.array(
                [[then.get(hz, np.nan) for then in self._history] for hz in heard_hz]
            )
            lasting = np.isnan(past_hz).mean(axis=1) <= _MOST_MISSED
            past_hz = past_hz[lasting][:, np.isfinite(past_hz[lasting]).all(axis=0)]
            if len(past_hz) >= self._fewest:
                strays_hz = clock.disagreement_hz(past_hz, levers[lasting])
                # In a short time sky waves have not strayed far either.
                limit_hz = clock.AGREEMENT_HZ * math.sqrt(len(self._history) / _HISTORY)
                weights[lasting] = (strays_hz < limit_hz) / np.hypot(strays_hz, _BEST_HZ)
        if np.count_nonzero(weights) >= self._fewest:
            return weights
        return np.full(len(heard_hz), float(bool(self._settings.references_hz)))
