"""Copies all that can be read of a damaged store."""

import os
import re
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from tidwatch import progress
from tidwatch.errors import InputError
from tidwatch.store import pages
from tidwatch.store.log import Store
from tidwatch.store.rows import UNREADABLE, decode, encode

_READER = re.compile(r"influx|mqtt|notify_\d+")


class Saved(NamedTuple):
    """How many `records` a copy has, and the servers of which it knows what they have had."""

    records: int
    events: int
    cursors: list[str]


def repair(path: Path, out: Path) -> Saved:
    """Write a new store. The old one is only read, and not through SQLite, which would write.

    The numbers are left behind, so a hub asks its receivers again for all that they have.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no store here")
    if any(os.path.lexists(f"{out}{suffix}") for suffix in ("", "-wal")):
        raise InputError(f"{out}: this exists already; name a new file")
    if not out.absolute().parent.is_dir():
        raise InputError(f"{out}: there is no such folder")
    with TemporaryDirectory(dir=out.absolute().parent, prefix=".") as folder:
        with Store(Path(folder, "copy.db")) as store, progress.task("Repairing") as done:
            cursors, records = {}, 0
            with store.transaction() as db:
                for position, values in pages.rows(path, done):
                    if _is_a_record(values):
                        sql = "INSERT OR IGNORE INTO log VALUES (?, ?, ?, ?, ?)"
                        records += db.execute(sql, (position, *values[1:])).rowcount
                    elif (
                        len(values) == 2
                        and _READER.fullmatch(str(values[0]))
                        and isinstance(values[1], int)
                    ):
                        cursors[str(values[0])] = values[1]
            if not records:
                raise InputError(f"{path}: no record can be read of it; it may be no store at all")
            for reader, position in cursors.items():
                store.advance(reader, min(position, store.end()))
            saved = Saved(records, len(store.events()), sorted(cursors))
        store.path.rename(out)
    return saved


def _is_a_record(values: list[Any]) -> bool:
    """Return whether the values are a row of the log, whose body bears the rest of it out."""
    with suppress(*UNREADABLE):
        _, kind, time_s, subject, body = values
        return encode(decode(kind, body))[:3] == (kind, time_s, subject)
    return False
