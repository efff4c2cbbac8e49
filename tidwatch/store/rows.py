"""Records as the rows of the log."""

import json
from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import Any

from tidwatch.stream.health import Health, Subject
from tidwatch.stream.records import (
    Candidate,
    Column,
    Event,
    Lag,
    Observation,
    Sensitivity,
    Slowness,
    WaveState,
)

# Each stored type's name, and the fields that with its time make a record one of a kind. Its
# carrier follows them, if it has one.
KINDS: dict[type, tuple[str, tuple[str, ...]]] = {
    Observation: ("observation", ("array", "station", "quantity", "alt_km")),
    Column: ("column", ("array", "station")),
    Lag: ("lag", ("array", "station", "band_s")),
    Slowness: ("slowness", ("array", "band_s", "window_s")),
    Event: ("event", ("id", "status")),
    Candidate: ("candidate", ("array", "id")),
    WaveState: ("wave", ("id", "status")),
    Sensitivity: ("sensitivity", ("array", "period_s")),
    Health: ("health", ("array", "subject", "state")),
}
_TYPES = {name: kind for kind, (name, _) in KINDS.items()}
# Format 1 keeps these fields under other names.
_STORED_AS = {"zero_lag_per_day": "standstill_per_day"}
_FIELDS = {stored: name for name, stored in _STORED_AS.items()}
_COLUMNS = {
    kind: [(e.name, _STORED_AS.get(e.name, e.name), bool(e.default)) for e in fields(kind)]
    for kind in KINDS
}
_compact = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode

UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, StopIteration)


def encode(record: Any) -> tuple[str, float, str, str]:
    """Return a record's kind, time, subject and body."""
    name, identity = KINDS[type(record)]
    body = {
        key: value
        for field, key, is_needed in _COLUMNS[type(record)]
        if (value := getattr(record, field)) is not None or is_needed
    }
    if isinstance(record, Health):
        body["subject"] = text = str(record.subject)
        if Subject.parse(text, record.array) != record.subject:  # As for a station named "link 1".
            body["part"] = record.subject.part
    if isinstance(record, Candidate | WaveState):
        body["event"] = asdict(record.event)
    own = body["event"] if isinstance(record, WaveState) else body
    subject = [own.get(field) for field in identity]
    if carrier_hz := body.get("carrier_hz"):
        subject.append(float(carrier_hz))
    return name, record.time_s, _compact(subject), _compact(body)


def prefix(array: str) -> str:
    """Return how the subjects of an array's records begin; events have none."""
    return f"[{_compact(array)}," if array else "["


def decode(kind: str, body: str) -> Any:
    """Return a row's record, or raise one of `UNREADABLE`."""
    values = _arguments(json.loads(body))
    if _TYPES[kind] in (Candidate, WaveState):
        values["event"] = Event(**_arguments(values["event"]))
    if _TYPES[kind] is Health:
        part = values.pop("part", None)
        values["subject"] = Subject.parse(values["subject"], values.get("array"), part)
    return _TYPES[kind](**values)


def observations(bodies: Iterable[str]) -> list[Observation]:
    """Do as `decode` does for many observations, several times as fast."""
    return [Observation(**values) for values in json.loads(f"[{','.join(bodies)}]")]


def _arguments(stored: dict[str, Any]) -> dict[str, Any]:
    return {_FIELDS.get(k, k): tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
