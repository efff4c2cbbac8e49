"""One wave's parameters and errors, from the overlapping fits around its peak."""

import math
from dataclasses import dataclass

import numpy as np

from tidwatch.operators.lofar.records import Fits
from tidwatch.science import geometry, morlet
from tidwatch.science.lofar.differential import log_changes
from tidwatch.science.types import Floats, Mask

_95_PERCENT = 2.2  # Student's t, as the noise is measured on about a dozen remote stations.
# In log wavenumber and azimuth, then period. Without floors, a strong wave would seem exact.
_LEAST_ERRORS = np.array([0.01, math.radians(0.3)])
_PERIOD_ERROR = 0.015
_SLOWEST_M_S = 25.0  # For a source near the pole, whose line of sight hardly moves.
# One wave's fits may differ this much. Less would split it into events; more would join two waves.
_SAME_OCTAVES = 0.6
_SAME_WITHIN = np.array([0.5, math.radians(25)])
# A packet's start and end ring at other periods, faintly, with its velocity or its wavelength.
_RINGING_WITHIN = np.array([0.45, math.radians(15)])
_RINGING_OCTAVES = 2.0
_BAND_OCTAVES = 1.2  # To either side. A real packet is no pure tone.
_RINGING_SHARE = 0.35
_IN_TUNE_OCTAVES = 0.25  # From the wavelet's period. It still sees about two thirds of such a wave.
_PEAK_SHARE = 0.85  # Of full strength. Only these fits are averaged, as the flanks are noisier.
_EDGE_SHARE = 0.25  # Likewise, for its start and end. Less would keep a faint tail's event open.
# Noise passes an evidence E with a chance of about exp(-E), for each wave that is tried.
# Those that are at least as long as the one found are counted, as TIDs are mostly long.
_TRIALS_PER_PERIOD = 6.0  # Times the square of the radians across the array. From nights of noise.
_FEWEST_RADIANS = 3.0  # Longer waves all look much alike.
_CHANCE_EVIDENCE = 5.0  # What a further fit of the same velocity has in turbulence alone.
# Fits to real stations that were shifted or shuffled explain under 60 % of their motion.
_COHERENCES, _CREDITS = (0.5, 0.85), (-7.0, 2.0)
_INDEPENDENT_BELOW = (
    0.3  # The correlation of two fits' noise. They then share a tenth of its power.
)


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """A wave. `errors` are as in `Fits`; `first_deg` is the point sensed when it began."""

    wave_vector: Floats
    errors: Floats
    period_s: float
    amplitude: float
    strength: float
    coherence: float
    false_alarms_per_day: float
    span_s: tuple[float, float]
    first_deg: geometry.Place
    drift_m_s: Floats

    @property
    def wavelength_km(self) -> float:
        return 2 * math.pi / math.hypot(*self.wave_vector) / 1e3

    @property
    def wavelength_interval_km(self) -> tuple[float, float | None]:
        return _interval(self.wavelength_km, float(self.errors[0]))

    @property
    def speed_m_s(self) -> float:
        return self.wavelength_km * 1e3 / self.period_s

    @property
    def speed_interval_m_s(self) -> tuple[float, float | None]:
        return _interval(self.speed_m_s, math.hypot(self.errors[0], _PERIOD_ERROR))

    @property
    def ground_speed_m_s(self) -> float:
        """The speed with the line of sight's own motion taken out."""
        along = self.wave_vector / math.hypot(*self.wave_vector)
        return self.speed_m_s + float(self.drift_m_s @ along)

    @property
    def travels(self) -> bool:
        """Whether it outruns the line of sight, both as it is seen and over the ground."""
        slowest_m_s = max(math.hypot(*self.drift_m_s), _SLOWEST_M_S)
        return min(self.speed_m_s, abs(self.ground_speed_m_s)) > slowest_m_s

    @property
    def azimuth_deg(self) -> float:
        return geometry.velocity(self.wave_vector)[1]

    @property
    def azimuth_error_deg(self) -> float:
        return min(math.degrees(_95_PERCENT * self.errors[1]), 180.0)

    def shares(self, fits: Fits) -> Mask:
        """Return which fits are of this wave."""
        close = np.abs(np.log2(fits.period_s / self.period_s)) <= _SAME_OCTAVES
        return np.asarray(close & self._agrees(fits, self.period_s / fits.period_s, _SAME_WITHIN))

    def rings_as(self, fits: Fits) -> Mask:
        """Return which fits are this wave's start or end, ringing at another period."""
        ratios = self.period_s / fits.period_s
        shares = fits.strength / self.strength
        by_velocity = self._agrees(fits, ratios, _RINGING_WITHIN) & (shares < _RINGING_SHARE)
        by_velocity &= np.abs(np.log2(ratios)) <= _RINGING_OCTAVES
        by_length = self._agrees(fits, np.ones(1), _RINGING_WITHIN)
        by_length &= shares * ratios < _RINGING_SHARE
        return np.asarray(self._near(fits) & (by_velocity | by_length))

    def accompanies(self, fits: Fits) -> Mask:
        """Return which fits have this wave's velocity at the same time, and a similar period."""
        ratios = self.period_s / fits.period_s
        alike = self._agrees(fits, ratios, _RINGING_WITHIN) & (
            np.abs(np.log2(ratios)) <= _BAND_OCTAVES
        )
        return np.asarray(alike & self._near(fits))

    def _near(self, fits: Fits) -> Mask:
        # Its own fits lag those of shorter periods.
        reach_s = morlet.REACH * np.maximum(fits.tuned_s, self.period_s)
        return (fits.times_s > self.span_s[0] - reach_s) & (fits.times_s < self.span_s[1] + reach_s)

    def _agrees(self, fits: Fits, scales: Floats, within: Floats) -> Mask:
        changes = log_changes(fits.wave_vector, self.wave_vector * scales[:, None])
        allowed = within**2 + 4 * (fits.errors**2 + self.errors**2)
        return np.asarray((changes**2 / allowed).sum(axis=1) <= 1)


def estimate(fits: Fits) -> Estimate:
    """Return the wave that a cluster of fits shows."""
    tuned = np.abs(np.log2(fits.period_s / fits.tuned_s)) <= _IN_TUNE_OCTAVES
    in_tune = fits[tuned] or fits
    strength = float(np.quantile(in_tune.strength, 0.95))
    seen = fits[fits.strength >= _EDGE_SHARE * strength]
    peak = in_tune[in_tune.strength >= _PEAK_SHARE * strength]
    # The error along the wave vector is no weight: it would favour fits that err on the short side.
    weights = peak.strength**2 / (peak.errors[:, 1] ** 2 + math.radians(1) ** 2)
    weights /= weights.sum()
    wave_vector, errors = _average(peak, weights)
    period_s = float(1 / (weights @ (1 / peak.period_s)))
    whole = peak.strength / np.maximum(morlet.response(peak.tuned_s, peak.period_s), 0.5)
    lat_deg, lon_deg = seen.centres_deg[seen.times_s.argmin()].tolist()
    return Estimate(
        wave_vector,
        errors,
        period_s,
        float(np.median(whole / peak.period_s)) * math.tau / math.hypot(*wave_vector),
        strength,
        float(weights @ peak.coherence),
        # A wave that no wavelet has met at its own period may be another's leakage.
        _false_alarms_per_day(fits, period_s) if tuned.any() else math.inf,
        (float(seen.times_s.min()), float(seen.times_s.max())),
        (lat_deg, lon_deg),
        weights @ peak.drifts_m_s,
    )


def _average(fits: Fits, weights: Floats) -> tuple[Floats, Floats]:
    """Return the mean wave vector and its errors. Fits that overlap have noise in common."""
    numbers = np.linalg.norm(fits.wave_vector, axis=1)
    heading = weights @ (fits.wave_vector / numbers[:, None])
    wave_vector = (weights @ numbers) * heading / np.linalg.norm(heading)
    alike = morlet.correlation(fits.times_s, fits.tuned_s)
    shares = weights[:, None] * fits.errors
    formal = (shares * (alike @ shares)).sum(axis=0)
    scatter = weights @ log_changes(fits.wave_vector, wave_vector) ** 2
    variances = np.maximum(formal, scatter * (weights @ alike @ weights)) + _LEAST_ERRORS**2
    return wave_vector, np.sqrt(variances)


def _false_alarms_per_day(fits: Fits, period_s: float) -> float:
    """Judge by the best fit, and by what those too far from it to share its noise add."""
    each = fits.evidence + np.interp(fits.coherence, _COHERENCES, _CREDITS)
    best = int(each.argmax())
    radians = max(math.hypot(*fits.wave_vector[best]) * fits.aperture_m, _FEWEST_RADIANS)
    alike = morlet.correlation(fits.times_s, fits.tuned_s) > _INDEPENDENT_BELOW
    evidence, left = each[best], np.where(alike[best], 0, each)
    while left[best := int(left.argmax())] > _CHANCE_EVIDENCE:
        evidence += left[best] - _CHANCE_EVIDENCE
        left[alike[best]] = 0
    return max(_TRIALS_PER_PERIOD * radians**2 * 86400 / period_s * math.exp(-evidence), 1e-9)


def _interval(value: float, error: float) -> tuple[float, float | None]:
    """The error is that of the inverse, so a wave far longer than the array has no upper limit."""
    half = _95_PERCENT * error
    return value / (1 + half), value / (1 - half) if half < 1 else None
