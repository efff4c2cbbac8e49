import pytest

from tests.recorded import START_S, noise, rows
from tidwatch.config.array import Array
from tidwatch.config.roster import MAX_STATIONS, Roster, Series
from tidwatch.config.transmitters import CARRIERS_HZ, TRANSMITTERS
from tidwatch.errors import InputError
from tidwatch.sources.iq import sigmf
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples


def table(path, stations, quantity="doppler_hz", carrier_hz=""):
    lines = (f"2020-12-10,s{number},41,-93,1,{carrier_hz}\n" for number in stations)
    path.write_text(f"time,station,lat,lon,{quantity},carrier_hz\n" + "".join(lines))
    return path


def test_every_well_known_transmitter_has_its_carriers():
    assert CARRIERS_HZ.keys() == TRANSMITTERS.keys()


def test_carriers_of_a_station_count_once_and_unused_stations_not_at_all():
    roster = Roster(Array(name="a", transmitter="WWV", exclude=["out"]))
    roster.admit(Series(str(number), hz) for number in range(MAX_STATIONS) for hz in (5e6, 10e6))
    roster.admit([Series("out", 5e6), Series("far", 7.85e6)])
    with pytest.raises(InputError, match="at most 1,000 stations, and 'late' is one more"):
        roster.admit([Series("late", 5e6)])


def test_what_is_refused_is_not_held_against_later_files():
    roster = Roster(Array(name="a"))
    roster.admit([Series("s", 5e6)])
    with pytest.raises(InputError, match="not known to be of one transmitter"):
        roster.admit([Series("s", 7.85e6)])
    roster.admit([Series("s", 10e6)])


@pytest.mark.parametrize("quantity", ["doppler_hz", "height_km"])
def test_too_many_stations_are_refused_before_any_file_is_read(tidwatch, tmp_path, quantity):
    first = table(tmp_path / "a.csv", range(600), quantity)
    first.write_text(first.read_text().replace("2020-12-10", "no time", 1))
    table(tmp_path / "b.csv", range(600, MAX_STATIONS + 1), quantity)
    assert "at most 1,000 stations" in tidwatch("detect", tmp_path).refusal


def test_lines_of_sight_are_not_limited_so(tmp_path):
    assert len(rows(table(tmp_path / "a.csv", range(1200), "tec_tecu"))) == 1200


def test_too_many_radios_are_refused(tidwatch, tmp_path, monkeypatch):
    monkeypatch.setattr("tidwatch.config.roster.MAX_STATIONS", 2)
    for name in "abc":
        radio = Radio(name, 10.0, 5e6, (40, -90))
        sigmf.write(tmp_path, radio, [Samples(START_S, 0, 10.0, noise(100))])
    assert "at most 2 stations" in tidwatch("detect", tmp_path, "--transmitter", "WWV").refusal


@pytest.mark.parametrize("command", ["detect", "run", "check"])
def test_the_sources_of_a_config_are_judged_together(tidwatch, tmp_path, command):
    table(tmp_path / "a.csv", [1], carrier_hz=5e6)
    table(tmp_path / "b.csv", [1], carrier_hz=7.85e6)
    (config := tmp_path / "c.toml").write_text(
        'page = "off"\nsource = [{path = "a.csv"}, {path = "b.csv"}]\n[[array]]\nname = "a"\n'
    )
    assert "not known to be of one transmitter" in tidwatch(command, config).refusal
    config.write_text(config.read_text() + "carrier_hz = 1e6")
    assert tidwatch(command, config).status == 2
