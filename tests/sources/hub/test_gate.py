from dataclasses import replace

import pytest

from tidwatch.config.array import MAX_CARRIERS, Array
from tidwatch.sources.hub import gate as limits
from tidwatch.sources.hub.clocks import BEHIND
from tidwatch.sources.hub.gate import Gate
from tidwatch.stream import broker
from tidwatch.stream.health import Health
from tidwatch.stream.records import Observation

NOW_S = 1.7e9
WGY = Array(name="wgy")
ROW = Observation("wgy", "hanover", NOW_S, "doppler_hz", 0.1, 43.0, -73.0)


def message(row):
    return broker.topic(row.array, "observations", row.station), broker.encode(row).encode()


def admitted(gate, now_s=NOW_S, **changes):
    row = replace(ROW, **changes)
    return row in gate.admit(*message(row), now_s)


def test_bad_messages_are_counted_and_seldom_reported():
    gate, (topic, payload) = Gate([WGY]), message(ROW)
    [first] = gate.admit(topic, b"{", NOW_S)
    assert (first.state, first.metrics) == ("skipping bad messages", {"bad_messages": 1})
    assert gate.admit("tidwatch/wgy/observations/ithaca", payload, NOW_S + 1) == []
    assert gate.admit(topic, payload, NOW_S + 2) == [ROW]
    _, later = gate.admit(topic, payload, NOW_S + 60)
    assert (later.state, later.metrics) == ("ok", {"bad_messages": 2})


def test_other_arrays_and_a_node_s_own_stations_are_passed_over():
    gate = Gate([WGY], own={"home"})
    assert gate.admit(*message(replace(ROW, station="home")), NOW_S) == []
    assert gate.admit(*message(replace(ROW, array="wwv")), NOW_S) == []


def test_a_station_far_ahead_of_one_that_keeps_the_hub_s_time_is_refused(caplog):
    gate = Gate([WGY])
    assert admitted(gate, station="old", time_s=NOW_S - 1e8)
    assert admitted(gate, NOW_S - 400, time_s=NOW_S - 400)
    assert admitted(gate)
    assert admitted(gate, station="zoned", time_s=NOW_S + 3600)
    assert not admitted(gate, station="wrong", time_s=NOW_S + 2 * 86400)
    assert "48 hours ahead" in caplog.text
    assert not gate.is_dealt_with


def test_a_wild_date_is_refused_on_the_word_of_any_other_station():
    gate = Gate([WGY])
    assert admitted(gate, time_s=NOW_S - 1e8)
    assert not admitted(gate, station="wrong", time_s=NOW_S + 1e8)


@pytest.mark.parametrize("backlog", [[], [0]])
def test_a_hub_that_is_behind_them_all_doubts_itself_until_it_is_set(backlog):
    gate, later_s = Gate([WGY]), NOW_S + 3 * 86400

    def states(time_s, now_s):
        rows = [replace(ROW, station=name, time_s=time_s) for name in "abc"]
        records = [e for n, row in enumerate(rows) for e in gate.admit(*message(row), now_s + n)]
        assert set(rows) <= {each for each in records if isinstance(each, Observation)}
        return [each.state for each in records if isinstance(each, Health)]

    assert not [state for late_s in backlog for state in states(NOW_S + late_s, NOW_S)]
    assert states(later_s, NOW_S + 10) == [BEHIND]
    assert states(later_s + 30, later_s + 30) == ["ok"]


def test_an_array_takes_only_so_many_stations_until_one_has_left():
    gate = Gate([WGY, Array(name="wwv")])
    assert all(admitted(gate, station=str(number)) for number in range(limits.MAX_STATIONS))
    assert not admitted(gate, station="late")
    assert admitted(gate, station="7", carrier_hz=5e6)
    assert admitted(gate, array="wwv", station="late")
    assert admitted(gate, NOW_S + 2 * 86400, station="late")


def test_a_station_takes_only_so_many_carriers_until_one_has_left():
    gate = Gate([WGY])
    assert all(admitted(gate, carrier_hz=1e6 + number) for number in range(MAX_CARRIERS))
    assert not admitted(gate, carrier_hz=5e6)
    assert admitted(gate, NOW_S + 2 * 86400, carrier_hz=5e6)


@pytest.mark.parametrize(("named", "label_hz"), [(810e3, 810e3), ([5e6, 10e6], None), (None, None)])
def test_a_message_without_a_carrier_is_of_the_array_s_only_one(named, label_hz):
    [row] = Gate([Array(name="wgy", carrier_hz=named)]).admit(*message(ROW), NOW_S)
    assert row == replace(ROW, carrier_hz=label_hz)


def test_a_carrier_that_is_not_the_array_s_is_refused_aloud(caplog):
    gate = Gate([Array(name="wgy", transmitter="WWV")])
    assert admitted(gate, carrier_hz=5e6)
    assert not admitted(gate, carrier_hz=7.85e6)
    assert "its carrier, 7.85 MHz, is not its array's" in caplog.text


def test_a_flood_from_one_station_stops_only_that_one(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BACKLOG", 100)
    gate = Gate([WGY])
    assert sum(admitted(gate) for _ in range(150)) == 100
    assert admitted(gate, station="ithaca")
    assert sum(admitted(gate, NOW_S + 1) for _ in range(50)) == limits.MAX_MESSAGES_PER_S
