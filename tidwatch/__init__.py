"""Detects travelling ionospheric disturbances as they pass.

The names here are the public Python API (see docs/python.md). All else may change.
"""

import importlib
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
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
else:  # Every command imports this package, so a name is loaded only when it is used.
    _HOMES = {
        "_api": ("detect", "doppler", "measure"),
        "errors": ("InputError",),
        "science.array.estimators": (
            "SlownessMap",
            "Velocity",
            "least_squares",
            "sine_fit",
            "slowness_map",
            "triad",
        ),
        "science.geometry": ("centre", "project"),
        "science.sounding.periodogram": ("Periodogram", "periodogram"),
        "science.sounding.search": ("find_waves",),
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
