"""Events as CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tidwatch.sinks.jsonlines import event_fields, json_line
from tidwatch.sinks.summary import by_wave
from tidwatch.stream.records import Event

# Some locales split cells at other marks than commas, so a cell may begin after any of these.
_FORMULA = re.compile(r"""(^|[,;\t\r\n])(?=[\s"]*[=+\-@])""")
_NESTED = {
    "combined": (
        "speed_m_s",
        "speed_interval_m_s",
        "azimuth_deg",
        "azimuth_error_deg",
        "instruments",
    ),
    "activity": ("kp", "ae_nt"),
    "origin": ("lat_deg", "lon_deg", "distance_km", "left_at", "supported"),
}
_BLANK = Event("", 0, "ended", "tid", "", "", (), 0, 0)


def events_csv(events: Sequence[Event]) -> str:
    """Return a row for each event, a wave's together. What detectors add has the last columns."""
    fields = (event_fields(event) for own in by_wave(events) for event in own)
    rows = [dict(_cells(json.loads(json_line(each)))) for each in fields]
    fixed = dict(_cells(event_fields(_BLANK)))
    columns = [*fixed, *sorted({name for row in rows for name in row} - set(fixed))]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _cells(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if name == "speed_interval_m_s":
            low, high = value or (None, None)
            yield from ((f"{prefix}speed_low_m_s", low), (f"{prefix}speed_high_m_s", high))
        elif name == "cross_checks":
            for method, found in (value or {}).items():
                yield from _cells(found or {}, f"{method}.")
        elif name in _NESTED:
            yield from _cells(dict.fromkeys(_NESTED[name]) | (value or {}), f"{name}.")
        elif name == "support":
            yield prefix + name, "|".join(each["array"] for each in value)
        elif isinstance(value, dict):  # Its keys are names of places, which are no columns.
            yield prefix + name, "|".join(f"{key}: {each}" for key, each in value.items())
        else:
            yield prefix + name, "|".join(map(str, value)) if isinstance(value, list) else value


def _inert(cell: object) -> object:
    """An apostrophe makes a spreadsheet take what follows as text."""
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell
