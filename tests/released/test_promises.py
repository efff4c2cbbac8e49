"""What was released stays: a later version may add to it, and may change or drop none of it."""

import csv
import json
import re
import shutil
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from tests.processes import started, wait_for_line
from tests.released import surface
from tests.samples import WAVE, night, write_table
from tests.servers import Subscriber, free_port, wait_until
from tests.views.web.pages import fetch
from tidwatch.science.sounding.wave import Wave
from tidwatch.store.formats import FORMAT_VERSION
from tidwatch.store.log import STORED, Store
from tidwatch.stream import utc
from tidwatch.stream.records import Candidate, Column, Observation, Sensitivity, WaveState

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "0.1.0.json").read_text())


def lost(old, new, where=""):
    """Return each part of `old` that `new` lacks or has changed."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            each
            for key, value in old.items()
            for each in lost(value, new.get(key, "gone"), f"{where}/{key}")
        ]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return lost(dict(enumerate(old)), dict(enumerate(new)), where)
    return [] if old == new else [f"{where}: {old} is now {new}"]


def released(suffix):
    return (HERE / f"0.1.0.{suffix}").read_text().splitlines()


@pytest.fixture
def store(tmp_path):
    return shutil.copy(HERE / "0.1.0.sqlite", tmp_path / "tidwatch.db")


def test_the_comparison_allows_additions_and_nothing_else():
    old = {"a": {"b": 1}, "c": [{"d": None}]}
    assert not lost(old, {"a": {"b": 1, "new": 2}, "c": [{"d": None, "new": 3}]})
    assert len(lost(old, {"a": {"b": 2}, "c": [{}]})) == 2


@pytest.mark.parametrize("part", ["commands", "config", "api"])
def test_names_and_defaults(part):
    changes = lost(SURFACE[part], getattr(surface, part)())
    # That a flag may be repeated is an addition.
    assert not [each for each in changes if not each.endswith("/repeats: False is now True")]


def test_the_waves_that_find_waves_returns():
    assert not lost(SURFACE["wave"], surface.members(Wave))


@pytest.mark.parametrize(
    ("command", "choices"),
    [
        ("init", "dongle receiver hub"),
        ("waves", "data paper grid fft"),
        ("simulate", "sigmf digitalrf wav rf64 kiwi cu8 cs16 cf32 grape table"),
        ("demo", "am codar codar-heights drift faint flare ionosonde lofar quiet strong"),
        ("demo", "unrelated wild-station"),
        ("detect", "CHU DCF77 WGY WWV WWVH"),
    ],
)
def test_the_choices_of_options(tidwatch, command, choices):
    offered = re.findall(r"[\w-]+", tidwatch(command, "--help").out.replace("-\n", "-"))
    assert set(choices.split()) <= set(offered)


@pytest.mark.parametrize("name", ["0.1.0", *(f"format-{n + 1}" for n in range(FORMAT_VERSION))])
def test_a_released_store_opens_whole(tmp_path, tidwatch, name):
    path = shutil.copy(HERE / f"{name}.sqlite", tmp_path / "old.db")
    with Store(path, create=False) as old, Store(tmp_path / "new.db") as new:
        records = old.unread("new", STORED, 1000)[0]
        later = {Candidate, Sensitivity} if name in ("0.1.0", "format-1") else set()
        later |= {WaveState} if name < "format-4" else set()
        assert {type(record) for record in records} == set(STORED) - later
        new.append(records)
    bodies = []
    for each in (path, tmp_path / "new.db"):
        with closing(sqlite3.connect(each)) as db:
            bodies.append([json.loads(body) for (body,) in db.execute("SELECT body FROM log")])
    assert not lost(*bodies)
    then = list(map(json.loads, (HERE / f"{name}.jsonl").read_text().splitlines()))
    assert not lost(then, tidwatch("events", "--store", path, "--json").lines)


def test_a_released_store_still_owes_what_it_owed(tmp_path):
    with Store(shutil.copy(HERE / "format-1.sqlite", tmp_path / "old.db"), create=False) as old:
        assert old.unread("influx", STORED, 1000)[0] == old.unread("new", STORED, 1000)[0][10:]


def test_a_store_of_format_1_is_marked_only_once_it_is_written_to(store):
    def version():
        with closing(sqlite3.connect(store)) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    with Store(store, create=False) as old:
        before = old.unread("new", STORED, 1000)[0]
        assert version() == 1
        # What is read again after an upgrade has its carrier, and is still a repeat.
        again = [replace(e, carrier_hz=810e3) for e in before if type(e) in (Observation, Column)]
        other = replace(again[0], carrier_hz=5e6, time_s=again[0].time_s + 1)
        assert old.append([*again, other]) == [other]
        assert old.unread("new", STORED, 1000)[0] == [*before, other]
    assert version() == FORMAT_VERSION


def test_events_as_csv(tidwatch, store):
    now = csv.DictReader(tidwatch("events", "--store", store, "--csv").out.splitlines())
    assert not lost(list(csv.DictReader(released("csv"))), list(now))


def test_mqtt_topics_and_payloads(tidwatch, store, mosquitto):
    def by_topic(messages):
        topics = {}
        for topic, text in messages:
            topics.setdefault(topic, []).append(json.loads(text) if "{" in text else text)
        return topics

    config = store.with_suffix(".toml")
    config.write_text(f'node = "shack"\nmqtt = "{mosquitto.url}"\n[[source]]\nkind = "simulation"')
    with Subscriber(mosquitto) as subscriber:
        assert tidwatch("flush", config).status == 0
        wait_until(lambda: "offline" in subscriber.texts("tidwatch/status/#"), "the last message")
    now = by_topic((each.topic, each.payload.decode()) for each in subscriber.messages)
    # This store has an event that was only ever told as ended.
    assert now["tidwatch/lofar/alert"].pop(0)["status"] == "started"
    assert not lost(by_topic(line.split("\t") for line in released("mqtt")), now)


def test_influx_measurements_tags_and_fields(tidwatch, store, influxd):
    influxd.database("old")
    fetch(f"{influxd.url}/write?db=old", "\n".join(released("influx")).encode())
    assert tidwatch("flush", "--store", store, "--influx", influxd.database("new")).status == 0
    for name in ("observation", "spectrum", "lag", "slowness", "tid_event", "health"):
        old, new = (influxd.query(f"SELECT * FROM {name} GROUP BY *", db) for db in ("old", "new"))
        assert old
        assert not lost(old, new, name)


def test_the_meaning_of_event_fields(tidwatch, tmp_path):
    table = write_table(tmp_path / "wgy.csv", night())
    [event] = tidwatch("detect", table, "--json", "--set", "watch_points.far=41,-72").tids
    [then] = (each for each in map(json.loads, released("jsonl")) if each["array"] == "wgy")
    assert set(then) <= set(event)
    truth = WAVE.speed_m_s, WAVE.azimuth_deg, WAVE.period_s, WAVE.wavelength_km, 0.11
    names = "speed_m_s", "azimuth_deg", "period_s", "wavelength_km", "amplitude"
    assert [event[name] for name in names] == pytest.approx(truth, rel=0.15)
    start_s, detected_s, end_s = (utc.seconds(event[k]) for k in ("start", "detected_at", "end"))
    assert (start_s, end_s) == pytest.approx((WAVE.start_s, WAVE.end_s), abs=900)
    assert start_s < detected_s < end_s
    assert start_s < utc.seconds(event["arrivals"]["far"])
    assert event["id"] == "wgy-" + re.sub("[-:]", "", event["detected_at"])
    assert (event["instrument"], event["unit"], event["scale"]) == ("doppler", "Hz", "medium")


def test_routes_and_the_status_after_a_signal(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    (tmp_path / "a.toml").write_text(
        f'page = "{address}"\n[[source]]\npath = "a.csv"\nfollow = true\n[[array]]\nname = "a"'
    )
    with started(tmp_path, "run", "a.toml") as process:
        wait_for_line(tmp_path, process, "the live page is at")
        assert all("<h1" in fetch(f"http://{address}/{query}") for query in ("", "?array=a"))
        health = json.loads(fetch(f"http://{address}/healthz"))
        assert not lost({"status": "ok", "data_age_s": None}, health)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 0


def test_exit_statuses(tidwatch, store, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    assert tidwatch("events", "--store", store).status == 0
    assert tidwatch("events", "--store", store.with_name("missing.db")).status == 2
    assert tidwatch("events", "--no-such-flag").status == 2
    nobody = f"mqtt://127.0.0.1:{free_port()}"
    assert tidwatch("flush", "--store", store, "--mqtt", nobody).status == 3
    monkeypatch.setattr(Store, "events", interrupt)
    assert tidwatch("events", "--store", store).status == 130
