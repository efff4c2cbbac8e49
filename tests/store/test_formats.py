import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tidwatch.store import numbers
from tidwatch.store.formats import FORMAT_VERSION
from tidwatch.store.log import Store

RELEASED = Path(__file__).parent.parent / "released/format-1.sqlite"
# With no cache, each statement reaches the disk before the next.
KILLED = """
import os, signal, sqlite3, sys
from tidwatch.store.formats import migrate
db = sqlite3.connect(sys.argv[1])
db.execute("PRAGMA cache_size = 0")
db.set_trace_callback(lambda sql: sys.argv[2] in sql and os.kill(os.getpid(), signal.SIGKILL))
migrate(db)
"""


def whole(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0], list(db.iterdump())


@pytest.mark.parametrize("at", ["INSERT INTO origin", "TABLE received", "user_version =", "COMMIT"])
def test_a_migration_that_is_killed_leaves_format_1_and_can_be_done_again(tmp_path, at):
    before = whole(path := shutil.copy(RELEASED, tmp_path / "a.db"))
    assert subprocess.run([sys.executable, "-c", KILLED, path, at]).returncode == -signal.SIGKILL
    assert whole(path) == before
    with Store(path) as store:
        assert numbers.origin(store)
    version, statements = whole(path)
    assert (before[0], version) == (1, FORMAT_VERSION)
    assert set(before[1]) < set(statements)
