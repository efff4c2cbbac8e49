"""Grafana itself is not run. Its queries are, with its variables filled in as it would."""

import json
import re
import time
from dataclasses import replace
from pathlib import Path

import yaml

from tests.views.web.pages import tid
from tidwatch.store.log import Store
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Column, Observation

GRAFANA = Path(__file__).parents[2] / "deploy/grafana"
DASHBOARDS = [json.loads(path.read_text()) for path in sorted(GRAFANA.glob("dashboards/*.json"))]
[RULES] = yaml.safe_load((GRAFANA / "provisioning/alerting/rules.yml").read_text())["groups"]
MACROS = {"timeFilter": "time >= now() - 24h AND time <= now()", "__interval": "2m"}
MEASUREMENTS = {"observation", "spectrum", "lag", "slowness", "tid_event", "tid_wave", "health"}


def within(tree, key):
    """Yield every value of a key, at any depth."""
    if isinstance(tree, dict):
        yield from [tree[key]] if key in tree else []
        tree = list(tree.values())
    for branch in tree if isinstance(tree, list) else ():
        yield from within(branch, key)


def answered(influxd, query, values):
    """Run a query, and require rows with something in every column."""
    rows = influxd.query(re.sub(r"\$(\w+)", lambda found: values[found[1]], query))
    assert rows, query
    for column in rows[0]:
        assert any(row[column] is not None for row in rows), (column, query)
    return rows


def variables(influxd, dashboard):
    """Return what a dashboard's variables are when it is first opened."""
    values = dict(MACROS)
    for variable in dashboard["templating"]["list"]:
        options = {row["value"] for row in answered(influxd, variable["query"], values)}
        if not variable["includeAll"]:
            assert variable["current"]["value"] in options
            options = {variable["current"]["value"]}
        values[variable["name"]] = f"({'|'.join(map(re.escape, sorted(options)))})"
    return values


def test_the_demo_gives_rows_to_every_panel_and_rule(tidwatch, influxd, mosquitto):
    servers = "--influx", influxd.database(), "--mqtt", mosquitto.url
    tids = tidwatch("demo", "--headless", "--json", *servers).tids
    assert {event["instrument"] for event in tids} == {"doppler", "codar", "lofar"}
    assert {row["name"] for row in influxd.query("SHOW MEASUREMENTS")} == MEASUREMENTS
    assert len(DASHBOARDS) == 3
    for dashboard in DASHBOARDS:
        values = variables(influxd, dashboard)
        [annotation] = within(dashboard["annotations"], "query")
        answered(influxd, annotation, values)
        for panel in dashboard["panels"]:
            columns = set()
            for target in panel["targets"]:
                [row, *_] = answered(influxd, target["query"], values)
                assert set(re.findall(r"\$tag_(\w+)", target.get("alias", ""))) <= row.keys()
                columns |= row.keys()
            named = (within(panel["options"], key) for key in ("field", "latitude", "longitude"))
            assert {name for names in named for name in names} <= columns
    for rule in RULES["rules"]:
        [query] = within(rule, "query")
        answered(influxd, query, MACROS)


def test_carriers_are_drawn_apart(tidwatch, influxd, tmp_path):
    time_s, levels = time.time() - 600, {"10000000": 10, "5000000": 5}
    with Store(tmp_path / "store.db") as store:
        for hz, level in ((float(text), level) for text, level in levels.items()):
            row = Observation("a", "s", time_s, "doppler_hz", level, 1, 2, snr_db=level)
            column = Column("a", "s", time_s, 0, 1, (level,))
            store.append(replace(each, carrier_hz=hz) for each in (row, column))
        store.append([tid(details={"carriers_hz": [5e6, 10e6]})])
    assert tidwatch("flush", "--store", store.path, "--influx", influxd.database()).status == 0
    queries = {p["title"]: p["targets"][0]["query"] for d in DASHBOARDS for p in d["panels"]}
    values = MACROS | {"array": "a", "station": "s", "spectrum": "s", "carrier": "5000000"}
    for title in ("Traces", "Signal to noise"):
        rows = answered(influxd, queries[title], values)
        assert {row["carrier_hz"]: row["mean"] for row in rows if row["mean"]} == levels
    rows = answered(influxd, queries["Spectrogram: $spectrum $carrier"], values)
    assert {row["max"] for row in rows} == {None, 5}
    assert influxd.query("SELECT * FROM tid_event")[0]["carriers_hz"] == "5000000, 10000000"


def test_the_rules_fire_and_clear(tidwatch, influxd, tmp_path):
    url, now_s = influxd.database(), time.time()
    queries = [query for rule in RULES["rules"] for query in within(rule, "query")]
    for minutes_ago, status, state, firing in ((9, "started", "silent", 1), (5, "ended", "ok", 0)):
        time_s = now_s - 60 * minutes_ago
        event = tid(time_s=time_s, detected_at_s=now_s - 600, status=status)
        with Store(tmp_path / "store.db") as store:
            store.append([event, Health(Subject(Part.STATION, "s"), time_s, state, "a")])
        assert tidwatch("flush", "--store", store.path, "--influx", url).status == 0
        rows = [row for query in queries for row in answered(influxd, query, MACROS)]
        assert [row.get("max", row.get("last")) for row in rows] == [firing, firing]


def test_everything_names_the_provisioned_data_source():
    provisioned = yaml.safe_load((GRAFANA / "provisioning/datasources/influxdb.yml").read_text())
    used = {each["uid"] for each in within(DASHBOARDS, "datasource")}
    used |= set(within(RULES, "datasourceUid")) - {"__expr__"}
    assert used == set(within(provisioned, "uid"))
