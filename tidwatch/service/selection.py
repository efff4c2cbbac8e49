"""Chooses among stored events, to be listed or drawn."""

import math
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.store import Store
from tidwatch.stream import utc
from tidwatch.stream.records import Event, Observation
from tidwatch.views import terminal
from tidwatch.views.web.report import report


def existing_store(path: Path | None) -> Store:
    """Open the named store, or the one that `run` makes by default."""
    return Store(path or Path("tidwatch.db"), create=False)


def span_s(since: str | None, until: str | None) -> tuple[float, float]:
    """Read ``--since`` and ``--until``. One that is not given sets no limit."""
    since_s, until_s = _time_s("--since", since, -math.inf), _time_s("--until", until, math.inf)
    if since_s >= until_s:
        raise InputError("--since must be earlier than --until")
    return since_s, until_s


def chosen(store: Store, array: str | None, since: str | None, until: str | None) -> list[Event]:
    """Return the events of an array that were under way between two times."""
    since_s, until_s = span_s(since, until)
    events = store.events()
    arrays = sorted({event.array for event in events})
    if array and arrays and array not in arrays and not store.latest_s(Observation, array=array):
        raise InputError(f"--array {array}: the store has events of {', '.join(arrays[:12])}")
    during = (e for e in events if e.start_s < until_s and (e.end_s or e.time_s) >= since_s)
    return [event for event in during if array in (None, event.array)]


def write_report(
    path: Path | None, out: Path, array: str | None, since: str | None, until: str | None
) -> int:
    """Save the report on the `chosen` events of a store, and return how many they are."""
    with existing_store(path) as store, terminal.progress("Drawing", ()) as drawn:
        if out.exists() and out.samefile(store.path):
            raise InputError(f"--out {out}: that is the store itself")
        events = chosen(store, array, since, until)
        out.write_bytes(report(store, events, drawn))
    return len(events)


def _time_s(option: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else utc.seconds(text)
    except ValueError as error:
        raise InputError(f"{option} {text}: write 2024-07-26 or 2024-07-26T05:00") from error
