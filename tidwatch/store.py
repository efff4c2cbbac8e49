"""The SQLite store: a log of records, and a cursor for each reader that delivers it."""

import json
import math
import sqlite3
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, Self

from tidwatch.errors import InputError, blaming
from tidwatch.stream.health import Health, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import (
    Candidate,
    Column,
    Event,
    Lag,
    Observation,
    Record,
    Sensitivity,
    Slowness,
)
from tidwatch.textfile import signature

FORMAT_VERSION = 2  # Format 1 is the same without carriers, and its readers fail on one.
_APPLICATION_ID = int.from_bytes(b"TIDw")
_SCHEMA = f"""
BEGIN;
CREATE TABLE log (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    time_s REAL NOT NULL,
    subject TEXT NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (kind, time_s, subject)
);
CREATE TABLE cursor (reader TEXT PRIMARY KEY, position INTEGER NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# Each stored type's name, and the fields that with its time make a record one of a kind. Its
# carrier follows them, if it has one.
_KINDS: dict[type, tuple[str, tuple[str, ...]]] = {
    Observation: ("observation", ("array", "station", "quantity", "alt_km")),
    Column: ("column", ("array", "station")),
    Lag: ("lag", ("array", "station", "band_s")),
    Slowness: ("slowness", ("array", "band_s", "window_s")),
    Event: ("event", ("id", "status")),
    Candidate: ("candidate", ("array", "id")),
    Sensitivity: ("sensitivity", ("array", "period_s")),
    Health: ("health", ("array", "subject", "state")),
}
_TYPES = {name: kind for kind, (name, _) in _KINDS.items()}
# Format 1 keeps these fields under other names.
_STORED_AS = {"zero_lag_per_day": "standstill_per_day"}
_FIELDS = {stored: name for name, stored in _STORED_AS.items()}
_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
STORED = tuple(_KINDS)
_WITHIN = "kind = ? AND time_s BETWEEN ? AND ? AND instr(subject, ?) = 1"


class Store:
    """A store file, safe to use from any thread. A record that is already there is kept once."""

    def __init__(self, path: Path, *, create: bool = True) -> None:
        if not create and not path.is_file():
            raise InputError(f"{path}: there is no store here")
        self.path = path
        self._lock = threading.Lock()
        with blaming(f"{path}: cannot open the store", sqlite3.Error):
            self._db = sqlite3.connect(path, check_same_thread=False, timeout=30)
        try:
            self._prepare()
        except InputError:
            self._db.close()
            raise

    def _prepare(self) -> None:
        with self._transaction() as db:
            (application,) = db.execute("PRAGMA application_id").fetchone()
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                db.execute("PRAGMA journal_mode = WAL")
                db.executescript(_SCHEMA)
            elif application != _APPLICATION_ID:
                raise InputError(f"{self.path}: this database is not a tidwatch store")
            elif version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: the store has format {version} and this tidwatch reads up to "
                    f"{FORMAT_VERSION}: upgrade tidwatch"
                )
            db.execute("PRAGMA synchronous = NORMAL")
            self._is_older = 0 < version < FORMAT_VERSION

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.DatabaseError as error:
            no_room = getattr(error, "sqlite_errorname", "") in _NO_ROOM
            advice = "; free some disk space and start again: it has lost nothing" * no_room
            raise InputError(f"{self.path}: cannot use the store: {error}{advice}") from error

    def _query(self, sql: str, *values: object) -> list[Any]:
        with self._transaction() as db:
            return db.execute(sql, values).fetchall()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._db.close()

    def append(self, records: Iterable[Record]) -> list[Record]:
        """Add records, all or none, and return those that were not there yet."""
        rows = [(record, _encode(record)) for record in records]
        # Unlike "OR IGNORE", this gives a repeat no position, so positions count records.
        # The same record without its carrier, as format 1 kept it, makes it a repeat too.
        same = "SELECT 1 FROM log WHERE kind = ?1 AND time_s = ?2 AND subject ="
        insert = (
            f"INSERT INTO log SELECT NULL, ?1, ?2, ?3, ?4 WHERE NOT EXISTS ({same} ?3) "
            f"AND NOT EXISTS ({same} json_remove(?3, '$[#-1]') "
            "AND body = json_remove(?4, '$.carrier_hz'))"
        )
        with self._transaction() as db:
            if self._is_older:  # Not before it is written to, so that reading changes nothing.
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                self._is_older = False
            return [record for record, row in rows if db.execute(insert, row).rowcount]

    def prune(self, before_s: float, readers: Collection[str]) -> None:
        """Delete older records that the `readers` have delivered, but no event's last state."""
        old = (
            "time_s < ?1 AND position <= coalesce((SELECT min(position) FROM cursor "
            "WHERE reader IN (SELECT value FROM json_each(?2))), position)"
        )
        others = ", ".join(f"'{name}'" for name in _TYPES if name != "event")
        values = (before_s, json.dumps(list(readers)))
        self._query(f"DELETE FROM log WHERE kind IN ({others}) AND {old}", *values)
        # Only the states just past the limit are looked at, so the cost does not grow.
        self._query(
            f"DELETE FROM log WHERE kind = 'event' AND time_s > ?1 - 86400 AND {old} "
            "AND json_extract(subject, '$[1]') = 'updated' AND json_extract(subject, '$[0]') IN "
            "(SELECT json_extract(subject, '$[0]') FROM log WHERE kind = 'event' "
            "AND time_s > ?1 - 86400 AND json_extract(subject, '$[1]') = 'ended' "
            "AND instr(body, '\"cut_short\"') = 0)",
            *values,
        )

    def between(
        self, kind: type, start_s: float, end_s: float, *, array: str = "", every_s: float = 0.0
    ) -> list[Any]:
        """Return the records of one type from `start_s` to `end_s`, in time order.

        `every_s` thins each series to its last record in every span of that length.
        """
        chosen = f"SELECT position FROM log WHERE {_WITHIN}"
        if every_s:  # This reads the index alone, so what is passed over costs little.
            chosen = (
                f"SELECT position FROM (SELECT position, max(time_s) FROM log WHERE {_WITHIN} "
                "GROUP BY subject, CAST(time_s / ? AS INTEGER))"
            )
        rows = self._query(
            f"SELECT kind, body FROM log WHERE position IN ({chosen}) ORDER BY time_s, position",
            *(_KINDS[kind][0], start_s, end_s, _prefix(array), *([every_s] if every_s else [])),
        )
        return [_decode(*row) for row in rows]

    def arrays(self) -> list[str]:
        """Return the arrays that have observations."""
        subjects = "SELECT DISTINCT subject FROM log WHERE kind = 'observation'"
        rows = self._query(f"SELECT DISTINCT json_extract(subject, '$[0]') FROM ({subjects})")
        return sorted(name for (name,) in rows)

    def earliest_s(
        self, kind: type, start_s: float, end_s: float, *, array: str = ""
    ) -> float | None:
        """Return the time of the oldest record of one type from `start_s` to `end_s`."""
        sql = f"SELECT min(time_s) FROM log WHERE {_WITHIN}"
        [(time_s,)] = self._query(sql, _KINDS[kind][0], start_s, end_s, _prefix(array))
        return None if time_s is None else float(time_s)

    def latest_s(
        self, kind: type, start_s: float = -math.inf, end_s: float = math.inf, *, array: str = ""
    ) -> float | None:
        """Return the time of the newest record of one type."""
        rows = self._query(
            f"SELECT time_s FROM log WHERE {_WITHIN} ORDER BY time_s DESC LIMIT 1",
            *(_KINDS[kind][0], start_s, end_s, _prefix(array)),
        )
        return float(rows[0][0]) if rows else None

    def events(self) -> list[Event]:
        """Return each event in its latest state, in order of detection."""
        rows = self._query(
            "SELECT kind, body, max(position) FROM log WHERE kind = 'event' "
            "GROUP BY json_extract(subject, '$[0]')"
        )
        events = [_decode(kind, body) for kind, body, _ in rows]
        return sorted(events, key=lambda event: (event.detected_at_s, event.id))

    def unread(self, reader: str, kinds: Sequence[type], limit: int) -> tuple[list[Any], int]:
        """Return what follows a reader's cursor, and the position to `advance` to after it."""
        names = json.dumps([_KINDS[kind][0] for kind in kinds])
        with self._transaction() as db:
            (end,) = db.execute("SELECT coalesce(max(position), 0) FROM log").fetchone()
            rows = db.execute(
                "SELECT position, kind, body FROM log NOT INDEXED "
                "WHERE position > coalesce((SELECT position FROM cursor WHERE reader = ?), 0) "
                "AND position <= ? AND kind IN (SELECT value FROM json_each(?)) "
                "ORDER BY position LIMIT ?",
                (reader, end, names, limit),
            ).fetchall()
        return [_decode(*row[1:]) for row in rows], rows[-1][0] if len(rows) == limit else end

    def advance(self, reader: str, position: int) -> None:
        """Record that a reader has delivered everything up to `position`."""
        self._query(
            "INSERT INTO cursor VALUES (?, ?) ON CONFLICT DO UPDATE "
            "SET position = excluded.position WHERE excluded.position > position",
            *(reader, position),
        )

    def backlog(self) -> dict[str, int]:
        """Return how many positions each reader is behind."""
        sql = "SELECT reader, coalesce((SELECT max(position) FROM log), position) - position"
        return dict(self._query(f"{sql} FROM cursor"))


def is_store(path: Path) -> bool:
    """Return whether a file is an SQLite database, and so may be a store."""
    return signature(path) == b"SQLite forma"


@contextmanager
def owned(path: Path, *, create: bool = True) -> Iterator[Store]:
    """Open a store as its one writer. The claim dies with the process, however that ends."""
    with Store(path, create=create) as store:
        # SQLite's own lock, on a file beside the store, works on every system.
        lock_path = f"{path.resolve()}.lock"
        with closing(sqlite3.connect(lock_path, timeout=1, isolation_level=None)) as lock:
            try:
                lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                raise InputError(
                    f"{path}: another tidwatch is using this store; stop it, or name another store"
                ) from error
            yield store


class Keep(Operator):
    """Writes each batch to the store in one transaction, and then passes it on.

    With `only_new`, what the store held already goes no further.
    """

    accepts = STORED
    heavy = True

    def __init__(self, store: Store, *, only_new: bool = False) -> None:
        self._store = store
        self._only_new = only_new

    def process(self, record: Record) -> Iterable[Record]:
        return self.feed([record])

    def feed(self, records: Iterable[Record]) -> list[Record]:
        kept = [record for record in records if type(record) in _KINDS]
        new = self._store.append(kept)
        return new if self._only_new else kept


def _encode(record: Any) -> tuple[str, float, str, str]:
    name, identity = _KINDS[type(record)]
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


def _prefix(array: str) -> str:
    """Return how the subjects of an array's records begin; events have none."""
    return f"[{_compact(array)}," if array else "["


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _decode(kind: str, body: str) -> Any:
    values = _arguments(json.loads(body))
    if _TYPES[kind] is Candidate:
        values["event"] = Event(**_arguments(values["event"]))
    if _TYPES[kind] is Health:
        part = values.pop("part", None)
        values["subject"] = Subject.parse(values["subject"], values.get("array"), part)
    return _TYPES[kind](**values)


def _arguments(stored: dict[str, Any]) -> dict[str, Any]:
    return {_FIELDS.get(k, k): tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
