"""Detects travelling ionospheric disturbances as they pass.

The names here are the public Python API (see docs/python.md). All else may change.
"""

from tidwatch._api import detect, doppler, measure
from tidwatch.errors import InputError
from tidwatch.science.array.estimators import (
    SlownessMap,
    Velocity,
    least_squares,
    sine_fit,
    slowness_map,
    triad,
)
from tidwatch.science.geometry import centre, project
from tidwatch.science.sounding.periodogram import Periodogram, periodogram
from tidwatch.science.sounding.search import find_waves

__all__ = [
    "InputError",
    "Periodogram",
    "SlownessMap",
    "Velocity",
    "centre",
    "detect",
    "doppler",
    "find_waves",
    "least_squares",
    "measure",
    "periodogram",
    "project",
    "sine_fit",
    "slowness_map",
    "triad",
]
