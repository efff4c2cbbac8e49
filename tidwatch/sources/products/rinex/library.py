"""Has georinex read headers, observations and ephemerides.

Records of either version go to it as plain RINEX 2 of GPS, whole and without repeats. Given a file
as it is, it takes slip records for data, drops a satellite whose ephemeris is repeated, and in
RINEX 3 stops at an event, loses the lock flags of L5, and needs minutes for a day.
"""

import io
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any

import numpy as np

from tidwatch.errors import require
from tidwatch.science.types import Floats

_AT_ONCE = 12  # Satellites, as many as one epoch's line names.
_EPHEMERIDES_AT_ONCE = 1000  # Its time and memory grow as their square.
# Those of `orbit.Ephemeris` in its order, and the group delay.
_ELEMENTS = (
    "Toe sqrtA Eccentricity M0 DeltaN omega Omega0 OmegaDot Io IDOT Cuc Cus Crc Crs Cic Cis TGD"
)


def types(version: float, header: Sequence[str]) -> dict[str, list[str]]:
    """Return each system's types of observation. Those of RINEX 2 are under the empty name."""
    text = [_first(version, "O"), *(line.ljust(80) for line in header)]
    with suppress(AssertionError, LookupError):
        if version >= 3 and (found := _call("obs3.obsheader3", text)["fields"]):
            return dict(found)
        # It would go by the names, where the count has set the length of each record.
        if version < 3 and sum(len(e[6:60].split()) for e in header) == int(header[0][:6]) > 0:
            return {"": _call("obs2.obsheader2", text)["fields"]}
    raise ValueError("the header's types of observation are missing or miscounted")


def observations(lines: Sequence[str]) -> Floats:
    """Return a row for each line of two phases and two codes, with NaN for what is blank.

    An epoch costs more than its lines do, so they are packed into full ones, whosever they are.
    """
    listed = f"{'     4    L1    L2    C1    C2':60}# / TYPES OF OBSERV"
    text = [_first(2.11, "O"), listed, f"{'1':60}INTERVAL", f"{'':60}END OF HEADER"]
    names = "".join(f"G{number + 1:02}" for number in range(_AT_ONCE))
    for count, start in enumerate(range(0, len(lines), _AT_ONCE)):
        some = lines[start : start + _AT_ONCE]
        text += [f" {_dated(count)}.0000000  0{len(some):3}{names[: 3 * len(some)]}", *some]
    read = _call("obs2.rinexsystem2", text, system="G", fast=False)
    return np.stack([read[n].values.ravel()[: len(lines)] for n in ("L1", "L2", "C1", "C2")], -1)


def ephemerides(orbits: Sequence[Sequence[str]]) -> Floats:
    """Return a row of elements for each record's first six lines of orbit, without indents."""
    rows = [np.empty((0, len(_ELEMENTS.split())))]
    for start in range(0, len(orbits), _EPHEMERIDES_AT_ONCE):
        text = [_first(2.11, "N"), f"{'':60}END OF HEADER"]
        for count, lines in enumerate(orbits[start : start + _EPHEMERIDES_AT_ONCE]):
            text += [f" 1 {_dated(count)}.0{f'{0:19}' * 3}", *(f"   {e}" for e in lines), ""]
        read = _call("nav2.rinexnav2", text)
        rows.append(np.stack([read[name].values[:, 0] for name in _ELEMENTS.split()], axis=-1))
    return np.concatenate(rows)


def _first(version: float, letter: str) -> str:
    return f"{version:9.2f}{'':11}{letter:20}{'G':20}RINEX VERSION / TYPE"


def _dated(count: int) -> str:
    """Records are dated by their count, so that none is merged with another."""
    return f"{datetime.fromtimestamp(count, UTC):00 %m %d %H %M %S}"


def _call(name: str, lines: Sequence[str], **keys: object) -> Any:
    function = attrgetter(name)(require("georinex", extra="gnss"))
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return function(io.StringIO("\n".join(lines) + "\n"), **keys)
