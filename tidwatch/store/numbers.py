"""The numbers of each station's observations, as a node has sent or a hub has received them."""

import json
from collections.abc import Iterable, Mapping, Sequence

from tidwatch.store.log import Store
from tidwatch.store.rows import encode
from tidwatch.stream.ranges import Ranges
from tidwatch.stream.records import Observation

Sender = tuple[str, str, str]  # An array, its station, and the origin of that one's numbers.


def origin(store: Store) -> str:
    """Return what tells this store's numbers from those of one that it has replaced."""
    with store.transaction(upgrade=True) as db:
        return str(db.execute("SELECT id FROM origin").fetchone()[0])


def assign(store: Store, rows: Iterable[Observation]) -> dict[Observation, int]:
    """Return the number of each stored observation. One that has none gets its station's next."""
    numbers = {}
    with store.transaction(upgrade=True) as db:
        for row in rows:
            found = db.execute(
                "SELECT position, number FROM log LEFT JOIN numbered USING (position) "
                "WHERE kind = ? AND time_s = ? AND subject = ?",
                encode(row)[:3],
            ).fetchone()
            if found and found[1]:
                numbers[row] = found[1]
            elif found:
                series = row.array, row.station
                db.execute(
                    "INSERT INTO sent VALUES (NULL, ?, ?, 1) "
                    "ON CONFLICT (array, station) DO UPDATE SET last = last + 1",
                    series,
                )
                sql = "SELECT id, last FROM sent WHERE array = ? AND station = ?"
                sent, numbers[row] = db.execute(sql, series).fetchone()
                db.execute("INSERT INTO numbered VALUES (?, ?, ?)", (found[0], sent, numbers[row]))
    return numbers


def sent(store: Store) -> dict[tuple[str, str], int]:
    """Return the last number of each array's station."""
    with store.transaction(upgrade=True) as db:
        rows = db.execute("SELECT array, station, last FROM sent").fetchall()
    return {(array, station): last for array, station, last in rows}


def look_up(
    store: Store, series: tuple[str, str], wanted: Ranges, most: int
) -> list[tuple[int, Observation]]:
    """Return the first so many that the store still has of a station's `wanted` observations."""
    rows: list[Sequence[int]] = []
    with store.transaction(upgrade=True) as db:
        for first, last in wanted:
            rows += db.execute(
                "SELECT kind, body, number FROM sent JOIN numbered ON numbered.sent = sent.id "
                "JOIN log USING (position) WHERE array = ? AND station = ? "
                "AND number BETWEEN ? AND ? ORDER BY number LIMIT ?",
                (*series, first, last, most - len(rows)),
            )
    return list(zip((row[2] for row in rows), store.decoded(rows), strict=True))


def received(store: Store) -> dict[Sender, tuple[int, Ranges]]:
    """Return each sender's last number, and those up to it that are missing."""
    with store.transaction(upgrade=True) as db:
        rows = db.execute("SELECT * FROM received").fetchall()
    return {(a, s, o): (last, tuple(map(tuple, json.loads(text)))) for a, s, o, last, text in rows}


def note_received(store: Store, changes: Mapping[Sender, tuple[int, Ranges] | None]) -> None:
    """Keep what `received` is to return. None forgets a sender."""
    with store.transaction(upgrade=True) as db:
        for sender, state in changes.items():
            db.execute("DELETE FROM received WHERE (array, station, origin) = (?, ?, ?)", sender)
            if state:
                values = *sender, state[0], json.dumps(state[1])
                db.execute("INSERT INTO received VALUES (?, ?, ?, ?, ?)", values)
