"""What all figures that are saved with Matplotlib share."""

from pathlib import Path
from typing import Any

from tidwatch.errors import InputError, require

_SUFFIXES = (".png", ".svg", ".pdf")


def check(path: Path) -> None:
    """Refuse a plot that could not be saved, before the work is done."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_SUFFIXES)}")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path.parent}: there is no such folder")
    require("matplotlib", extra="plots")


def new(width_in: float, height_in: float) -> Any:
    """Return a figure that needs no display."""
    figures = require("matplotlib.figure", extra="plots")
    return figures.Figure((width_in, height_in), layout="constrained")
