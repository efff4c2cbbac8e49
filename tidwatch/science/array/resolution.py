"""Which wavelengths an array's shape lets it measure."""

import math

import numpy as np
from scipy import ndimage

from tidwatch.science.geometry import aperture_m
from tidwatch.science.types import Floats

PHASE_ERROR = 0.1  # Radians at each station, as for a clear wave.
WORST_SPEED_ERROR = 0.3  # Half the 95 % interval, whose ends are then nearly twofold apart.

_ALIAS_POWER = 0.9  # Of the main lobe. Noise can lift a grating lobe this high above it.
_MOST_CYCLES = 6.0  # Across the array: how far two waves of up to three cycles each can differ.
_GRID_SIDE = 241  # Twenty points to a cycle, so that the top of a lobe is not missed.


def longest_wavelength_m(positions_m: Floats) -> float:
    """Return the longest wave whose speed is still measured along the array's narrowest side."""
    centred_m = positions_m - positions_m.mean(axis=0)
    lever_m = math.sqrt(max(np.linalg.eigvalsh(centred_m.T @ centred_m)[0], 0))
    return 2 * math.pi * lever_m * WORST_SPEED_ERROR / (1.96 * PHASE_ERROR)


def aliased_wavelength_m(positions_m: Floats) -> float | None:
    """Return the wavelength below which a longer wave can fit nearly as well, if one can.

    Two waves look alike if their wave vectors differ by that of a grating lobe, so the shorter
    has at least half of it.
    """
    axis = np.linspace(-_MOST_CYCLES, _MOST_CYCLES, _GRID_SIDE) / aperture_m(positions_m)
    east, north = (np.exp(2j * np.pi * np.outer(axis, along_m)) for along_m in positions_m.T)
    response = np.abs(east @ north.T / len(positions_m)) ** 2
    lobes, _ = ndimage.label(response > _ALIAS_POWER, np.ones((3, 3)))
    grating = (lobes > 0) & (lobes != lobes[_GRID_SIDE // 2, _GRID_SIDE // 2])
    cycles_per_m = np.hypot(*np.meshgrid(axis, axis))[grating]
    return 2 / float(cycles_per_m.min()) if grating.any() else None
