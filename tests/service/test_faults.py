"""Real servers and real processes, stopped at bad moments."""

import resource
import signal
import threading
from dataclasses import replace

import numpy as np
import paho.mqtt.publish
import pytest

from tests.processes import started, wait_for_line
from tests.samples import WAVE, night, write_table
from tests.servers import Influxd, Subscriber, wait_until
from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.service.serve import Outputs, serve
from tidwatch.sinks import delivery, influx
from tidwatch.store.log import STORED, Store
from tidwatch.stream import broker
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Event, Observation

ALERTS = "tidwatch/+/alert"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("night") / "wgy.csv", night())


def points(influxd, database):
    """Return every point, less the queue lengths and the last bits, which no two runs share."""
    found = {}
    for measurement in ("observation", "lag", "slowness", "tid_event", "health"):
        rows = influxd.query(f"SELECT * FROM {measurement} GROUP BY *", database)
        timing = {"queued", "backlog_influx", "backlog_mqtt"}
        found[measurement] = [{k: rounded(row[k]) for k in row.keys() - timing} for row in rows]
        assert rows, measurement
    return found


def rounded(value):
    return float(f"{value:.7g}") if isinstance(value, float) and abs(value) < 1e6 else value


def undisturbed(tidwatch, table, influxd):
    assert tidwatch("detect", table, "--influx", influxd.database("calm")).status == 0
    return points(influxd, "calm")


def stored(path, kinds=STORED):
    try:
        with Store(path, create=False) as store:
            return store.unread("a test", kinds, 10**6)[0]
    except InputError:
        return []


def test_servers_down_at_the_start_get_everything_from_flush(
    tidwatch, table, tmp_path, influxd, mosquitto
):
    expected = undisturbed(tidwatch, table, influxd)
    sinks = ("--store", tmp_path / "a.db", "--influx", influxd.database(), "--mqtt", mosquitto.url)
    influxd.stop(kill=False)
    mosquitto.stop()
    result = tidwatch("detect", table, *sinks)
    assert result.status == 3
    assert "tidwatch flush" in result.err
    assert tidwatch("flush", *sinks).status == 3
    influxd.start()
    with Subscriber(mosquitto.start()) as subscriber:
        assert tidwatch("flush", *sinks).status == 0
        wait_until(lambda: "ended" in str(subscriber.texts(ALERTS)), "the end of the alert")
    assert len({alert["id"] for alert in subscriber.heard(ALERTS)}) == 1
    assert points(influxd, "tidwatch") == expected


def test_kill_9_at_random_moments_loses_nothing(tidwatch, table, tmp_path, influxd, mosquitto):
    expected = undisturbed(tidwatch, table, influxd)
    path = tmp_path / "a.db"
    command = ("detect", table, "--store", path, "--influx", influxd.database())
    with Subscriber(mosquitto) as subscriber:
        for count in sorted(np.random.default_rng(0).integers(1, 2400, 3)):
            with started(tmp_path, *command, "--mqtt", mosquitto.url):
                wait_until(lambda n=count: len(stored(path)) >= n, "the moment to kill")
        assert tidwatch(*command, "--mqtt", mosquitto.url).status == 0
        wait_until(lambda: "ended" in str(subscriber.texts(ALERTS)), "the end of the alert")
    assert points(influxd, "tidwatch") == expected
    assert {alert["id"] for alert in subscriber.heard(ALERTS)} == {expected["tid_event"][0]["id"]}


@pytest.mark.parametrize("fault", ["killed", "frozen"])
def test_servers_that_fail_mid_write_stall_nothing_and_miss_nothing(
    tidwatch, table, tmp_path, influxd, mosquitto, monkeypatch, fault
):
    expected = undisturbed(tidwatch, table, influxd)
    monkeypatch.setattr(influx, "TIMEOUT_S", 2.0)
    monkeypatch.setattr(delivery, "_LONGEST_RETRY_S", 0.5)
    path, servers, ended = tmp_path / "a.db", (influxd, mosquitto), threading.Event()

    def batches():
        rows = night()
        yield rows[:600]
        wait_until(lambda: influxd.query("SELECT count(value) FROM observation"), "a first write")
        for server in servers:
            server.process.send_signal(signal.SIGSTOP) if fault == "frozen" else server.stop(
                kill=server is influxd
            )
        yield rows[600:]
        # The graph gets this far with both servers out of action.
        assert ended.wait(120)
        for server in servers:
            server.process.send_signal(signal.SIGCONT) if fault == "frozen" else server.start()

    def watch(record):
        if isinstance(record, Event) and record.status == "updated":
            ended.set()

    feed = replace(Feed.of("night", night()), batches=batches())
    with Subscriber(mosquitto) as subscriber:
        outputs = Outputs(path, influxd.database(), mosquitto.url)
        assert serve([feed], [Array(name="wgy")], outputs, watch).delivered
        wait_until(lambda: "ended" in str(subscriber.texts(ALERTS)), "the end of the alert")
    assert subscriber.heard(ALERTS)[0]["status"] == "started"
    assert points(influxd, "tidwatch") == expected


def test_a_wrong_password_keeps_the_data_and_says_what_to_do(
    tidwatch, table, tmp_path, monkeypatch
):
    with Influxd(tmp_path / "influxd", "auth-enabled = true") as influxd:
        influxd.query("CREATE USER ann WITH PASSWORD 'right' WITH ALL PRIVILEGES")
        influxd.login = {"u": "ann", "p": "right"}
        sinks = ("--store", tmp_path / "a.db", "--influx", influxd.database())
        monkeypatch.setenv("TIDWATCH_INFLUX_USER", "ann")
        monkeypatch.setenv("TIDWATCH_INFLUX_PASSWORD", "mistaken")
        result = tidwatch("detect", table, *sinks)
        assert result.status == 3
        assert "TIDWATCH_INFLUX_PASSWORD" in result.err
        assert "mistaken" not in result.err
        monkeypatch.setenv("TIDWATCH_INFLUX_PASSWORD", "right")
        assert tidwatch("flush", *sinks).status == 0
        assert len(points(influxd, "tidwatch")["observation"]) == len(night())


def test_a_full_disk_stops_the_run_in_one_line_and_harms_nothing(tidwatch, table, tmp_path):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    path = tmp_path / "a.db"
    with started(tmp_path, "detect", table, "--store", path, preexec_fn=no_room) as process:
        assert process.wait(120) == 2
    [line] = (tmp_path / "out.txt").read_text().splitlines()
    assert "free some disk space" in line
    assert 0 < len(stored(path, [Observation])) < len(night())
    assert len(tidwatch("detect", table, "--store", path, "--json").tids) == 1
    assert len(stored(path, [Observation])) == len(night())


def test_files_that_follow_each_other_continue_one_event(tidwatch, tmp_path):
    rows, found = night(), []
    middle = next(i for i, row in enumerate(rows) if row.time_s > WAVE.start_s + 3000)
    for part in (rows[:middle], rows[middle:]):
        table = write_table(tmp_path / "wgy.csv", part)
        found += tidwatch("detect", table, "--store", tmp_path / "a.db", "--json").tids
    assert [event["flags"] for event in found] == [["cut_short"], []]
    assert tidwatch("events", "--store", tmp_path / "a.db", "--json").tids == found[1:]
    assert found[0]["id"] == found[1]["id"]


def _publish(mosquitto, rows):
    messages = [
        (broker.topic(row.array, "observations", row.station), broker.encode(row), 1)
        for row in rows
    ]
    paho.mqtt.publish.multiple(messages, "127.0.0.1", mosquitto.port)


def _hub(folder, mosquitto, array):
    folder.mkdir(exist_ok=True)
    (folder / "hub.toml").write_text(
        f'node = "{folder.name}"\nmqtt = "{mosquitto.url}"\npage = "off"\n'
        f'[[source]]\nkind = "mqtt"\n[[array]]\nname = "{array}"\n'
    )
    return started(folder, "run", "hub.toml")


def test_hubs_share_a_network_and_a_restart_mid_wave_continues_the_event(
    tidwatch, tmp_path, mosquitto
):
    rows, east, west = night(), tmp_path / "east", tmp_path / "west"
    middle = next(i for i, row in enumerate(rows) if row.time_s > WAVE.start_s + 3000)
    with Subscriber(mosquitto) as subscriber, _hub(west, mosquitto, "other") as other:
        with _hub(east, mosquitto, "wgy") as first:
            wait_for_line(east, first, "listening")
            wait_for_line(west, other, "listening")
            second = tidwatch("run", east / "hub.toml")
            assert (second.status, "another tidwatch" in second.err) == (2, True)
            _publish(mosquitto, [*rows[:middle], *(replace(r, array="other") for r in rows)])
            wait_until(lambda: subscriber.heard("tidwatch/wgy/alert"), "the alert", 200)
            first.terminate()
            assert first.wait(60) == 0
        assert "ended" not in str(subscriber.texts("tidwatch/wgy/alert"))
        assert subscriber.texts("tidwatch/status/east") == ["online", "offline"]
        _publish(mosquitto, rows[middle - 50 :])
        with _hub(east, mosquitto, "wgy"):
            wait_until(lambda: str(subscriber.texts(ALERTS)).count("ended") == 2, "both ends", 200)
    for array in ("wgy", "other"):
        alerts = subscriber.heard(f"tidwatch/{array}/alert")
        assert len({alert["id"] for alert in alerts}) == 1
        assert [alert["status"] for alert in alerts].count("started") == 1
        assert alerts[-1]["speed_m_s"] == pytest.approx(WAVE.speed_m_s, rel=0.1)
    assert {row.array for row in stored(east / "tidwatch.db", [Observation])} == {"wgy"}
