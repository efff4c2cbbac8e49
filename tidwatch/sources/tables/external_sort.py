"""Puts any number of observations in time order, in bounded memory."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import fields
from operator import attrgetter
from typing import Any

from tidwatch.errors import InputError
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation

_BATCH_RECORDS = 250  # As in other feeds.
_FIELDS = [field.name for field in fields(Observation)]
_REFERENCE = _FIELDS.index("reference")
_COLUMNS = ", ".join(f'"{name}"' for name in _FIELDS)
_ORDER = "time_s, station, alt_km, carrier_hz"


class ExternalSort:
    """Observations in a nameless database, which moves to a temporary file as it grows.

    It can be read many times. Each pass yields batches ordered by time and then by station.
    """

    def __init__(self) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._database.execute(f"CREATE TABLE sorter ({_COLUMNS})")

    def add(self, observations: Iterable[Observation]) -> None:
        """Keep more observations."""
        insert = f"INSERT INTO sorter VALUES ({', '.join('?' * len(_FIELDS))})"
        try:
            self._database.executemany(insert, map(attrgetter(*_FIELDS), observations))
        except sqlite3.OperationalError as error:
            raise _no_room(error) from error

    def feed(self, name: str) -> Feed:
        """Return all that was added as a feed."""
        if not self:
            raise InputError(f"{name}: there are no observations in it")
        span_s = self._database.execute("SELECT min(time_s), max(time_s) FROM sorter").fetchone()
        return Feed(name, self, span_s=span_s)

    def conflicts(self) -> int:
        """Return how often one series has different values at one time."""
        repeated = f"SELECT 1 FROM sorter GROUP BY {_ORDER} HAVING min(value) != max(value)"
        try:
            return int(self._database.execute(f"SELECT count(*) FROM ({repeated})").fetchone()[0])
        except sqlite3.OperationalError as error:
            raise _no_room(error) from error

    def __bool__(self) -> bool:
        return self._database.execute("SELECT 1 FROM sorter").fetchone() is not None

    def __iter__(self) -> Iterator[list[Observation]]:
        try:
            rows = self._database.execute(f"SELECT * FROM sorter ORDER BY {_ORDER}")
            while batch := rows.fetchmany(_BATCH_RECORDS):
                yield [_observation(list(row)) for row in batch]
        except sqlite3.OperationalError as error:
            raise _no_room(error) from error


def _observation(values: list[Any]) -> Observation:
    values[_REFERENCE] = bool(values[_REFERENCE])
    return Observation(*values)


def _no_room(error: Exception) -> InputError:
    return InputError(f"cannot sort in a temporary file ({error}); set TMPDIR to a roomier folder")
