"""Stored records as InfluxDB line protocol. docs/grafana.md lists the measurements."""

import math
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping

from influxdb_client.client.write.point import Point

from tidwatch.science.geometry import velocity
from tidwatch.sinks import summary
from tidwatch.stream.health import Health
from tidwatch.stream.records import Column, Event, Lag, Observation, Record, Slowness, WaveState

_Fields = Mapping[str, float | str | bool | None]
_EVENT_NUMBERS = (
    *("speed_m_s", "azimuth_deg", "azimuth_error_deg", "period_s", "wavelength_km"),
    *("amplitude", "coherence", "false_alarms_per_day", "start_s", "end_s"),
)


def lines(record: Record) -> Iterator[str]:
    """Yield a record's points. The same record always gives the same points."""
    match record:
        case Observation():
            yield _observation(record)
        case Column():
            for index, power_db in enumerate(record.power_db):
                tags = _series(record) | {"bin": f"{index:03d}"}
                offset_hz = record.first_hz + index * record.step_hz
                fields = {"power_db": power_db, "offset_hz": offset_hz}
                yield _line("spectrum", record.time_s, tags, fields)
        case Lag():
            tags = {"array": record.array, "station": record.station, "band": _band(record)}
            # InfluxQL can average a number, and not a boolean.
            lag = _pick(record, "leader lag_s correlation") | {"steady": float(record.steady)}
            yield _line("lag", record.time_s, tags, lag)
        case Slowness():
            yield _slowness(record)
        case Event():
            yield _event(record)
        case WaveState():
            yield _wave(record.event)
        case Health():
            tags = {"array": record.array or "", "subject": str(record.subject)}
            states = {state: float(record.state == state) for state in ("ok", "silent")}
            yield _line(
                "health", record.time_s, tags, {**record.metrics, **states, "state": record.state}
            )


def _series(record: Observation | Column) -> dict[str, str]:
    carrier = {"carrier_hz": _hertz([record.carrier_hz])} if record.carrier_hz else {}
    return {"array": record.array, "station": record.station, **carrier}


def _hertz(carriers_hz: Iterable[float]) -> str:
    return ", ".join(f"{hz:.12g}" for hz in carriers_hz)


def _observation(record: Observation) -> str:
    tags = _series(record) | {"quantity": record.quantity}
    fields = _pick(record, "value sigma snr_db spread lat_deg lon_deg alt_km")
    # A profile has many heights at one time; nanoseconds keep them apart without a tag.
    return _line("observation", record.time_s, tags, fields, round(100 * (record.alt_km or 0)))


def _slowness(record: Slowness) -> str:
    speed_m_s, azimuth_deg = velocity((record.east_s_m, record.north_s_m))
    fields = _pick(record, "east_s_m north_s_m window_s period_s coherence noise_per_day")
    fields |= {"speed_m_s": speed_m_s, "azimuth_deg": azimuth_deg}
    tags = {"array": record.array, "band": _band(record)}
    return _line("slowness", record.time_s, tags, fields, round(record.window_s))


def _event(event: Event) -> str:
    """Each state of an event overwrites the last, at the time of its detection."""
    tags = {"array": event.array, "instrument": event.instrument}
    return _line("tid_event", event.detected_at_s, tags, _fields(event), _apart_ns(event))


def _wave(wave: Event) -> str:
    lists = {name: ", ".join(wave.details["combined"][name]) for name in ("arrays", "instruments")}
    fields = _fields(wave) | lists | {"events": float(len(wave.details["events"]))}
    return _line("tid_wave", wave.detected_at_s, {}, fields, _apart_ns(wave))


def _apart_ns(event: Event) -> int:
    return zlib.crc32(event.id.encode()) % 1_000_000


def _fields(event: Event) -> dict[str, float | str | bool | None]:
    fields = _pick(event, " ".join(("id", "status", "kind", "scale", "unit", *_EVENT_NUMBERS)))
    fields["speed_low_m_s"], fields["speed_high_m_s"] = event.speed_interval_m_s or (None, None)
    fields |= {"stations": ", ".join(event.stations), "flags": ", ".join(event.flags)}
    fields["carriers_hz"] = _hertz(event.details.get("carriers_hz") or ()) or None
    fields |= {k: v for k, v in event.details.items() if isinstance(v, float | bool)}
    fields |= {
        "summary": summary.sentence(event),
        "alert": event.is_alert,
        "passing": float(event.is_alert and event.status != "ended"),
    }
    activity, origin = (event.details.get(name) or {} for name in ("activity", "origin"))
    fields |= {
        "wave": event.details.get("wave"),
        "kp": activity.get("kp"),
        "ae_nt": activity.get("ae_nt"),
    }
    fields |= {f"origin_{name}": origin.get(name) for name in ("lat_deg", "lon_deg", "supported")}
    return fields


def _band(record: Lag | Slowness) -> str:
    return f"{record.band_s / 60:03.0f}min"


def _pick(record: object, names: str) -> dict[str, float | str | bool | None]:
    return {name: getattr(record, name) for name in names.split()}


def _line(
    measurement: str, time_s: float, tags: Mapping[str, str], fields: _Fields, extra_ns: int = 0
) -> str:
    point = Point(measurement).time(round(time_s * 1e3) * 1_000_000 + extra_ns)
    for name, text in tags.items():
        point.tag(name, _tag_text(text))
    for name, value in fields.items():
        if isinstance(value, str):
            point.field(name, re.sub(r"[\x00-\x1f]", " ", value))
        elif isinstance(value, bool):
            point.field(name, value)
        elif value is not None and math.isfinite(value):
            point.field(name, float(value))  # An integer would clash with the field's type.
    return str(point.to_line_protocol())


def _tag_text(text: str) -> str:
    """Line protocol cannot carry a backslash or a control character in a tag."""
    return re.sub(r"[\x00-\x1f\\%]", lambda found: f"%{ord(found[0]):02X}", text)
