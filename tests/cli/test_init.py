from pathlib import Path

import pytest

from tidwatch.config.array import Array
from tidwatch.config.node import load
from tidwatch.config.places import parse_place
from tidwatch.config.transmitters import BROADCASTS
from tidwatch.science import geometry


@pytest.mark.parametrize("role", ["dongle", "receiver", "hub"])
def test_it_writes_the_example_which_is_valid(tidwatch, tmp_path, role):
    assert tidwatch("init", tmp_path / "a.toml", "--role", role).status == 0
    example = Path(__file__).parents[2] / "examples" / f"{role}.toml"
    assert tidwatch("init", "-", "--role", role).out == example.read_text()
    assert load(tmp_path / "a.toml").array == load(example).array


def test_it_never_overwrites_a_config(tidwatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tidwatch.toml").write_text("mine")
    assert "exists already" in tidwatch("init").refusal
    assert Path("tidwatch.toml").read_text() == "mine"


def initialised(tidwatch, tmp_path, *options):
    outcome = tidwatch("init", tmp_path / "a.toml", *options)
    config = load(tmp_path / "a.toml")
    return config.source[0], config.array[0].transmitters, outcome.err


@pytest.mark.parametrize("place", ["FN33uq", "39.7,-105.2", "EN61"])
def test_a_position_gives_an_array_that_one_tuning_covers(tidwatch, tmp_path, place):
    source, chosen, told = initialised(tidwatch, tmp_path, "--position", place)
    assert source.position == pytest.approx(parse_place(place), abs=1e-3)
    assert len(chosen) == 6
    assert all(source.radio.hears(each.carrier_hz) for each in chosen.values())
    ways = [geometry.project(each.position, source.position) for each in chosen.values()]
    assert len({geometry.velocity(each)[1] // 90 for each in ways}) >= 3
    assert "At a period of 30 min it resolves speeds of" in told


def test_where_the_table_has_too_few_it_says_so_and_never_names_chu(tidwatch, tmp_path):
    refusal = tidwatch("init", tmp_path / "a.toml", "--position", "GO30").refusal
    assert "too few transmitters" in refusal
    assert "--transmitters FILE" in refusal
    assert "CHU" not in refusal
    assert not (tmp_path / "a.toml").exists()


@pytest.mark.parametrize(("place", "network"), [("JO62", "that hears DCF77"), ("GG66", "of rec")])
def test_a_time_signal_is_suggested_only_within_one_hop(tidwatch, place, network):
    assert f"a network {network}" in tidwatch("init", "-", "--position", place).refusal


def test_a_list_gives_transmitters_with_a_channel_to_themselves_and_the_clock(tidwatch, tmp_path):
    (listing := tmp_path / "list.csv").write_text(
        "call,khz,lat,lon,kw\nRadio One,693,54,0,50\nTwo,810,50,3,50\nTwo,909,50,-3,50\n"
        "Shared,1089,52,4,50\nRival,1089,52,-4,50\nLocal,1215,52.05,0,1\nWeak,1305,53,2,0.1\n"
    )
    source, chosen, told = initialised(
        tidwatch, tmp_path, "--position", "52,0", "--transmitters", listing
    )
    assert list(chosen) == ["Radio_One", "Two_810", "Two_909"]
    assert source.clock.references_hz == (1215e3,)
    assert "Too few transmitters suit this place" in told


def test_every_call_sign_is_a_transmitter_with_its_carrier():
    for each in BROADCASTS:
        array = Array(name="a", transmitter=each.call.lower())
        assert (array.transmitter, each.carrier_hz in array.sought_hz) == (each.place_deg, True)
    with pytest.raises(ValueError, match="name JJY60"):
        Array(name="a", transmitter="JJY", carrier_hz=60e3)
