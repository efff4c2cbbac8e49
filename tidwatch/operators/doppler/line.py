"""One line of a spectrogram: the strongest smooth path through it, by a Viterbi search."""

from collections import deque
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from tidwatch.operators.doppler.ground_wave import MEMORY, MIN_SNR
from tidwatch.science.doppler import tracking
from tidwatch.science.types import Floats
from tidwatch.stream.records import Spectrum

LAG = 3  # Spectra that the search sees before it decides. Each adds a hop of delay.

_DEEP_FADE = 10 ** (-15 / 10)  # Of the usual power. Phase swings in a null, and mimics a shift.
_DYNAMIC_RANGE = 10 ** (25 / 10)  # Caps one spectrum's evidence, so that it cannot buy a long jump.
# A weak peak counts on a path that is this strong on average. Paths through noise reach 6 dB.
_WEAK_SNR, _WEAK_PATH_SNR = 10 ** (4 / 10), 10 ** (8.5 / 10)


@dataclass(frozen=True, slots=True)
class _Step:
    power: Floats
    noise: float
    strongest: float
    scores_before: Floats


class Line:
    """Is extended by each spectrum, and read `LAG` spectra later.

    `share` is that of the recent spectra in which it was seen, and `path_hz` where it last lay.
    """

    def __init__(self, *, on_trial: bool = False) -> None:
        """A line `on_trial` has to earn its share, where another is trusted from its first peak."""
        self.share = self.path_hz = 0.0
        self._steps: deque[_Step] = deque()
        self._scores: Floats | None = None
        self._snrs: deque[float] = deque([0.0] * LAG, maxlen=LAG)
        self._count = MEMORY if on_trial else 0
        self._power = self._spread_hz = self._cost_per_bin = 0.0

    def __len__(self) -> int:
        return len(self._steps)

    def extend(self, spectrum: Spectrum, power: Floats, noise: float, trust: Floats) -> None:
        """Take a spectrum's `power`, and how far to `trust` each bin."""
        bin_hz = float(spectrum.offsets_hz[1] - spectrum.offsets_hz[0])
        self._cost_per_bin = bin_hz / tracking.typical_step_hz(spectrum.carrier_hz)
        before = np.zeros(len(power)) if self._scores is None else self._scores
        scores, strongest = tracking.best_arrivals(before, self._cost_per_bin), float(power.max())
        evidence = trust * np.log1p(power / (3 * noise + strongest / _DYNAMIC_RANGE))
        self._scores = scores - scores[0] + evidence
        self._steps.append(_Step(power, noise, strongest, before))

    def read(self, spectrum: Spectrum, leak: float = 0.0) -> tracking.Peak | None:
        """Return the line in the oldest unread spectrum, or None in a fade or below a `leak`."""
        assert self._scores is not None
        step, at, snrs = self._steps.popleft(), int(self._scores.argmax()), list(self._snrs)
        for later in reversed(self._steps):
            snrs.append(later.power.item(at) / later.noise)
            at = tracking.predecessor(later.scores_before, self._cost_per_bin, at)
        self._snrs.append(snr := step.power.item(at) / step.noise)
        self._count += 1
        self.path_hz, weight = float(spectrum.offsets_hz[at]), 1 / min(self._count, MEMORY)
        strong_path = fmean([min(each, 2 * MIN_SNR) for each in (snr, *snrs)]) > _WEAK_PATH_SNR
        least = (_WEAK_SNR if strong_path else MIN_SNR) * step.noise + leak
        peak = self._peak(step.power, spectrum, at) if step.strongest > least else None
        seen = peak is not None and peak.power > least
        self.share += (seen - self.share) * weight
        if not (peak and seen and self.is_lasting):
            return None
        self._power += (peak.power - self._power) * weight
        self._spread_hz += (peak.spread_hz - self._spread_hz) * weight
        return peak if peak.power > _DEEP_FADE * self._power else None

    @property
    def is_lasting(self) -> bool:
        return self.share > 0.3  # A lone peak is noise.

    def _peak(self, power: Floats, spectrum: Spectrum, near: int) -> tracking.Peak:
        step_hz = tracking.typical_step_hz(spectrum.carrier_hz)
        reach_hz = max(step_hz, 1 / spectrum.window_s, min(2 * self._spread_hz, 4 * step_hz))
        return tracking.measure_peak(power, spectrum.offsets_hz, near, reach_hz, spectrum.window_s)
