import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.samples import EVENT, night
from tidwatch.store.log import STORED, Store

# The event is too long for one page.
RECORDS = [replace(EVENT, stations=tuple(map(str, range(2000)))), *night()]


def read(path):
    with Store(path, create=False) as store:
        return store.unread("a test", STORED, 10**6)[0], store.backlog()


@pytest.fixture
def repaired(tidwatch, tmp_path):
    """Damages a half-delivered store, and returns the records and the backlog of its copy."""

    def run(damage):
        with Store(path := tmp_path / "a.db") as store:
            store.append(RECORDS)
            store.advance("influx", 1000)
        path.write_bytes(content := bytes(damage(bytearray(path.read_bytes()))))
        [said] = tidwatch("repair", "--store", path, "--out", tmp_path / "b.db", "--json").lines
        records, backlog = read(tmp_path / "b.db")
        assert (path.read_bytes(), said["records"]) == (content, len(records))
        assert sorted(each.name for each in tmp_path.iterdir()) == ["a.db", "b.db"]
        return records, backlog

    return run


def test_a_store_with_no_header_is_copied_whole(repaired):
    records, backlog = repaired(lambda content: bytes(4096) + content[4096:])
    assert (records, backlog) == (RECORDS, {"influx": len(RECORDS) - 1000})


def test_pages_of_noise_cost_only_their_own_records(repaired):
    def damage(content):
        random = np.random.default_rng(0)
        for page in random.integers(20, len(content) // 4096, 8):
            content[4096 * page + 1 : 4096 * page + 4096] = random.bytes(4095)
        return content

    records, _ = repaired(damage)
    assert len(RECORDS) - 8 * 20 < len(records) < len(RECORDS)
    assert records[0] == RECORDS[0]
    assert set(records[1:]) < set(RECORDS[1:])


def test_no_cursor_is_left_beyond_the_end(repaired):
    records, backlog = repaired(lambda content: content[: len(content) // 4])
    assert (records[:250], backlog) == (RECORDS[:250], {"influx": 0})
    assert set(records[1:]) < set(RECORDS[1:1000])


def test_what_a_crash_left_in_the_write_ahead_log_counts(tidwatch, tmp_path):
    with Store(tmp_path / "a.db") as store:
        store.append(RECORDS)
        for suffix in ("", "-wal"):
            shutil.copy(f"{store.path}{suffix}", tmp_path / f"b.db{suffix}")
    assert tidwatch("repair", "--store", tmp_path / "b.db", "--out", tmp_path / "c.db").status == 0
    assert read(tmp_path / "c.db")[0] == RECORDS


@pytest.mark.parametrize("name", ["0.1.0", "format-1", "format-2"])
def test_older_formats(tidwatch, tmp_path, name):
    old = shutil.copy(Path(__file__).parents[1] / f"released/{name}.sqlite", tmp_path / "a.db")
    assert tidwatch("repair", "--store", old, "--out", tmp_path / "b.db").status == 0
    assert read(tmp_path / "b.db") == read(old)


def test_refusals(tidwatch, tmp_path):
    (path := tmp_path / "a.db").write_text("some notes\n" * 1000)
    assert "exists already" in tidwatch("repair", "--store", path, "--out", path).refusal
    assert "no record" in tidwatch("repair", "--store", path, "--out", tmp_path / "b").refusal
    assert list(tmp_path.iterdir()) == [path]
