"""Makes a `Series` of a file's numbers: in order, in range, and without the missing ones."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tidwatch.errors import InputError
from tidwatch.stream.series import Name, Series

INTERVALS_S: dict[Name, float] = {"kp": 10800.0, "hp30": 1800.0}  # These two come in thirds.
FILLS = (9999, 9999.9, 9999.99, 88888, 99999, 99999.9, 99999.99, 999999, -9999, -99999)

_NINES = (999, 999.9, 999.99, -999, -999.9, -999.99)
_THIRDS = (-1, 99, 99.9, *_NINES), "write it as 3.667 or 4-, not times ten"
_ELECTROJET = 0, 8000, (-1, -999, -999.9, -999.99), "give it in nT"
_WIND = -1500, 1500, _NINES, "give it in m/s"
# The lowest, the highest, what else means none, and the cure. Only Kp has an end by definition;
# the other limits lie well beyond the greatest storms.
_RANGES: dict[Name, tuple[float, float, tuple[float, ...], str]] = {
    **{"kp": (0, 9, *_THIRDS), "hp30": (0, 20, *_THIRDS)},
    **{"ae_nt": _ELECTROJET, "ie_nt": _ELECTROJET, "east_m_s": _WIND, "north_m_s": _WIND},
}


def series(path: Path, name: Name, times: ArrayLike, numbers: ArrayLike, step_s: float) -> Series:
    """Return the series, which may be empty. NaN is a missing number too."""
    times_s, values = np.asarray(times, float).ravel(), np.asarray(numbers, float).ravel()
    lowest, highest, fills, cure = _RANGES[name]
    order = np.argsort(times_s, kind="stable")
    order = order[~(np.isnan(values) | np.isin(values, (*FILLS, *fills)))[order]]
    times_s, values = times_s[order], values[order]

    def refuse(at: int, fault: str) -> InputError:
        when = np.datetime64(int(times_s[at]), "s")
        return InputError(f"{path}: {name} at {when}Z is {values[at]:g}, {fault}")

    if len(wrong := np.flatnonzero((values < lowest) | (values > highest))):
        raise refuse(wrong[0], f"outside {lowest} to {highest}; {cure}")
    if name in INTERVALS_S:
        thirds = np.round(np.round(3 * values) / 3, 3)
        values = np.where(abs(values - thirds) < 0.04, thirds, values)  # 3.7 stands for 4-.
    is_new = np.diff(times_s, prepend=-np.inf) > 0
    if len(wrong := np.flatnonzero(~is_new & (values != np.roll(values, 1)))):
        raise refuse(wrong[0], f"and also {values[wrong[0] - 1]:g}; keep one row for each time")
    return Series(name, times_s[is_new], values[is_new], step_s)
