"""Several carriers of one transmitter arrive apart and labelled, by every route."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from tests.processes import started, wait_for_line
from tests.recorded import START_S, noise
from tests.servers import Subscriber, wait_until
from tidwatch.config.array import Array
from tidwatch.instruments.base import Instrument
from tidwatch.service.replay import open_inputs
from tidwatch.service.serve import resumed
from tidwatch.service.wiring import front_ends
from tidwatch.sources.indices.files import Surroundings
from tidwatch.sources.iq import digitalrf
from tidwatch.sources.tables import writing
from tidwatch.store.log import Store
from tidwatch.stream.health import Health
from tidwatch.stream.operator import Map
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Column, Observation, Samples

PLACES = {"a": (43.0, -90.0), "b": (35.0, -92.0), "c": (38.0, -120.0)}
SHIFTS_HZ = {5e6: 0.25, 7.85e6: 1.0, 10e6: -0.5}  # The second is CHU's.
BOTH = {(name, hz, SHIFTS_HZ[hz]) for name in PLACES for hz in (5e6, 10e6)}
ROW = Observation("wwv", "a", START_S, "doppler_hz", 0.25, 42.0, -97.0)


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder, elapsed_s = tmp_path_factory.mktemp("wwv"), np.arange(7000) / 10
    for name, place in PLACES.items():
        for hz, shift_hz in SHIFTS_HZ.items():
            data = np.exp(2j * np.pi * shift_hz * elapsed_s) + noise(7000) / 1000
            digitalrf.write(folder, Radio(name, 10.0, hz, place), [Samples(START_S, 0, 10.0, data)])
    return folder


def config(folder, source, node="", array='transmitter = "WWV"', name="node"):
    text = f'node = "{name}"\nstore = "{name}.db"\npage = "off"\n{node}\n[[source]]\n{source}\n'
    (path := folder / f"{name}.toml").write_text(f'{text}[[array]]\nname = "wwv"\n{array}\n')
    return path


def stored(path, kind=Observation):
    with Store(path, create=False) as store:
        return store.between(kind, 0, math.inf)


def series(path):
    return {(row.station, row.carrier_hz, round(row.value, 2)) for row in stored(path)}


@pytest.mark.parametrize("options", [(), ("--workers", 1), ("--carrier=5e6", "--carrier=1e7")])
def test_detect_uses_the_transmitter_s_carriers(tidwatch, recordings, tmp_path, options):
    path = tmp_path / "a.db"
    result = tidwatch("detect", recordings, "--transmitter", "WWV", "--store", path, *options)
    assert result.status == 0, result.err
    assert series(path) == BOTH
    assert {(e.station, e.carrier_hz) for e in stored(path, Column)} == {e[:2] for e in BOTH}
    assert {"a 5 MHz", "a 10 MHz"} <= {str(each.subject) for each in stored(path, Health)}


def test_every_carrier_of_the_transmitter_is_opened_and_no_other(data):
    inputs = open_inputs([data / "wwv-2024-07-26"], transmitter="WWV")
    tunings_hz = {feed.radio.centre_hz for feed, _ in front_ends(inputs.feeds, inputs.arrays)}
    assert tunings_hz == {2.5e6, 5e6, 10e6, 15e6, 20e6, 25e6}


def test_a_station_is_excluded_whole_and_a_missing_carrier_is_named(tidwatch, recordings):
    options = "--transmitter=WWV", "--carrier=5e6", "--carrier=1e7", "--carrier=15e6", "--exclude=a"
    refusal = tidwatch("detect", recordings, *options).refusal
    assert "found 2: b, c; no station of wwv was heard on 15 MHz" in refusal


def test_check_counts_the_stations_of_each_carrier(tidwatch, recordings, tmp_path):
    array = 'transmitter = "WWV"\ncarrier_hz = [5e6, 10e6, 15e6]'
    result = tidwatch("check", config(tmp_path, f"path = '{recordings}'", array=array))
    assert result.status == 0, result.err
    assert "3 stations (a, b, c)" in result.out
    assert "stations by carrier: 5 MHz at 3, 10 MHz at 3" in result.out
    assert "note  array wwv: no station has 15 MHz" in result.out


def test_a_lone_carrier_that_is_nobody_s_reaches_the_detector(tidwatch, tmp_path, monkeypatch):
    seen = detected(monkeypatch)
    writing.write(tmp_path / "t.csv", "doppler_hz", [replace(ROW, carrier_hz=60e3)])
    assert tidwatch("run", config(tmp_path, "path = 't.csv'")).status == 0
    assert [row.carrier_hz for row in seen] == [60e3]


@pytest.mark.parametrize(("named", "first_hz"), [("", 10e6), ("carrier_hz = [5e6, 10e6]", 5e6)])
def test_a_hub_gets_every_carrier_and_an_older_one_would_get_the_first(
    tidwatch, recordings, tmp_path, mosquitto, named, first_hz
):
    broker, array = f'mqtt = "{mosquitto.url}"', f'transmitter = "WWV"\ndetect = false\n{named}'
    hub = config(tmp_path, 'kind = "mqtt"', broker, name="hub")
    with started(tmp_path, "run", hub.name) as process, Subscriber(mosquitto) as subscriber:
        wait_for_line(tmp_path, process, "listening for observations")
        node = config(tmp_path, f"path = '{recordings}'", broker, array)
        assert tidwatch("run", node).status == 0
        count = len(stored(tmp_path / "node.db"))
        wait_until(lambda: len(stored(tmp_path / "hub.db")) == count, "every observation")
        sent = map(json.loads, subscriber.texts("tidwatch/wwv/observations/+"))
    assert series(tmp_path / "hub.db") == BOTH
    assert {each["carrier_hz"] for each in sent if each["schema"] == 1} == {first_hz}


def detected(monkeypatch):
    """Return the list that gathers what any detector is given."""
    seen = []
    monkeypatch.setattr(Instrument, "events", lambda *_: Map((Observation,), seen.append))
    return seen


@pytest.mark.parametrize(("named", "labels_hz"), [(None, [None, 5e6, 10e6]), (5e6, [5e6, 5e6])])
def test_a_restart_keeps_carriers_apart(tmp_path, monkeypatch, named, labels_hz):
    seen = detected(monkeypatch)
    later = (replace(ROW, time_s=START_S + 30, carrier_hz=hz) for hz in (5e6, 10e6))
    with Store(tmp_path / "a.db") as store:
        store.append([ROW, *later])
        resumed([Array(name="wwv", carrier_hz=named)], store, None, Surroundings())[0].run([])
    assert [row.carrier_hz for row in seen] == labels_hz
