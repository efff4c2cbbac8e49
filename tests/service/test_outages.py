"""What operators meet, on real servers. Every node is a process of its own."""

import json
import sqlite3
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import paho.mqtt.publish
import pytest

from benchmarks.faults import soak
from tests.processes import started, wait_for_line
from tests.samples import WAVE, night, ring, write_table
from tests.servers import Link, Mosquitto, Subscriber, wait_until
from tidwatch.sources.tables import writing

ROWS = ring(WAVE, hours=4.5).observations("wgy")
STATIONS = sorted({row.station for row in ROWS})
ALERTS = "tidwatch/wgy/alert"
HUB, RECEIVER = 'kind = "mqtt"', 'path = "in.csv"\nfollow = true'


def command(folder, *arguments):
    with started(folder, *arguments) as process:
        return process.wait(120), (folder / "out.txt").read_text()


def configured(folder, port, source, keys=""):
    folder.mkdir(exist_ok=True)
    (folder / "tidwatch.toml").write_text(
        f'node = "{folder.name}"\nmqtt = "mqtt://127.0.0.1:{port}"\npage = "off"\n{keys}\n'
        f'[[source]]\n{source}\n[[array]]\nname = "wgy"\ndetect = {str(source == HUB).lower()}\n'
    )
    return folder


@contextmanager
def running(folder):
    with started(folder, "run", "tidwatch.toml") as process:
        is_hub = HUB in (folder / "tidwatch.toml").read_text()
        wait_for_line(folder, process, "listening" if is_hub else "is running")
        yield process


def stored(folder, kind="observation"):
    with suppress(sqlite3.Error), closing(sqlite3.connect(folder / "tidwatch.db")) as db:
        sql = "SELECT body FROM log WHERE kind = ? ORDER BY position"
        return [json.loads(body) for (body,) in db.execute(sql, [kind])]
    return []


def publish(port, rows):
    """Send observations with no numbers, as a receiver of the first release does."""
    known = ({k: v for k, v in asdict(row).items() if v is not None} for row in rows)
    messages = [
        (f"tidwatch/wgy/observations/{each['station']}", json.dumps({"schema": 1, **each}), 1)
        for each in known
    ]
    paho.mqtt.publish.multiple(messages, "127.0.0.1", port)


@contextmanager
def answering(status, text):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(text)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/tidwatch"
        server.shutdown()


@pytest.mark.parametrize(
    "text",
    [b"Client sent an HTTP request to an HTTPS server.", b'{"error": "unable to parse URL"}'],
)
def test_a_server_that_is_not_influxdb_costs_no_data(tmp_path, influxd, text):
    write_table(tmp_path / "in.csv", ROWS[:40])
    (tmp_path / "c.toml").write_text('[[source]]\npath = "in.csv"\n[[array]]\nname = "wgy"')
    with answering(400, text) as url:
        assert command(tmp_path, "detect", "in.csv", "--store", "a.db", "--influx", url)[0] == 3
        status, said = command(tmp_path, "check", "c.toml", "--influx", url)
        assert (status, "is that InfluxDB" in said) == (2, True)
    assert command(tmp_path, "flush", "--store", "a.db", "--influx", influxd.database())[0] == 0
    assert influxd.query("SELECT count(value) FROM observation")[0]["count"] == 40


def test_what_a_stock_broker_dropped_is_sent_again_also_by_flush(tmp_path):
    with Mosquitto(tmp_path / "mosquitto", queued=1000) as mosquitto:
        hub = configured(tmp_path / "hub", mosquitto.port, HUB)
        receiver = configured(tmp_path / "all", mosquitto.port, 'path = "in.csv"')
        with running(hub):
            pass
        write_table(receiver / "in.csv", ROWS)
        assert command(receiver, "run", "tidwatch.toml")[0] == 0
        with running(hub):
            wait_until(lambda: "asked for" in str(stored(hub, "health")), "the hub's report", 60)
            assert len(stored(hub)) < 1100
            assert command(receiver, "flush", "tidwatch.toml")[0] == 0
            wait_until(lambda: len(stored(hub)) == len(ROWS), "the rest")
            wait_until(lambda: stored(hub, "health")[-1]["state"] == "ok", "all to be well")


def test_what_the_receiver_no_longer_has_is_reported_as_lost(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as mosquitto:
        receiver = configured(tmp_path / "one", mosquitto.port, 'path = "in.csv"')
        write_table(receiver / "in.csv", [row for row in ROWS if row.station == "ithaca"][:100])
        assert command(receiver, "run", "tidwatch.toml")[0] == 0
        with closing(sqlite3.connect(receiver / "tidwatch.db")) as db, db:
            first = "SELECT position FROM log WHERE kind = 'observation' ORDER BY 1 LIMIT 30"
            db.execute(f"DELETE FROM log WHERE position IN ({first})")
        hub = configured(tmp_path / "hub", mosquitto.port, HUB)
        with (
            running(hub),
            running(configured(receiver, mosquitto.port, RECEIVER.replace("in", "no"))),
        ):
            [*_, report] = wait_until(
                lambda: [e for e in stored(hub, "health") if "lost" in e["state"]], "a report"
            )
        assert (len(stored(hub)), report["metrics"]) == (70, {"missing": 0, "lost": 30})


def test_a_hub_whose_clock_is_behind_keeps_the_data_and_says_so(tmp_path, mosquitto):
    ahead_s = time.time() + 3 * 86400 - ROWS[0].time_s
    hub = configured(tmp_path / "hub", mosquitto.port, HUB)
    with running(hub) as process:
        publish(mosquitto.port, [replace(row, time_s=row.time_s + ahead_s) for row in ROWS[:200]])
        wait_until(lambda: len(stored(hub)) == 200, "the observations", 60)
        wait_for_line(hub, process, "hub clock: behind that of every receiver")


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_wave_in_a_backlog_is_found_and_flagged(tmp_path, mosquitto, is_killed):
    def was_cut_off(row):
        return row.station in STATIONS[:3] and WAVE.start_s - 900 < row.time_s < WAVE.end_s + 900

    hub = configured(tmp_path / "hub", mosquitto.port, HUB)
    with Subscriber(mosquitto) as subscriber:
        with running(hub):
            publish(mosquitto.port, [row for row in ROWS if not was_cut_off(row)])
            wait_until(
                lambda: any(e["time_s"] > WAVE.end_s + 3600 for e in stored(hub, "lag")),
                "the search",
            )
            publish(mosquitto.port, filter(was_cut_off, ROWS))
            wait_until(lambda: len(stored(hub)) == len(ROWS), "the backlog")
            if not is_killed:
                wait_until(lambda: "ended" in str(subscriber.texts(ALERTS)), "the wave", 90)
        if is_killed:
            with running(hub):
                wait_until(lambda: "ended" in str(subscriber.texts(ALERTS)), "the wave", 90)
    first, *_, last = subscriber.heard(ALERTS)
    assert (first["status"], first["id"], last["flags"]) == ("started", last["id"], ["late"])
    assert last["speed_m_s"] == pytest.approx(WAVE.speed_m_s, rel=0.1)


def test_a_late_station_corrects_a_wave_under_its_id(tmp_path, mosquitto):
    hub = configured(tmp_path / "hub", mosquitto.port, HUB)
    with Subscriber(mosquitto) as subscriber, running(hub):
        publish(mosquitto.port, [row for row in ROWS if row.station != "ithaca"])
        wait_until(lambda: "ended" in str(subscriber.texts(ALERTS)), "the wave")
        publish(mosquitto.port, [row for row in ROWS if row.station == "ithaca"])
        wait_until(
            lambda: "ithaca" in subscriber.heard(ALERTS)[-1]["stations"], "the correction", 90
        )
    alerts = subscriber.heard(ALERTS)
    assert len({alert["id"] for alert in alerts}) == 1
    assert [alert["status"] for alert in alerts].count("started") == 1
    assert (alerts[-1]["status"], alerts[-1]["flags"]) == ("ended", [])


def test_an_old_connection_s_will_does_not_land_last(tmp_path, mosquitto):
    with Link(mosquitto.port) as link, Subscriber(mosquitto) as subscriber:

        def statuses():
            return subscriber.texts("tidwatch/status/one")

        with running(configured(tmp_path / "one", link.port, RECEIVER)):
            wait_until(statuses, "the node")
            half_open, link.is_up = link.cut(), True
            wait_until(lambda: statuses().count("online") == 2, "its return")
            link.close(*half_open)
            publish(
                mosquitto.port, ROWS[:1]
            )  # The broker has seen the end before it passes this on.
            wait_until(lambda: subscriber.texts("tidwatch/wgy/#"), "the broker")
            assert statuses()[-1] == "online"


def test_a_damaged_store_names_its_remedy(tmp_path):
    write_table(tmp_path / "in.csv", night())
    assert command(tmp_path, "detect", "in.csv", "--store", "a.db")[0] == 0
    content = bytearray((tmp_path / "a.db").read_bytes())
    content[4096:8192] = bytes(4096)  # The root of the log.
    (tmp_path / "a.db").write_bytes(content)
    status, said = command(tmp_path, "events", "--store", "a.db")
    assert (status, "tidwatch repair --store a.db" in said) == (2, True)
    assert command(tmp_path, "repair", "--store", "a.db", "--out", "tidwatch.db")[0] == 0
    assert (len(stored(tmp_path)), (tmp_path / "a.db").read_bytes()) == (len(night()), content)


def test_a_replay_with_more_files_corrects_the_stored_wave(tmp_path):
    (folder := tmp_path / "wgy").mkdir()
    for count in (3, 5, 5):
        for station in STATIONS[:count]:
            write_table(folder / f"{station}.csv", [row for row in ROWS if row.station == station])
        before = stored(tmp_path, "event")
        assert command(tmp_path, "detect", "wgy", "--store", "tidwatch.db")[0] == 0
    states = stored(tmp_path, "event")
    assert (len({each["id"] for each in states}), states) == (1, before)
    assert (states[-1]["status"], states[-1]["stations"]) == ("ended", STATIONS)


def test_two_quantities_of_one_array_have_ids_of_their_own(tmp_path):
    (folder := tmp_path / "wgy").mkdir()
    for quantity, gain in (("doppler_hz", 1), ("height_km", 100)):
        rows = (replace(row, value=gain * row.value) for row in ROWS)
        writing.write(folder / f"{quantity}.csv", quantity, rows)
    assert command(tmp_path, "detect", "wgy", "--store", "tidwatch.db")[0] == 0
    last = {each["id"]: each for each in stored(tmp_path, "event")}
    assert sorted(each["instrument"] for each in last.values()) == ["codar", "doppler"]


@pytest.mark.parametrize("later", [["updated"], ["ended"]])
def test_an_event_that_becomes_a_tid_is_started_first(tmp_path, mosquitto, later):
    write_table(tmp_path / "wgy.csv", night())
    assert command(tmp_path, "detect", "wgy.csv", "--store", "tidwatch.db")[0] == 0
    with closing(sqlite3.connect(tmp_path / "tidwatch.db")) as db, db:
        status, other = "body ->> 'status'", "json_set(body, '$.kind', 'simultaneous')"
        db.execute(f"DELETE FROM log WHERE {status} NOT IN ('started', ?)", later)
        db.execute(f"UPDATE log SET body = {other} WHERE {status} = 'started'")
    with Subscriber(mosquitto) as subscriber:
        assert command(tmp_path, "flush", "--mqtt", mosquitto.url)[0] == 0
        wait_until(lambda: "offline" in subscriber.texts("tidwatch/status/#"), "the end")
    first, *rest = (alert["status"] for alert in subscriber.heard(ALERTS))
    assert (first, set(rest)) == ("started", set(later))


def test_a_short_soak(tmp_path):
    counts, expected, differences = soak(tmp_path, ROWS, 25, seed=0)
    assert (counts.total(), len(expected), differences) == (25, 1, [])
