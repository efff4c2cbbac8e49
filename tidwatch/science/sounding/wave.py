"""A plane wave as it is reported, with None for whatever the samples cannot resolve."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.sounding.samples import EAST, TIME, UP, SampleSet
from tidwatch.science.types import Floats

SMALLEST_P = 1e-9  # The null is a model, and is not to be trusted further.
_SIGMAS = 1.96  # For 95 % intervals.
TRAVELS_FROM = 14.0  # χ² of two wavenumbers: passed once in 1,000 by simultaneous motion.
_LEAST_TILT_CYCLES = 0.03  # Over the profiles' height. Less implies a wave 30 times their span.
_DAILY_FROM_S = 7200.0  # The day's harmonics weaken as they shorten, and real waves go west too.
_SAME_PERIOD = 1.7  # A ratio. A packet of two or three cycles spreads about this far in period.
_SAME_PLACE_CYCLES = 0.7  # Across the samples: within one peak's width, so not resolved.


@dataclass(frozen=True, slots=True)
class Wave:
    """A plane wave, as `find_waves` returns it. What the samples cannot resolve is None.

    The horizontal figures are None for one site, sites in a line, or no measurable travel.

    Attributes
    ----------
    period_s : float
        In seconds.
    wavelength_km : float or None
        The horizontal wavelength, in kilometres.
    vertical_wavelength_km : float or None
        In kilometres, and always positive. None for one height, or level travel.
    speed_m_s : float or None
        The horizontal phase speed, in m/s.
    azimuth_deg : float or None
        The direction travelled towards, in degrees clockwise from north.
    elevation_deg : float or None
        The wave vector's angle above the horizontal, in degrees: negative where the phase
        descends. None for one height, or no horizontal wavelength.
    amplitude : float
        The mean over the whole table, in the unit of the values. For TEC, `peak_amplitude`.
    frequencies : tuple of 4 floats
        In Hz, then in cycles a kilometre up, east and north.
    p_value : float or None
        The chance that noise gives as strong a peak anywhere on the grid; at least 1e-9.
    speed_interval_m_s : (float, float or None) or None
        The 95 % interval, in m/s. Its upper end is None if the wave could be infinitely fast.
    azimuth_error_deg : float or None
        Half the width of the azimuth's 95 % interval, in degrees.
    ambiguous : bool
        Whether another wavelength fits about as well.
    coherence : float or None
        The wave's share of the power at its period, from 0 to 1.
    span_s : (float, float) or None
        The times between which the wave is clearest, in the samples' own seconds.
    peak_amplitude : float or None
        The amplitude within `span_s`, in the unit of the values.
    centre_deg : (float, float) or None
        For TEC, the middle of the places where it is seen, which it passes in `span_s`.
    slowness_s_m : ndarray, shape (2,)
        East and north, in s/m. It means nothing where `speed_m_s` is None.

    Examples
    --------
    Sites without heights give the horizontal wavelength, and no vertical one.

    >>> import numpy as np
    >>> import tidwatch
    >>> random = np.random.default_rng(0)
    >>> sites_deg = random.uniform((-30, 115), (-15, 135), (10, 2))
    >>> stations = np.repeat(np.arange(10), 72)
    >>> times_s = np.tile(300 * np.arange(72), 10)
    >>> east_m = tidwatch.project(sites_deg, tidwatch.centre(sites_deg))[stations, 0]
    >>> values = random.normal(0.1 * np.cos(2 * np.pi * (times_s - east_m / 250) / 3600), 0.01)
    >>> wave = tidwatch.find_waves(stations, times_s, sites_deg[stations], values)[0]
    >>> round(wave.wavelength_km, -1), wave.vertical_wavelength_km, round(wave.amplitude, 2)
    (900.0, None, 0.1)
    """

    period_s: float
    wavelength_km: float | None
    vertical_wavelength_km: float | None
    speed_m_s: float | None
    azimuth_deg: float | None
    elevation_deg: float | None
    amplitude: float
    frequencies: tuple[float, ...]
    p_value: float | None = None
    speed_interval_m_s: tuple[float, float | None] | None = None
    azimuth_error_deg: float | None = None
    ambiguous: bool = False
    coherence: float | None = None
    span_s: tuple[float, float] | None = None
    peak_amplitude: float | None = None
    centre_deg: geometry.Place | None = None

    @property
    def slowness_s_m(self) -> Floats:
        return np.array([each / self.frequencies[TIME] / 1e3 for each in self.frequencies[EAST:]])


def travels(frequencies: Floats, covariance: Floats) -> bool:
    """Return whether the horizontal wavenumber can be told from zero."""
    across = frequencies[EAST:]
    return bool(across @ np.linalg.pinv(covariance[EAST:, EAST:]) @ across > TRAVELS_FROM)


def daily(samples: SampleSet, frequencies: Floats) -> bool:
    """Return whether a wave is long and keeps pace with the Sun, as the day's harmonics do."""
    day_km = (
        2e-3 * math.pi * geometry.EARTH_RADIUS_M * math.cos(math.radians(samples.centre_deg[0]))
    )
    west, north = -frequencies[EAST:] * day_km / (86400 * frequencies[TIME])
    slow = frequencies[TIME] * _DAILY_FROM_S < 1
    return bool(samples.spans_a_plane and slow and abs(west - 1) < 0.25 and abs(north) < 0.6)


def describe(
    samples: SampleSet, frequencies: Floats, amplitude: float, covariance: Floats | None = None
) -> Wave:
    """Turn frequencies into a `Wave`. With no `covariance` they are taken as exact."""
    own_hz, up, east, north = frequencies.tolist()
    across = math.hypot(east, north)
    doubt = 0 if covariance is None else _SIGMAS * math.sqrt(covariance[UP, UP])
    tilted = abs(up) > doubt and abs(up) * samples.extents[UP] > _LEAST_TILT_CYCLES
    vertical_km = 1 / abs(up) if tilted else None
    wave = Wave(
        1 / own_hz, None, vertical_km, None, None, None, amplitude, (own_hz, up, east, north)
    )
    if not (samples.spans_a_plane and across) or (
        covariance is not None and not travels(frequencies, covariance)
    ):
        return wave
    speed_m_s, azimuth_deg = geometry.velocity(wave.slowness_s_m)
    wave = replace(
        wave,
        wavelength_km=1 / across,
        speed_m_s=speed_m_s,
        azimuth_deg=azimuth_deg,
        elevation_deg=math.degrees(math.atan2(up, across)) if samples.extents[UP] else None,
    )
    if covariance is None:
        return wave
    # How the log of the slowness, and the azimuth, change with each frequency.
    slopes = np.array([[-(across**2) / own_hz, 0, east, north], [0, 0, north, -east]]) / across**2
    slower, turn = (_SIGMAS * np.sqrt(np.diag(slopes @ covariance @ slopes.T))).tolist()
    interval_m_s = speed_m_s / (1 + slower), speed_m_s / (1 - slower) if slower < 1 else None
    return replace(
        wave, speed_interval_m_s=interval_m_s, azimuth_error_deg=min(math.degrees(turn), 180.0)
    )


def alike(samples: SampleSet, first: Floats, second: Floats) -> bool:
    """Return whether two sets of frequencies could be one wave that swells, fades or bends."""
    if max(first[TIME] / second[TIME], second[TIME] / first[TIME]) > _SAME_PERIOD:
        return False
    same_slowness = first * second[TIME] / first[TIME]
    misses = (np.array([first, same_slowness]) - second)[:, EAST:] * samples.extents[EAST:]
    return bool(np.hypot(*misses.T).min() < _SAME_PLACE_CYCLES)
