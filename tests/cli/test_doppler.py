import tarfile

import numpy as np
import pytest

from tests.recorded import START_S, noise
from tidwatch.sources.iq import sigmf
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

RATE_HZ = 200.0


def recording(folder, tones_hz, seconds=200, station="s"):
    times_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    data = noise(len(times_s)) + sum(300 * np.exp(2j * np.pi * hz * times_s) for hz in tones_hz)
    return sigmf.write(folder, Radio(station, RATE_HZ, 810e3), [Samples(START_S, 0, RATE_HZ, data)])


def test_a_raster_gives_rows_only_where_there_is_a_carrier(tidwatch, tmp_path):
    found = tidwatch("doppler", recording(tmp_path, [0.2, -50.3]), "--raster", 50, "--json").lines
    shifts = {(row["carrier_hz"], round(row["doppler_hz"], 2)) for row in found}
    assert shifts == {(810_000, 0.2), (809_950, -0.3)}


def test_raw_samples_with_flags_give_the_same_csv(tidwatch, tmp_path):
    path = recording(tmp_path, [0.2])
    expected = tidwatch("doppler", path).out
    assert expected.startswith("time,carrier_hz,doppler_hz,snr_db\n2020-12-10T00:3")
    bare = path.with_suffix(".sigmf-data").rename(tmp_path / "bare.cf32")
    flags = ("--rate", RATE_HZ, "--centre", 810e3, "--start", "2020-12-10 00:30")
    assert tidwatch("doppler", bare, *flags).out == expected


def test_no_rows_come_with_a_reason(tidwatch, tmp_path):
    result = tidwatch("doppler", recording(tmp_path, []))
    assert (result.status, result.out) == (0, "time,carrier_hz,doppler_hz,snr_db\n")
    assert "no carrier was heard" in result.err
    assert "too short" in tidwatch("doppler", recording(tmp_path, [0.2], seconds=2)).refusal


def test_a_brief_recording_gets_short_windows(tidwatch, tmp_path):
    result = tidwatch("doppler", recording(tmp_path, [0.2], seconds=15), "--json")
    assert {round(row["doppler_hz"], 2) for row in result.lines} == {0.2}
    assert "only 5 s" in result.err


def test_the_real_files(tidwatch, data):
    [kiwi], [grape] = (list((data / "formats").glob(name)) for name in ("*_iq.wav", "*_FRQ_*"))
    found = tidwatch("doppler", kiwi, "--json").lines
    assert found
    assert all(abs(row["doppler_hz"]) < 0.01 and row["carrier_hz"] == 77_500 for row in found)
    assert tidwatch("doppler", grape, "--json").lines[0]["carrier_hz"] == 5e6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--carrier", 9e5), "outside the band"),
        (("--raster", 0), "must be positive"),
        (("--raster", 7e5), "no multiple"),
        (("--clock", "good"), "consensus"),
    ],
)
def test_bad_options(tidwatch, tmp_path, options, cause):
    assert cause in tidwatch("doppler", recording(tmp_path, [], seconds=1), *options).refusal


def test_it_takes_one_station(tidwatch, tmp_path):
    for station in "ab":
        recording(tmp_path, [], seconds=1, station=station)
    assert "here are a, b" in tidwatch("doppler", tmp_path).refusal


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_a_plot_is_saved_beside_the_same_readings(tidwatch, tmp_path, suffix, start):
    path, plot = recording(tmp_path, [0.2], station="$x_$"), tmp_path / f"plot.{suffix}"
    assert tidwatch("doppler", path, "--plot", plot).out == tidwatch("doppler", path).out
    assert plot.read_bytes().startswith(start)


def test_a_plot_needs_no_carrier_but_a_name_that_can_be_saved(tidwatch, tmp_path):
    path = recording(tmp_path, [])
    assert tidwatch("doppler", path, "--plot", tmp_path / "p.svg").status == 0
    assert "not heard" in (tmp_path / "p.svg").read_text()
    assert ".png, .svg, .pdf" in tidwatch("doppler", path, "--plot", tmp_path / "p.doc").refusal
    assert "no such folder" in tidwatch("doppler", path, "--plot", tmp_path / "a/p.png").refusal


def test_gaps_are_told_with_their_length(tidwatch, tmp_path):
    blocks = [Samples(START_S + at_s, 0, 10.0, noise(1000)) for at_s in (0, 104, 210)]
    path = sigmf.write(tmp_path, Radio("s", 10.0, 810e3), blocks)
    assert "missing from the recording (2 times, 10.0 s in all)" in tidwatch("doppler", path).err


def test_a_damaged_archive_is_told_once(tidwatch, tmp_path):
    with tarfile.open(path := tmp_path / "night.tar", "w") as archive:
        noise(20_000).astype("<c8").tofile(raw := tmp_path / "20201210T003000Z_1MHz_100sps.cf32")
        archive.add(raw, raw.name)
    path.write_bytes(path.read_bytes()[:100_000])
    assert tidwatch("doppler", path).err.count("the archive is damaged") == 1
