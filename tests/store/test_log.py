import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from tests.jig import check_operator
from tests.samples import EVENT
from tidwatch.errors import InputError
from tidwatch.store.formats import FORMAT_VERSION
from tidwatch.store.log import STORED, Keep, Store, owned
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import (
    Candidate,
    Column,
    Event,
    Lag,
    Observation,
    Sensitivity,
    Slowness,
    WaveState,
)

NAME = "x'); DROP TABLE log; --\"\\ é"
RECORDS = [
    Observation(NAME, NAME, 1.5, "doppler_hz", 0.0, 1.0, 2.0, sigma=0.1, reference=True),
    Column(NAME, NAME, 2.0, -1.0, 0.5, (1, 2, 3)),
    Lag(NAME, NAME, "b", 3.0, 720.0, -4.0, 0.5, steady=False),
    Slowness(NAME, 4.0, 720.0, 1440.0, (NAME,), 0.1, 0.2, 700.0, 0.9, 1e-3, 1e-2),
    replace(EVENT, details={"left_out": {NAME: "dead"}}),
    Health(Subject(Part.SOURCE, NAME), 5.0, "ok", None, {"gaps": 1.0}),
    Candidate(NAME, 6.0, replace(EVENT, kind="candidate", details={"rejected_because": NAME})),
    Sensitivity(NAME, 7.0, 1.0, 720.0, 0.1, (150.0, 500.0), 5e6, 4),
    WaveState(replace(EVENT, id="wave", details={"events": [NAME]})),
]


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "a.db") as opened:
        yield opened


def test_every_kind_comes_back_whole_and_a_repeat_is_kept_once(store):
    assert {type(record) for record in RECORDS} == set(STORED)
    assert store.append(RECORDS) == RECORDS
    assert store.append(RECORDS) == []
    assert store.unread("reader", STORED, 100) == (RECORDS, len(RECORDS))


@pytest.mark.parametrize("record", [each for each in RECORDS if getattr(each, "array", "") == NAME])
def test_every_kind_is_found_under_its_array(store, record):
    store.append([record, replace(record, array=record.array + "2")])
    assert store.between(type(record), 0, 1e10, array=record.array) == [record]


def test_keep_can_drop_repeats(store):
    assert Keep(store).run(RECORDS[:2] * 2) == RECORDS[:2] * 2
    assert Keep(store, only_new=True).run(RECORDS) == RECORDS[2:]
    check_operator(lambda: Keep(store), sorted(RECORDS, key=lambda each: each.time_s))


def test_each_reader_has_its_own_cursor(store):
    store.append(RECORDS)
    first, position = store.unread("one", STORED, 2)
    store.advance("one", position)
    store.advance("one", 0)
    assert first + store.unread("one", STORED, 100)[0] == RECORDS
    assert store.unread("other", [Event], 100)[0] == [RECORDS[4]]
    assert store.backlog() == {"one": len(RECORDS) - 2}


def test_pruning_spares_what_is_owed_and_the_last_state_of_events(store):
    updated = replace(EVENT, status="updated", time_s=EVENT.time_s + 60)
    ended = replace(updated, status="ended")
    everything = [*RECORDS, updated, ended]
    store.append(everything)
    store.advance("slow", 2)
    store.advance("no longer configured", 0)
    store.prune(EVENT.time_s + 3600, ["slow"])
    assert store.unread("new", STORED, 100)[0] == everything[2:]
    store.advance("slow", len(everything))
    store.prune(EVENT.time_s + 3600, ["slow"])
    assert store.unread("new", STORED, 100)[0] == [RECORDS[4], RECORDS[-1], ended]


def test_a_store_has_one_writer_and_any_number_of_readers(tmp_path):
    with owned(tmp_path / "a.db") as writer:
        writer.append([EVENT])
        with pytest.raises(InputError, match="another tidwatch"), owned(tmp_path / "a.db"):
            pass
        with Store(tmp_path / "a.db", create=False) as reader:
            assert reader.events() == [EVENT]
    with owned(tmp_path / "a.db") as next_writer:
        assert next_writer.events() == [EVENT]


@pytest.mark.parametrize(
    ("pragma", "cause"),
    [
        (f"user_version = {FORMAT_VERSION + 1}", "upgrade tidwatch"),
        ("application_id = 7", "not a tidwatch store"),
    ],
)
def test_newer_and_foreign_databases_are_refused_untouched(tmp_path, tidwatch, pragma, cause):
    path = tmp_path / "a.db"
    with Store(path), closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA {pragma}")
    before = path.read_bytes()
    assert cause in tidwatch("events", "--store", path).refusal
    assert path.read_bytes() == before


def test_another_file_is_not_taken_for_a_store(tmp_path):
    (tmp_path / "notes.db").write_text("not a database\n" * 100)
    with pytest.raises(InputError, match="not a database"):
        Store(tmp_path / "notes.db")


def test_carriers_are_series_of_their_own(store):
    records = [replace(each, carrier_hz=hz) for each in RECORDS[:2] for hz in (5e6, 10e6)]
    assert store.append(records) == records
    assert store.append(records) == []
    assert store.between(Observation, 0, 9, array=NAME, every_s=60) == records[:2]


def test_an_arrays_observations_come_whole_in_pages(store, monkeypatch):
    monkeypatch.setattr("tidwatch.store.log._PAGE_ROWS", 4)
    rows = [
        Observation(array, station, time_s, "doppler_hz", 0.0, 1.0, 2.0)
        for time_s in (3.0, 1.0, 2.0, 4.0)
        for array in (NAME, "other")
        for station in "abc"
    ]
    store.append(rows)
    wanted = sorted((e for e in rows if e.array == NAME and e.time_s < 4), key=lambda e: e.time_s)
    assert list(store.observations(NAME, 1.0, 3.0)) == [wanted[:4], wanted[4:8], wanted[8:]]
    assert list(store.observations(NAME, 1.0, 3.0, through=3)) == [rows[:3]]
