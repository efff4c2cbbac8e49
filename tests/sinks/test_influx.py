import time
from dataclasses import replace

from tests.servers import Influxd
from tidwatch.store.log import Store
from tidwatch.stream import utc
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Observation

ROWS = [Observation("a", "b", 1.6e9 + i, "doppler_hz", 0, 1, 2) for i in range(200)]


def flush(tidwatch, tmp_path, url, records=ROWS):
    with Store(tmp_path / "a.db") as store:
        store.append(records)
    return tidwatch("flush", "--store", store.path, "--influx", url)


def count(influxd):
    return influxd.query("SELECT count(value) FROM observation")[0]["count"]


def test_a_missing_database_keeps_the_data_until_it_is_made(tidwatch, tmp_path, influxd):
    result = flush(tidwatch, tmp_path, f"{influxd.url}/tidwatch")
    assert (result.status, "create the database" in result.err) == (3, True)
    assert flush(tidwatch, tmp_path, influxd.database()).status == 0
    assert count(influxd) == len(ROWS)


def test_a_request_too_large_is_split(tidwatch, tmp_path):
    with Influxd(tmp_path / "influxd", "max-body-size = 2000") as influxd:
        assert flush(tidwatch, tmp_path, influxd.database()).status == 0
        assert count(influxd) == len(ROWS)


def test_a_point_that_is_refused_is_set_aside_and_the_rest_arrive(tidwatch, tmp_path, influxd):
    url = influxd.database()
    assert (
        flush(
            tidwatch,
            tmp_path,
            url,
            [Health(Subject(Part.SOURCE, "a"), 1.6e9, "ok", None, {"x": 1.0})],
        ).status
        == 0
    )
    clash = Health(Subject(Part.SOURCE, "a"), 1.6e9 + 1, "ok", None, {"x": "text"})
    result = flush(tidwatch, tmp_path, url, [*ROWS[:77], clash, *ROWS[77:]])
    assert (result.status, result.err.count("influx refused")) == (0, 1)
    assert count(influxd) == len(ROWS)


def test_flush_sends_again_from_a_time_to_a_server_that_was_wiped(tidwatch, tmp_path, influxd):
    assert flush(tidwatch, tmp_path, influxd.database()).status == 0
    influxd.query("DROP DATABASE tidwatch")
    again = "--influx", influxd.database(), "--since", utc.iso(ROWS[50].time_s)
    assert tidwatch("flush", "--store", tmp_path / "a.db", *again).status == 0
    assert count(influxd) == len(ROWS) - 50


def test_points_beyond_the_retention_policy_hold_nothing_up(tidwatch, tmp_path, influxd):
    influxd.query("CREATE DATABASE tidwatch WITH DURATION 1d")
    records = [*ROWS, replace(ROWS[0], time_s=time.time())]
    result = flush(tidwatch, tmp_path, f"{influxd.url}/tidwatch", records)
    assert (result.status, count(influxd), "retention policy" in result.err) == (0, 1, True)


def test_a_limit_on_series_is_no_point_s_fault(tidwatch, tmp_path):
    server = Influxd(tmp_path / "influxd")
    server.config.write_text(
        server.config.read_text().replace("[data]", "[data]\nmax-series-per-database = 1")
    )
    with server:
        rows = [replace(row, station=str(row.time_s)) for row in ROWS]
        assert flush(tidwatch, tmp_path, server.database(), rows).status == 3
