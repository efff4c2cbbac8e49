"""Chooses among what is stored, to be listed, drawn or exported."""

import math
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import TextIO

from tidwatch.errors import InputError
from tidwatch.operators.waves import with_waves
from tidwatch.service.replay import open_inputs
from tidwatch.sources.tables import writing
from tidwatch.store.log import Store
from tidwatch.stream import utc
from tidwatch.stream.records import Event, Observation, Span
from tidwatch.views import terminal


def existing_store(path: Path | None) -> Store:
    """Open the named store, or the one that `run` makes by default."""
    return Store(path or Path("tidwatch.db"), create=False)


def span_s(since: str | None, until: str | None) -> Span:
    """Read ``--since`` and ``--until``. One that is not given sets no limit."""
    since_s, until_s = _time_s("--since", since, -math.inf), _time_s("--until", until, math.inf)
    if since_s >= until_s:
        raise InputError("--since must be earlier than --until")
    return since_s, until_s


def chosen(store: Store, array: str | None, since: str | None, until: str | None) -> list[Event]:
    """Return the events of an array that were under way between two times."""
    since_s, until_s = span_s(since, until)
    events = with_waves(store.events(), store.waves())
    arrays = sorted({event.array for event in events})
    if array and arrays and array not in arrays and not store.latest_s(Observation, array=array):
        raise InputError(f"--array {array}: the store has events of {', '.join(arrays[:12])}")
    during = (e for e in events if e.start_s < until_s and (e.end_s or e.time_s) >= since_s)
    return [event for event in during if array in (None, event.array)]


def export(path: Path | None, array: str | None, during_s: Span, file: TextIO) -> None:
    """Write the observations of a store's one array, or of that named, as a table."""
    with existing_store(path) as store:
        inputs = open_inputs([store.path], None, None, array).within(during_s)
    if inputs.arrays[1:]:
        names = ", ".join(each.name for each in inputs.arrays)
        raise InputError(f"a table holds one array: choose from {names} with --array")

    def observations() -> Iterator[Observation]:
        for row in inputs.feeds[0].records():
            if isinstance(row, Observation):
                reached(row.time_s)
                yield row

    with terminal.progress("Exporting", inputs.feeds) as reached:
        quantities = groupby(observations(), attrgetter("quantity"))
        if not (first := next(quantities, None)):
            raise InputError("--since and --until leave no observations")
        writing.write_to(file, *first)
        if second := next(quantities, None):
            raise InputError(
                f"a table holds one quantity, and {first[0]} is followed by {second[0]}"
            )


def _time_s(option: str, text: str | None, default: float) -> float:
    try:
        return default if text is None else utc.seconds(text)
    except ValueError as error:
        raise InputError(f"{option} {text}: write 2024-07-26 or 2024-07-26T05:00") from error
