"""LOFAR's Dutch stations, and the TEC differences that their calibration would find."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from tidwatch.errors import require
from tidwatch.science.geometry import EARTH_RADIUS_M, project
from tidwatch.science.types import Floats
from tidwatch.sim.ionosphere import Ionosphere, Wave

# The most central station, which Boyde et al. (2025) measure from.
CORE_DEG = (52.915, 6.870)
REFERENCE = "CS002LBA"
TECU_PER_M = 1e-5  # A metre of lift moves this much TEC, at a density of 10¹¹ per m³.

_SHELL_M = 350e3  # As in Boyde et al. (2025).
_DECLINATION_DEG = 48.2  # That of 3C 196, one of the survey's calibrators.
_EDDIES = 1500  # Enough that no single one stands out as a plane wave.
_EDDY_SIZES_M = (2e3, 500e3)  # From the core's size to well beyond the array's.
# Plausible for the F region. Without the gusts, the screen would travel as one, like a wave.
_WIND_M_S = 80.0
_GUSTS_M_S = 40.0
_BLOCK = 120  # Times at once, which keeps the table of all eddies' phases small.


@cache
def stations() -> dict[str, Floats]:
    """Return the ITRF position of each Dutch low-band station."""
    centres = require("lofarantpos.db", extra="lofar").LofarAntennaDatabase().phase_centres
    dutch = (name for name in sorted(centres) if name[:2] in ("CS", "RS") and name[5:] == "LBA")
    return {name: np.asarray(centres[name]) for name in dutch}


@dataclass(frozen=True)
class Telescope:
    """The stations, following a source that is highest halfway through the run.

    `turbulence_tecu` is the RMS difference across 30 km. The shares are of all solutions.
    """

    sky: Ionosphere
    cadence_s: float = 10.0
    noise_tecu: float = 0.001
    turbulence_tecu: float = 0.00025
    spike_share: float = 0.002
    failed_share: float = 0.005
    jump_share: float = 5e-5

    @property
    def times_s(self) -> Floats:
        return np.arange(*self.sky.span_s, self.cadence_s, dtype=float)

    @property
    def source_rad(self) -> tuple[float, float]:
        """Right ascension and declination."""
        ascension = _sidereal_rad(sum(self.sky.span_s) / 2) + math.radians(CORE_DEG[1])
        return float(ascension % math.tau), math.radians(_DECLINATION_DEG)

    def slant_tecu(self) -> Floats:
        """Return the solutions, shaped (times, stations). Those that failed are NaN."""
        times_s, random = self.times_s, self.sky.random("lofar")
        positions_m, slant = self._pierce(times_s)
        east_m, north_m = np.moveaxis(positions_m, -1, 0)
        vertical = self._turbulence_tecu(positions_m, times_s) + 10.0 - 2e-6 * north_m
        for wave in self.sky.waves:
            vertical += TECU_PER_M * wave.lift_m * wave.shape(east_m, north_m, times_s[:, None])
        tecu = vertical * slant + random.normal(0, self.noise_tecu, slant.shape)

        def glitches(share: float) -> Floats:
            sizes = random.uniform(0.05, 1.0, tecu.shape) * random.choice((-1, 1), tecu.shape)
            return np.where(random.random(tecu.shape) < share, sizes, 0.0)

        tecu += glitches(self.spike_share) + np.cumsum(glitches(self.jump_share), axis=0)
        tecu -= tecu[:, [list(stations()).index(REFERENCE)]]
        return np.where(random.random(tecu.shape) < self.failed_share, np.nan, tecu)

    def apparent(self, wave: Wave) -> Wave:
        """Return a wave as the moving line of sight meets it."""
        start_s, end_s = np.clip((wave.start_s, wave.end_s), *self.sky.span_s).tolist()
        ends_m = self._pierce(np.array([start_s, end_s]))[0].mean(axis=1)
        azimuth = math.radians(wave.azimuth_deg)
        first_m, last_m = (ends_m @ (math.sin(azimuth), math.cos(azimuth))).tolist()
        speed_m_s = wave.speed_m_s - (last_m - first_m) / (end_s - start_s)
        return replace(
            wave,
            speed_m_s=speed_m_s,
            period_s=wave.period_s * wave.speed_m_s / speed_m_s,
            start_s=wave.start_s + first_m / speed_m_s,
        )

    def _pierce(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Return where each line of sight crosses the shell, and the slant factor there."""
        x, y, z = np.array(list(stations().values())).T
        lat, lon = np.arctan2(z, 0.99330562 * np.hypot(x, y)), np.arctan2(y, x)
        ascension, declination = self.source_rad
        hour = _sidereal_rad(times_s[:, None]) + lon - ascension
        sin_dec, cos_dec = math.sin(declination), math.cos(declination)
        zenith = np.arccos(np.sin(lat) * sin_dec + np.cos(lat) * cos_dec * np.cos(hour))
        bearing = np.arctan2(
            -cos_dec * np.sin(hour), np.cos(lat) * sin_dec - np.sin(lat) * cos_dec * np.cos(hour)
        )
        at_shell = np.arcsin(np.sin(zenith) / (1 + _SHELL_M / EARTH_RADIUS_M))
        arc = zenith - at_shell
        there = np.arcsin(np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(bearing))
        across = np.arcsin(np.sin(arc) * np.sin(bearing) / np.cos(there))
        places_deg = np.degrees(np.stack([there, lon + across], axis=-1))
        ground_m = project(places_deg, self.sky.centre_deg)
        return ground_m * (1 + _SHELL_M / EARTH_RADIUS_M), 1 / np.cos(at_shell)

    def _turbulence_tecu(self, positions_m: Floats, times_s: Floats) -> Floats:
        """Return a Kolmogorov screen that blows past in the wind, and changes as it does."""
        random = self.sky.random("turbulence")
        numbers = math.tau / np.geomspace(*_EDDY_SIZES_M, _EDDIES)
        angles = random.uniform(0, math.tau, _EDDIES)
        vectors = numbers * np.array([np.sin(angles), np.cos(angles)])
        speeds_m_s = _WIND_M_S * np.cos(angles - random.uniform(0, math.tau))
        rates = numbers * (speeds_m_s + random.normal(0, _GUSTS_M_S, _EDDIES))
        sizes = numbers ** (-5 / 6)
        sizes *= self.turbulence_tecu / math.sqrt(sizes**2 @ (1 - np.cos(vectors[0] * 30e3)))
        phases = random.uniform(0, math.tau, _EDDIES)
        centres_m = positions_m.mean(axis=1)
        # The layout hardly changes, so each eddy is a pattern times a function of time.
        layout_m = (positions_m - centres_m[:, None]).mean(axis=0)
        pattern = (sizes * np.exp(1j * layout_m @ vectors)).T.astype(np.complex64)
        blocks = []
        for start in range(0, len(times_s), _BLOCK):
            block = slice(start, start + _BLOCK)
            elapsed_s = times_s[block, None] - self.sky.start_s
            turns = (centres_m[block] @ vectors - elapsed_s * rates + phases).astype(np.float32)
            blocks.append(np.cos(turns) @ pattern.real - np.sin(turns) @ pattern.imag)
        return np.concatenate(blocks).astype(float)


def _sidereal_rad(times_s: Floats | float) -> Floats:
    """Return the Earth rotation angle (IERS Conventions 2010)."""
    days = (np.asarray(times_s) - 946_728_000.0) / 86400
    return np.asarray(math.tau * (0.7790572732640 + 1.00273781191135448 * days))
