"""The ionosphere that every simulated instrument observes: wave packets on red noise."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tidwatch.science.geometry import Place, project
from tidwatch.science.types import Floats

_NOISE_STEP_S = 10.0  # Well under the shortest period sought, a minute.
_NOISE_MEMORY_S = 900.0  # Like a TID's period, so that the noise can be mistaken for one.
_NOISE_BLOCK = 4096  # Steps: 11 hours, so that a night needs few. A change alters every seeded run.


@dataclass(frozen=True)
class Wave:
    """A plane wave packet that lifts the layer by up to `lift_m`.

    It reaches the ionosphere's centre at `start_s`, and grows and dies over `ramp_cycles`.
    """

    speed_m_s: float
    azimuth_deg: float
    period_s: float
    lift_m: float
    start_s: float
    cycles: float = 4.0
    ramp_cycles: float = 0.75
    phase: float = 0.0

    @property
    def end_s(self) -> float:
        return self.start_s + self.cycles * self.period_s

    @property
    def wavelength_km(self) -> float:
        return self.speed_m_s * self.period_s / 1e3

    def shape(self, east_m: ArrayLike, north_m: ArrayLike, times_s: ArrayLike) -> Floats:
        """Return the wave, between -1 and 1, at places and times that broadcast together."""
        azimuth = math.radians(self.azimuth_deg)
        along_m = np.multiply(east_m, math.sin(azimuth)) + np.multiply(north_m, math.cos(azimuth))
        cycle = (np.subtract(times_s, self.start_s) - along_m / self.speed_m_s) / self.period_s
        grown = np.clip(np.minimum(cycle, self.cycles - cycle) / self.ramp_cycles, 0, 1)
        return np.asarray(np.sin(np.pi / 2 * grown) ** 2 * np.sin(2 * np.pi * cycle + self.phase))


@dataclass(frozen=True)
class Ionosphere:
    """The sky over `centre_deg` for one run. Everything random in the run follows from `seed`."""

    centre_deg: Place
    start_s: float
    duration_s: float
    waves: tuple[Wave, ...] = ()
    seed: int = 0

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.start_s + self.duration_s

    def lift_m(self, places_deg: ArrayLike, times_s: Floats) -> Floats:
        """Return how far the waves have lifted the layer, at one place or a place per time."""
        east_m, north_m = np.moveaxis(project(places_deg, self.centre_deg), -1, 0)
        lifts_m = (wave.lift_m * wave.shape(east_m, north_m, times_s) for wave in self.waves)
        return sum(lifts_m, np.zeros(np.broadcast_shapes(east_m.shape, times_s.shape)))

    def background(self, name: str, times_s: Floats, memory_s: float = _NOISE_MEMORY_S) -> Floats:
        """Return red noise of unit variance: the same for one `name`, unrelated between names."""
        steps = (times_s - self.start_s) / _NOISE_STEP_S
        kernel = np.exp(-np.arange(0, 8 * memory_s, _NOISE_STEP_S) / memory_s)
        # White noise is drawn by the block, so any span can be made without its whole past.
        first = (math.floor(steps.min()) - len(kernel)) // _NOISE_BLOCK
        blocks = range(first, math.ceil(steps.max()) // _NOISE_BLOCK + 1)
        white = np.concatenate(
            [self.random(name, each).normal(size=_NOISE_BLOCK) for each in blocks]
        )
        red = np.convolve(white, kernel / np.linalg.norm(kernel))[: len(white)]
        return np.asarray(np.interp(steps, first * _NOISE_BLOCK + np.arange(len(red)), red))

    def random(self, *names: object) -> np.random.Generator:
        """Return a generator that depends only on the seed and `names`."""
        return np.random.default_rng([self.seed, zlib.crc32(repr(names).encode())])
