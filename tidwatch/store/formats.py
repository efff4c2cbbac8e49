"""The store's tables, as the steps from each format to the next. docs/formats.md describes them."""

import sqlite3

APPLICATION_ID = int.from_bytes(b"TIDw")

# A released step is never changed.
_STEPS = (
    (
        """CREATE TABLE log (
            position INTEGER PRIMARY KEY AUTOINCREMENT,
            kind TEXT NOT NULL,
            time_s REAL NOT NULL,
            subject TEXT NOT NULL,
            body TEXT NOT NULL,
            UNIQUE (kind, time_s, subject)
        )""",
        "CREATE TABLE cursor (reader TEXT PRIMARY KEY, position INTEGER NOT NULL)",
        f"PRAGMA application_id = {APPLICATION_ID}",
    ),
    (),  # Records gain carriers and kinds, on which the readers of format 1 fail.
    (
        "CREATE TABLE origin (id TEXT NOT NULL)",
        "INSERT INTO origin VALUES (lower(hex(randomblob(6))))",
        """CREATE TABLE sent (
            id INTEGER PRIMARY KEY, array TEXT, station TEXT, last INTEGER, UNIQUE (array, station)
        )""",
        """CREATE TABLE numbered (
            position INTEGER PRIMARY KEY, sent INTEGER, number INTEGER, UNIQUE (sent, number)
        )""",
        """CREATE TRIGGER pruned AFTER DELETE ON log
            BEGIN DELETE FROM numbered WHERE position = old.position; END""",
        """CREATE TABLE received (
            array TEXT, station TEXT, origin TEXT, last INTEGER NOT NULL, missing TEXT NOT NULL,
            PRIMARY KEY (array, station, origin)
        )""",
    ),
    (  # The log also gains waves.
        """CREATE INDEX observations ON log (json_extract(subject, '$[0]'), time_s)
            WHERE kind = 'observation'""",
    ),
)
FORMAT_VERSION = len(_STEPS)


def migrate(db: sqlite3.Connection) -> None:
    """Bring a store, or an empty database, to the present format in one transaction."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        for step in _STEPS[version:]:
            for statement in step:
                db.execute(statement)
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
