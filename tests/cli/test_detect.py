from functools import partial

import numpy as np
import pytest

from tests.recorded import START_S, noise
from tidwatch.service.replay import _with_settings
from tidwatch.sources.iq import raw, sigmf, wav
from tidwatch.sources.tables import writing
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Observation, Samples

PLACES = {"a": (43.0, -73.0), "a_b": (42.0, -75.0), "c": (44.0, -75.0)}
WGY = ("--carrier", 810e3, "--transmitter", "WGY")


def flat(path, places=PLACES, minutes=10, apart_s=0):
    jitter = partial(np.random.default_rng([*"".join(places).encode()]).normal, 0, 0.01)
    rows = [
        Observation(
            "x", name, START_S + 60 * minute + apart_s * index, "doppler_hz", jitter(), *place
        )
        for index, (name, place) in enumerate(places.items())
        for minute in range(minutes + 1)
    ]
    writing.write(path, "doppler_hz", rows)
    return path


def hiss(folder, write=sigmf.write):
    for seed, (name, place) in enumerate(PLACES.items()):
        write(
            folder, Radio(name, 10.0, 810e3, place), [Samples(START_S, 0, 10.0, noise(3000, seed))]
        )
    return folder


@pytest.mark.parametrize(("apart_s", "why"), [(0, "too short"), (9000, "fewer than three")])
def test_it_says_why_it_could_not_have_found_an_event(tidwatch, tmp_path, apart_s, why):
    result = tidwatch("detect", flat(tmp_path / "t.csv", apart_s=apart_s), "--json")
    assert result.lines == []
    assert "blind throughout" in result.err
    assert why in result.err


def test_it_names_the_stations_that_heard_no_carrier(tidwatch, tmp_path):
    refusal = tidwatch("detect", hiss(tmp_path), *WGY, "--exclude", "a").refusal
    assert refusal.endswith("found none; no carrier was heard at a_b, c")


def test_arrays_that_cannot_tell_a_direction(tidwatch, tmp_path):
    path = flat(tmp_path / "t.csv")
    assert "found 2: a_b, c" in tidwatch("detect", path, "--exclude", "a").refusal
    flat(path, {name: (40.0 + index, -75.0) for index, name in enumerate("abcd")})
    assert "in a line" in tidwatch("detect", path).refusal


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "which carrier?"),
        (("--carrier", 1e6, "--transmitter", "WGY"), "outside the band"),
        (("--carrier", 810e3), "--transmitter"),
        (("--carrier", 10), "give its unit"),
        (("--carrier", "nan"), "carrier_hz"),
        (("--transmitter", "WWV"), "outside the band"),
        (("--transmitter=WWV", "--carrier=5e6", "--carrier=7.85e6"), "is a carrier of CHU"),
        ((*WGY, "--carrier", -1), "carrier_hz: Input should be greater than 0"),
        ((*WGY, "--set", "carrier_hz=[]"), "give 1 to 16 frequencies"),
        (("--transmitter", "WXYZ"), "neither LAT,LON nor"),
        ((*WGY, "--exclude", "b"), "cannot exclude b: the stations are a, a_b, c"),
        ((*WGY, "--position", "a=95,0"), "not on Earth"),
        ((*WGY, "--position", "1,2", "--position", "3,4"), "STATION=LAT,LON"),
        ((*WGY, "--start", "yesterday"), "cannot read the time"),
        ((*WGY, "--sample-type", "s16"), "no complex sample type"),
        ((*WGY, "--set", "exclud=[]"), "try 'exclude'"),
        ((*WGY, "--set", "exclude"), "KEY=VALUE"),
    ],
)
def test_bad_options(tidwatch, tmp_path, options, cause):
    assert cause in tidwatch("detect", hiss(tmp_path), *options).refusal


@pytest.mark.parametrize("write", [wav.write, lambda *keys: raw.write("cu8", *keys)])
def test_a_recording_without_a_position_asks_for_one(tidwatch, tmp_path, write):
    refusal = tidwatch("detect", hiss(tmp_path, write), *WGY, "--position", "a=43,-73").refusal
    assert refusal.startswith("tidwatch: a_b: the recording does not say where")


@pytest.mark.parametrize("command", ["detect", "doppler"])
def test_bad_files(tidwatch, tmp_path, command):
    assert "no such file" in tidwatch(command, tmp_path / "none").refusal
    assert "unknown format" in tidwatch(command, tmp_path).refusal
    for name, content, cause in [
        ("empty", b"", "is empty"),
        ("photo", bytes(range(256)), "unknown format"),
        ("t.csv.gz", b"\x1f\x8b\x08\0\0\0", "cut short"),
        ("r.sigmf-data", bytes(8), "r.sigmf-meta: No such file"),
        ("s.sigmf-meta", b'{"global": ', "not valid SigMF"),
        ("w.wav", b"RIFF\0\0\0\0WAVE", "cut short"),
        ("c.toml", b"[[source]]\nkind = 'simulation'\n", "names no recording"),
    ]:
        (tmp_path / name).write_bytes(content)
        assert cause in tidwatch(command, tmp_path / name).refusal


def test_a_folder_is_searched_once_and_what_is_skipped_is_named(tidwatch, tmp_path):
    for name, place in PLACES.items():
        (tmp_path / name).mkdir()
        flat(tmp_path / name / "t.csv", {name: place}, minutes=60)
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    (tmp_path / "d.csv").write_text("Zeit;Ort\n")
    result = tidwatch("detect", tmp_path, tmp_path / "c")
    assert (result.status, result.out) == (0, "No events.\n")
    assert result.err.count("d.csv: skipped, as its format is unknown\n") == 1


def test_settings_reach_any_depth():
    keys = _with_settings({"a": {"x": 1}}, ["a.b.c=36.2,-75.8", "a.b.d=2e3", "e=true"])
    assert keys == {"a": {"x": 1, "b": {"c": "36.2,-75.8", "d": 2000}}, "e": True}
