"""One wave at two arrays, from the files to all that tells of it."""

import csv
import io

import pytest

from tests.samples import WAVE, night, ring, write_table
from tests.servers import Subscriber, wait_until
from tests.sinks.test_notify import Phone
from tests.views.web.pages import texts
from tidwatch.config.array import Array
from tidwatch.service.serve import resumed
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sources.indices.files import Surroundings
from tidwatch.store.log import Keep, Store
from tidwatch.stream import utc
from tidwatch.stream.records import Tick


def moved(place_deg):
    return place_deg[0] - 2.5, place_deg[1] + 2


def downstream():
    receivers_deg = {f"{name}2": moved(at) for name, at in RECEIVERS_DEG.items()}
    far = ring(WAVE, seed=1, receivers_deg=receivers_deg, transmitter_deg=moved(WGY_DEG))
    return far.observations("far")


def test_a_replay_tells_of_one_wave_everywhere(tidwatch, tmp_path, mosquitto, influxd):
    tables = ""
    for name, rows in (("wgy", night()), ("far", downstream())):
        write_table(tmp_path / f"{name}.csv", rows)
        tables += f'[[source]]\npath = "{name}.csv"\narray = "{name}"\n[[array]]\nname = "{name}"\n'
    (tmp_path / "kp.csv").write_text(
        "time,kp\n2020-12-09T18:00Z,1\n2020-12-09T21:00Z,4\n2020-12-10T00:00Z,4\n"
    )
    (tmp_path / "winds.csv").write_text("time,east_m_s,north_m_s\n2020-12-10T01:00Z,0,50\n")
    (config := tmp_path / "a.toml").write_text(
        f'activity = "kp.csv"\nwinds = "winds.csv"\n{tables}'
    )
    store = "--store", tmp_path / "a.db"
    with Subscriber(mosquitto) as subscriber, Phone() as phone:
        servers = "--mqtt", mosquitto.url, "--influx", influxd.database(), "--notify", phone.url
        first, second = tidwatch("detect", config, "--json", *store, *servers).tids
        wait_until(lambda: "offline" in subscriber.texts("tidwatch/status/#"), "the last message")
    assert first["wave"] == second["wave"]
    assert first["combined"] == second["combined"]
    assert first["combined"]["speed_m_s"] == pytest.approx(WAVE.speed_m_s, rel=0.05)
    assert (first["activity"]["kp"], first["origin"]["supported"]) == (4, True)
    assert first["intrinsic_speed_m_s"] - first["speed_m_s"] == pytest.approx(38, abs=3)

    states = subscriber.heard("tidwatch/waves")
    assert [each["status"] for each in states if each["status"] != "updated"] == [
        "started",
        "ended",
    ]
    assert states[-1]["events"] == [first["id"], second["id"]]
    assert all(subscriber.heard(f"tidwatch/{name}/alert") for name in ("wgy", "far"))
    told = "\n".join(phone.messages)
    assert told.count("is passing") <= 1 == told.count("has passed over far and wgy")
    [point] = influxd.query("SELECT * FROM tid_wave")
    assert (point["id"], point["arrays"], point["kp"]) == (first["wave"], "far, wgy", 4)

    rows = csv.DictReader(io.StringIO(tidwatch("events", "--csv", *store).out))
    assert [(r["wave"], r["activity.kp"]) for r in rows] == [(first["wave"], "4.0")] * 2
    out = tmp_path / "a.html"
    assert tidwatch("report", *store, "--out", out, "--activity", tmp_path / "kp.csv").status == 0
    page = out.read_bytes()
    titles = " ".join(texts(page, "h3"))
    assert all(
        each in titles for each in ("Traced back", "Geomagnetic activity", "Against the wind")
    )
    assert "At Kp 3 or more: 1 TID" in texts(page, "summary")
    assert sum("One wave at far and wgy" in each for each in texts(page, "p")) == 2


def test_a_hub_joins_across_a_restart(tmp_path):
    rows = sorted([*night(), *downstream()], key=lambda row: row.time_s)
    arrays, restart_s = [Array(name="wgy"), Array(name="far")], WAVE.start_s + 1900
    with Store(tmp_path / "a.db") as store:
        for is_after in (False, True):
            steps, _ = resumed(arrays, store, None, Surroundings())
            own = store.append(row for row in rows if (row.time_s > restart_s) == is_after)
            made = steps.run([Tick(0), *own[:50], Tick(70), *own[50:]])
            Keep(store).feed(made)
            assert [each.array for each in store.events()] == ["wgy", "far"][: 1 + is_after]
        [wave] = store.waves()
    assert wave.event.details["arrays"] == ["far", "wgy"]


def test_the_case_of_trop_et_al(tidwatch, data, tmp_path):
    start_s = utc.seconds("2020-07-14T05:30Z")
    wave = Wave(358.0, 157.5, 1800.0, lift_for(0.11, 1800.0), start_s)
    rows = Ring(Ionosphere(WGY_DEG, start_s - 5400, 4 * 3600.0, (wave,))).observations("wgy")
    kp = "--activity", data / "indices/Kp_now2020.wdc"
    [event] = tidwatch("detect", write_table(tmp_path / "a.csv", rows), "--json", *kp).tids
    origin = event["origin"]
    assert event["activity"]["kp"] == 3.7
    assert (origin["lat_deg"], origin["lon_deg"]) == pytest.approx((58, -86), abs=4)
    assert 3600 < start_s - utc.seconds(origin["left_at"]) < 7200
