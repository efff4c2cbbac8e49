"""The public form of events and readings: the same on standard output, on MQTT and in Python."""

import json
import math
from typing import Any

from tidwatch.stream import utc
from tidwatch.stream.records import Doppler, Event

SCHEMA = 1
READING_FIELDS = ("time", "carrier_hz", "doppler_hz", "snr_db")
_EXACT = ("carriers_hz", "carrier_hz")
_IDENTITY = ("id", "status", "kind", "scale", "array", "instrument", "stations")
_MEASURES = (
    *("speed_m_s", "speed_interval_m_s", "azimuth_deg", "azimuth_error_deg", "period_s"),
    *("wavelength_km", "amplitude", "unit", "coherence", "false_alarms_per_day", "flags"),
)
_MAY_NOT_APPLY = (
    *("carriers_hz", "wave", "combined", "activity", "origin"),
    *("intrinsic_speed_m_s", "wind_angle_deg"),
)


def event_fields(event: Event) -> dict[str, Any]:
    """Return an event's public fields, as docs/formats.md lists them."""
    times_s = {"start": event.start_s, "detected_at": event.detected_at_s, "end": event.end_s}
    return {
        "schema": SCHEMA,
        **{name: getattr(event, name) for name in _IDENTITY},
        **{name: None if at_s is None else utc.iso(at_s) for name, at_s in times_s.items()},
        **{name: getattr(event, name) for name in _MEASURES},
        **dict.fromkeys(_MAY_NOT_APPLY),
        **event.details,
    }


def reading_cells(reading: Doppler) -> dict[str, str]:
    """Return a Doppler reading's public fields, as text. What is not known is empty."""
    snr = "" if math.isnan(reading.snr_db) else f"{reading.snr_db:.1f}"
    time = utc.iso(reading.time_s, milliseconds=True)
    cells = time, f"{reading.carrier_hz:.12g}", f"{reading.doppler_hz:.4f}", snr
    return dict(zip(READING_FIELDS, cells, strict=True))


def reading_line(reading: Doppler) -> str:
    """Return a Doppler reading as one line of JSON."""
    cells = reading_cells(reading)
    cells["time"] = f'"{cells["time"]}"'
    return "{" + ", ".join(f'"{name}": {cell or "null"}' for name, cell in cells.items()) + "}"


def json_line(fields: dict[str, Any]) -> str:
    """Return one line of strict JSON, with measured numbers to five significant digits."""
    return json.dumps(_rounded(fields), allow_nan=False)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: each if key in _EXACT else _rounded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value
