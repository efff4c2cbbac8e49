"""Records as the rows of the log."""

import json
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
    Sensitivity: ("sensitivity", ("array", "period_s")),
    Health: ("health", ("array", "subject", "state")),
}
_TYPES = {name: kind for kind, (name, _) in KINDS.items()}
# Format 1 keeps these fields under other names.
_STORED_AS = {"zero_lag_per_day": "standstill_per_day"}
_FIELDS = {stored: name for name, stored in _STORED_AS.items()}


UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, StopIteration)


def encode(record: Any) -> tuple[str, float, str, str]:
    """Return a record's kind, time, subject and body."""
    name, identity = KINDS[type(record)]
    values = ((each, getattr(record, each.name)) for each in fields(record))
    named = ((each, _STORED_AS.get(each.name, each.name), value) for each, value in values)
    body = {key: value for each, key, value in named if value is not None or each.default}
    if isinstance(record, Health):
        body["subject"] = text = str(record.subject)
        if Subject.parse(text, record.array) != record.subject:  # As for a station named "link 1".
            body["part"] = record.subject.part
    if isinstance(record, Candidate):
        body["event"] = asdict(record.event)
    subject = [body.get(field) for field in identity]
    if carrier_hz := body.get("carrier_hz"):
        subject.append(float(carrier_hz))
    return name, record.time_s, _compact(subject), _compact(body)


def prefix(array: str) -> str:
    """Return how the subjects of an array's records begin; events have none."""
    return f"[{_compact(array)}," if array else "["


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def decode(kind: str, body: str) -> Any:
    """Return a row's record, or raise one of `UNREADABLE`."""
    values = _arguments(json.loads(body))
    if _TYPES[kind] is Candidate:
        values["event"] = Event(**_arguments(values["event"]))
    if _TYPES[kind] is Health:
        part = values.pop("part", None)
        values["subject"] = Subject.parse(values["subject"], values.get("array"), part)
    return _TYPES[kind](**values)


def _arguments(stored: dict[str, Any]) -> dict[str, Any]:
    return {_FIELDS.get(k, k): tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
