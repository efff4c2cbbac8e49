import logging
from pathlib import Path

import pytest

from tests.recorded import START_S, opened, rows
from tidwatch.sources.files import names
from tidwatch.sources.files.identity import Identity, Stations

HERE, THERE = (41.01, -72.99), (44.01, -72.99)


def stations(*files, named=()):
    """Files are paths, or paths with what else is known. A day in the path times them."""

    def identity(path, **known):
        start_s = names.date_s(path := Path("/archive", path)) or 0
        keys = {"name": names.read(names.stem(path)).station, "span_s": (start_s, start_s + 60)}
        return Identity(path, **keys | known)

    identities = [identity(e) if isinstance(e, str) else identity(e[0], **e[1]) for e in files]
    found = Stations(named, lambda name: name in named).of(identities)
    return " ".join(found[each] for each in identities)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("a/rec.wav b/rec.wav", "a b"),
        ("a/take.wav b/take.wav", "a b"),
        ("a/take_20201210.wav b/take_20201211.wav", "a b"),
        ("a/wwv10.wav b/wwv10.wav", "a b"),
        ("a/sky/iq.wav b/sky/iq.wav", "a b"),
        ("a/2020-12-10/iq.wav a/2020-12-11/iq.wav b/2020-12-10/iq.wav", "a a b"),
        ("2020/12/10/a/20201210.wav 2020/12/11/a/20201211.wav", "a a"),
        ("a/2020/12/10/iq.wav a/2020/12/11/iq.wav", "a a"),
        ("a_2020-12-10/iq.wav a_2020-12-11/iq.wav", "a a"),
        ("a/OBS2020-12-10T00-00.zip/ch0/x.wav a/OBS2020-12-11T00-00/ch0/x.wav", "x x"),
        ("a/10MHz/iq_20201210.wav a/5MHz/iq_20201211.wav b/10MHz/iq.wav", "a a b"),
        ("2020-12-10/1/iq.wav 2020-12-10/2/iq.wav", "1 2"),
        ("station1/iq.wav station2/iq.wav", "station1 station2"),
        ("x/K1ABC_20201210.wav x/K1ABC_20201211.wav x/W2XY_20201210.wav", "K1ABC K1ABC W2XY"),
        ("rx_1.wav rx_2.wav", "rx_1 rx_2"),
        ("a/east.wav a/west.wav b/east.wav", "a-east west b"),
        ("kiwi-2.wav", "kiwi-2"),
    ],
)
def test_names_and_folders(files, expected):
    assert stations(*files.split()) == expected


def test_the_names_that_the_user_gives_are_looked_for():
    assert stations("alpha/iq.wav", named=["ALPHA"]) == "ALPHA"
    assert stations("a/x/one.wav", "a/y/two_20201210.wav", named=["a"]) == "a a"
    assert stations("rx_1_20201210.wav", "rx_2_20201211.wav", named=["rx_1", "rx_2"]) == "rx_1 rx_2"
    assert stations("home/p_20201210.wav", "away/p_20201211.wav", named=["p"]) == "p p"


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ({}, "K K"),
        ({"device": "N2", "carrier_hz": 5e6}, "K K"),
        ({"device": "N2"}, "K-N1 K-N2"),
        ({"device": "N2", "place_deg": THERE, "carrier_hz": 5e6}, "K-N1 K-N2"),
        ({"place_deg": THERE}, "K-FN31ma K-FN34ma"),
        ({"place_deg": (0.0, 0.0)}, "K K"),
    ],
)
def test_one_callsign(second, expected):
    first = {"name": "K", "stated": True, "place_deg": HERE, "device": "N1", "span_s": None}
    assert stations(("a/log.csv", first), ("b/log.csv", first | second)) == expected


def table(path, place_deg, day=0):
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        "time,lat,lon,doppler_hz\n{:.0f},{},{},1\n".format(START_S + 86400 * day, *place_deg)
    )


def test_tables_of_one_station_each_and_what_is_said_of_them(tmp_path, caplog):
    caplog.set_level(logging.INFO, "tidwatch")
    table(tmp_path / "north/shift_2020-12-10.csv", THERE)
    table(tmp_path / "north/shift_2020-12-11.csv", THERE, day=1)
    table(tmp_path / "south/shift_2020-12-10.csv", HERE)
    assert [row.station for row in rows(tmp_path)] == ["north", "north", "south"]
    assert f"north is 2 files in {tmp_path}/north; south is " in caplog.text


def test_a_station_with_a_wrong_sign_is_left_out(tmp_path, caplog):
    for name, place_deg in {"a": HERE, "b": THERE, "c": (42, -75), "d": (43, 74)}.items():
        table(tmp_path / f"{name}.csv", place_deg)
    assert [row.station for row in rows(tmp_path)] == ["a", "b", "c"]
    assert "perhaps the position 43, 74 has a wrong sign" in caplog.text


def test_the_same_slip_at_every_station_is_pointed_out(tmp_path, caplog):
    for name, place_deg in {"a": HERE, "b": THERE, "c": (42, -75)}.items():
        table(tmp_path / f"{name}.csv", place_deg[::-1])
    opened(tmp_path, {"transmitter": "WGY"})
    assert "has latitude and longitude swapped, or else the transmitter's" in caplog.text
