"""The SQLite store: a log of records, and a cursor for each reader that delivers it."""

import json
import math
import sqlite3
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

from tidwatch.errors import InputError, blaming
from tidwatch.store.formats import APPLICATION_ID, FORMAT_VERSION, migrate
from tidwatch.store.rows import KINDS, UNREADABLE, decode, encode, observations, prefix
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Observation, Receipt, Record, Span, WaveState
from tidwatch.textfile import signature

STORED = tuple(KINDS)
_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")
_WITHIN = "kind = ? AND time_s BETWEEN ? AND ? AND instr(subject, ?) = 1"
_WITH_STATES = "kind IN ('event', 'wave')"
_PAGE_ROWS = 2000  # Read at a time: little memory, and some milliseconds of a detector's work.
_CURSOR = "coalesce((SELECT position FROM cursor WHERE reader = ?), 0)"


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
        with self.transaction() as db:
            (application,) = db.execute("PRAGMA application_id").fetchone()
            (version,) = db.execute("PRAGMA user_version").fetchone()
            if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                db.execute("PRAGMA journal_mode = WAL")
                migrate(db)
            elif application != APPLICATION_ID:
                raise InputError(f"{self.path}: this database is not a tidwatch store")
            elif version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: the store has format {version} and this tidwatch reads up to "
                    f"{FORMAT_VERSION}: upgrade tidwatch"
                )
            db.execute("PRAGMA synchronous = NORMAL")
            self._is_older = 0 < version < FORMAT_VERSION

    @contextmanager
    def transaction(self, *, upgrade: bool = False) -> Iterator[sqlite3.Connection]:
        """An older format is migrated only if there is an `upgrade`, so reading changes nothing."""
        try:
            with self._lock, self._db:
                if upgrade and self._is_older:
                    migrate(self._db)
                    self._is_older = False
                yield self._db
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(_DAMAGE) or "decode" in str(error) or "malformed" in str(error):
                raise self._damage(error) from error
            advice = "; free some disk space and start again: it has lost nothing" * (
                name in _NO_ROOM
            )
            raise InputError(f"{self.path}: cannot use the store: {error}{advice}") from error

    def _damage(self, error: Exception) -> InputError:
        cure = f"tidwatch repair --store {self.path} --out NEW.db"
        return InputError(
            f"{self.path}: the store is damaged ({error!s:.80}); '{cure}' saves the rest"
        )

    def decoded(self, rows: Iterable[Sequence[Any]]) -> list[Any]:
        """Return the records of rows that begin with a kind and a body."""
        try:
            return [decode(*row[:2]) for row in rows]
        except UNREADABLE as error:
            raise self._damage(error) from error

    def _query(self, sql: str, *values: object) -> list[Any]:
        with self.transaction() as db:
            return db.execute(sql, values).fetchall()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._db.close()

    def append(self, records: Iterable[Record]) -> list[Record]:
        """Add records, all or none, and return those that were not there yet."""
        rows = [(record, encode(record)) for record in records]
        # Unlike "OR IGNORE", this gives a repeat no position, so positions count records.
        # The same record without its carrier, as format 1 kept it, makes it a repeat too.
        same = "SELECT 1 FROM log WHERE kind = ?1 AND time_s = ?2 AND subject ="
        insert = (
            f"INSERT INTO log SELECT NULL, ?1, ?2, ?3, ?4 WHERE NOT EXISTS ({same} ?3) "
            f"AND NOT EXISTS ({same} json_remove(?3, '$[#-1]') "
            "AND body = json_remove(?4, '$.carrier_hz'))"
        )
        with self.transaction(upgrade=True) as db:
            return [record for record, row in rows if db.execute(insert, row).rowcount]

    def prune(self, before_s: float, readers: Collection[str]) -> None:
        """Delete older records that the `readers` have delivered, but no event's last state."""
        old = (
            "time_s < ?1 AND position <= coalesce((SELECT min(position) FROM cursor "
            "WHERE reader IN (SELECT value FROM json_each(?2))), position)"
        )
        others = ", ".join(f"'{name}'" for name, own in KINDS.values() if "status" not in own)
        values = (before_s, json.dumps(list(readers)))
        self._query(f"DELETE FROM log WHERE kind IN ({others}) AND {old}", *values)
        # Only the states just past the limit are looked at, so the cost does not grow.
        self._query(
            f"DELETE FROM log WHERE {_WITH_STATES} AND time_s > ?1 - 86400 AND {old} "
            "AND json_extract(subject, '$[1]') = 'updated' AND json_extract(subject, '$[0]') IN "
            f"(SELECT json_extract(subject, '$[0]') FROM log WHERE {_WITH_STATES} "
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
            *(KINDS[kind][0], start_s, end_s, prefix(array), *([every_s] if every_s else [])),
        )
        return self.decoded(rows)

    def observations(
        self, array: str, first_s: float, last_s: float, through: float = math.inf
    ) -> Iterator[list[Observation]]:
        """Yield an array's observations in time order, a page at a time, up to a position."""
        index = "" if self._is_older else "INDEXED BY observations"
        sql = (
            f"SELECT body, time_s, position FROM log {index} "
            "WHERE kind = 'observation' AND json_extract(subject, '$[0]') = ?1 "
            "AND time_s BETWEEN ?2 AND ?3 AND (time_s > ?2 OR position > ?4) AND +position <= ?5 "
            f"ORDER BY time_s, position LIMIT {_PAGE_ROWS}"
        )
        after = 0
        while rows := self._query(sql, array, first_s, last_s, after, through):
            _, first_s, after = rows[-1]
            try:
                page = observations(row[0] for row in rows)
            except UNREADABLE as error:
                raise self._damage(error) from error
            yield page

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
        [(time_s,)] = self._query(sql, KINDS[kind][0], start_s, end_s, prefix(array))
        return None if time_s is None else float(time_s)

    def latest_s(
        self, kind: type, start_s: float = -math.inf, end_s: float = math.inf, *, array: str = ""
    ) -> float | None:
        """Return the time of the newest record of one type."""
        rows = self._query(
            f"SELECT time_s FROM log WHERE {_WITHIN} ORDER BY time_s DESC LIMIT 1",
            *(KINDS[kind][0], start_s, end_s, prefix(array)),
        )
        return float(rows[0][0]) if rows else None

    def events(self, read_by: str | None = None) -> list[Event]:
        """Return each event in its latest state, or the latest that a reader has, as detected."""
        return sorted(self._latest(Event, read_by), key=lambda e: (e.detected_at_s, e.id))

    def waves(self, read_by: str | None = None) -> list[WaveState]:
        """Return each wave's latest state, or the latest that a reader has."""
        return self._latest(WaveState, read_by)

    def _latest(self, kind: type, read_by: str | None) -> list[Any]:
        rows = self._query(
            "SELECT kind, body, max(position) FROM log WHERE kind = ?2 "
            f"AND (?1 IS NULL OR position <= {_CURSOR.replace('?', '?1')}) "
            "GROUP BY json_extract(subject, '$[0]')",
            *(read_by, KINDS[kind][0]),
        )
        return self.decoded(rows)

    def end(self) -> int:
        """Return the position of the last record."""
        return int(self._query("SELECT coalesce(max(position), 0) FROM log")[0][0])

    def unread(self, reader: str, kinds: Sequence[type], limit: int) -> tuple[list[Any], int]:
        """Return what follows a reader's cursor, and the position to `advance` to after it."""
        names, end = json.dumps([KINDS[kind][0] for kind in kinds]), self.end()
        rows = self._query(
            f"SELECT kind, body, position FROM log NOT INDEXED WHERE position > {_CURSOR} "
            "AND position <= ? AND kind IN (SELECT value FROM json_each(?)) "
            "ORDER BY position LIMIT ?",
            *(reader, end, names, limit),
        )
        return self.decoded(rows), rows[-1][2] if len(rows) == limit else end

    def news(self, after: int, through: int) -> list[Any]:
        """Return events, waves and the radios' health, which counts gaps, between two positions."""
        # From the start, the index passes over far fewer rows than the log has.
        rows = self._query(
            f"SELECT kind, body FROM log {'NOT INDEXED' * bool(after)} "
            f"WHERE {'+' * (not after)}position BETWEEN ? AND ? "
            "AND kind IN ('event', 'wave', 'health') "
            "AND (kind != 'health' OR instr(subject, '[null,') = 1 AND instr(body, '\"gaps\":')) "
            "ORDER BY position",
            *(after + 1, through),
        )
        return self.decoded(rows)

    def cursor(self, reader: str) -> int:
        """Return the position up to which a reader has delivered."""
        return int(self._query(f"SELECT {_CURSOR}", reader)[0][0])

    def unread_spans_s(self, reader: str) -> dict[str, Span]:
        """Return the times of each array's observations that follow a reader's cursor."""
        rows = self._query(
            "SELECT json_extract(subject, '$[0]'), min(time_s), max(time_s) FROM log NOT INDEXED "
            f"WHERE position > {_CURSOR} AND kind = 'observation' GROUP BY 1",
            reader,
        )
        return {array: (first_s, last_s) for array, first_s, last_s in rows}

    def rewind(self, reader: str, since_s: float) -> None:
        """Move a reader's cursor back to before every record from a time on."""
        self._query(
            "UPDATE cursor SET position = min(position, coalesce("
            "(SELECT min(position) - 1 FROM log WHERE time_s >= ?), position)) WHERE reader = ?",
            *(since_s, reader),
        )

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

    With `only_new`, what the store held already goes no further. A `Receipt` is told when all
    before it is safe.
    """

    accepts = (*STORED, Receipt)
    heavy = True

    def __init__(self, store: Store, *, only_new: bool = False) -> None:
        self._store = store
        self._only_new = only_new

    def process(self, record: Record) -> Iterable[Record]:
        return self.feed([record])

    def feed(self, records: Iterable[Record]) -> list[Record]:
        batch = list(records)
        kept = [record for record in batch if type(record) in KINDS]
        new = self._store.append(kept)
        for receipt in (each for each in batch if isinstance(each, Receipt)):
            receipt.stored()
        return new if self._only_new else kept
