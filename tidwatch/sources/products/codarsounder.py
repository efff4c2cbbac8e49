"""The JSON lines of HamSCI's codar-sounder: one for each peak of each integration.

Only group ranges are taken, as the file's heights and layer names rest on a flat Earth.
"""

import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from tidwatch.science.codar.fmcw import lead_s
from tidwatch.sources.files.damage import whole_lines
from tidwatch.sources.tables import parsing
from tidwatch.stream.echoes import Echoes
from tidwatch.textfile import head, open_text

_CELL_KM = 11.7  # The speed of light over an ocean radar's sweep of 25.7 kHz.
_MOST_SHIFT_S = 3600.0  # A real radar's is minutes.


class Ends(NamedTuple):
    """What a file says of a link. It gives no places, and need not give the last two."""

    transmitter: str
    receiver: str
    ground_km: float | None


class _Peak(NamedTuple):
    ends: Ends
    time_s: float
    delay_s: float
    frequency_hz: float
    path_km: float | None  # None if it is unknown, or of several hops.
    snr_db: float
    of: float  # How many peaks its integration has.


def recognises(path: Path) -> bool:
    """Return whether `path` starts with JSON that has a group range."""
    start = head(path).lstrip()
    return start.startswith("{") and '"group_range_km"' in start.partition("\n")[0]


def read(path: Path) -> dict[Ends, list[Echoes]]:
    """Return each link's echoes, in time order."""
    links: dict[Ends, dict[float, list[_Peak]]] = defaultdict(lambda: defaultdict(list))
    newest: list[_Peak] = []
    with open_text(path) as file:
        for peak in whole_lines(path, enumerate(file, 1), _line):
            newest = links[peak.ends][peak.time_s]
            newest.append(peak)
    # The last integration may still be being written.
    if newest and len(newest) < newest[0].of:
        del links[newest[0].ends][newest[0].time_s]
    return {
        ends: [_echoes(peaks) for _, peaks in sorted(integrations.items())]
        for ends, integrations in links.items()
    }


def _echoes(peaks: list[_Peak]) -> Echoes:
    snrs_db = {peak.path_km: peak.snr_db for peak in peaks if peak.path_km is not None}
    return Echoes(peaks[0].time_s, peaks[0].frequency_hz, _CELL_KM, snrs_db, peaks[0].delay_s)


def _line(line: str) -> _Peak | None:
    try:
        return _peak(json.loads(line)) if line.strip() else None
    except json.JSONDecodeError as error:
        raise ValueError(f"this is not JSON: {error.msg}") from error


def _peak(fields: Any) -> _Peak:
    if not isinstance(fields, dict):
        raise ValueError("a JSON object is needed")
    for key in ("timestamp", "station_id"):
        if not (isinstance(fields.get(key), str) and fields[key].strip()):
            raise ValueError(f"'{key}' is missing, or is not text")
    if "group_range_km" not in fields:
        raise ValueError("'group_range_km' is missing")
    frequency_hz = _number(fields, "oblique_freq_hz") or 0.0
    if frequency_hz <= 0:
        raise ValueError("'oblique_freq_hz' is missing, or is not positive")
    if (snr_db := _number(fields, "snr_db")) is None:
        raise ValueError("'snr_db' is missing, or is not finite")
    # The timestamp is that of the integration's first sample.
    length_s = _number(fields, "coherent_seconds") or 0.0
    slope_hz_s = _number(fields, "sweep_rate_hz_per_s")
    shift_s = length_s / 2 + (lead_s(frequency_hz, slope_hz_s) if slope_hz_s else 0.0)
    if abs(shift_s) > _MOST_SHIFT_S:
        raise ValueError("'coherent_seconds' or 'sweep_rate_hz_per_s' is not a radar's")
    receiver = str(fields.get("radiod_id") or "").strip()
    return _Peak(
        Ends(fields["station_id"].strip(), receiver, _number(fields, "ground_distance_km")),
        parsing.time_s(fields["timestamp"]) + round(shift_s),
        max(length_s - shift_s, 0.0),
        frequency_hz,
        _number(fields, "group_range_km") if (_number(fields, "n_hops") or 1) == 1 else None,
        snr_db,
        _number(fields, "peak_count") or 1,
    )


def _number(fields: dict[str, Any], key: str) -> float | None:
    """Return a field, or None if it is absent, null or not finite."""
    value = fields.get(key)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"'{key}' is not a number: {value!r:.40}")
    return float(value) if math.isfinite(value) else None
