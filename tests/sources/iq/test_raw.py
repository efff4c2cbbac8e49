from pathlib import Path

import numpy as np
import pytest

from tests.recorded import START_S, gaps, interleaved, iq, noise, opened, records, rows
from tidwatch.errors import InputError
from tidwatch.sources.iq import raw
from tidwatch.sources.iq.metadata import Metadata, from_name
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

DATA = noise(100)


@pytest.mark.parametrize(
    ("name", "station", "rate_hz", "in_utc"),
    [
        ("SDRSharp_20201210_003000Z_810000Hz_IQ.wav", None, None, True),
        ("HDSDR_20201210_003000Z_810kHz_RF.wav", None, None, True),
        ("jenny_jump_SDRuno_20201210_003000Z_810kHz.wav", "jenny_jump", None, True),
        ("20201210T003000Z_810000_kiwi-2_iq.wav", "kiwi-2", None, True),
        ("gqrx_20201210_003000_810000_2400000_fc.raw", None, 2.4e6, True),
        ("rx_1_2020-12-10T00-30-00Z_0.81MHz_250ksps.cu8", "rx_1", 250e3, True),
        ("baseband_810000Hz_00-30-00_10-12-2020.wav", None, None, False),
    ],
)
def test_what_names_say(name, station, rate_hz, in_utc, caplog):
    assert from_name(Path(name), Metadata()) == Metadata(station, START_S, 810e3, rate_hz)
    assert ("taken as UTC" in caplog.text) != in_utc


def test_the_user_says_what_the_file_cannot(tmp_path):
    interleaved(DATA, "<i2").tofile(path := tmp_path / "hanover.iq")
    with pytest.raises(InputError, match="give --sample-type, --rate, --centre, --start"):
        opened(path)
    keys = {"rate_hz": 10, "centre_hz": 810e3, "start": START_S, "sample_type": "cs16"}
    [feed] = opened(path.rename(tmp_path / "hanover.anything"), **keys)
    assert (feed.radio, feed.span_s[0]) == (Radio("hanover", 10, 810e3), START_S)
    assert np.array_equal(iq(records(feed)), DATA)


def test_half_a_sample_is_refused(tmp_path):
    (path := tmp_path / "20201210T003000Z_1MHz_10sps.cf32").write_bytes(bytes(12))
    with pytest.raises(InputError, match="cut short, or is not cf32"):
        opened(path)


@pytest.mark.parametrize("sample_type", ["cu8", "cs16", "cf32"])
def test_a_gap_survives_a_format_that_cannot_mark_one(tmp_path, sample_type):
    blocks = [Samples(START_S, 0, 10.0, DATA), Samples(START_S + 15, 0, 10.0, DATA)]
    found = rows(raw.write(sample_type, tmp_path, Radio("s", 10.0, 810e3), blocks))
    assert gaps(found) == [(10, 5)]
    assert np.allclose(iq(found)[100:] / abs(iq(found)).max(), DATA / abs(DATA).max(), atol=0.03)


def test_any_bytes_give_finite_samples(tmp_path):
    path = tmp_path / "20201210T003000Z_1MHz_10sps.bin"
    path.write_bytes(np.random.default_rng(0).bytes(16_000))
    for sample_type in ("cf32", "cf64", "cf32_be"):
        assert np.isfinite(np.abs(iq(rows(path, sample_type=sample_type))) ** 2).all()


def split(folder, *seconds, station=""):
    for second in seconds:
        name = f"{station}_20201210T0030{second:02}Z_1MHz_10sps.cf32"
        noise(105, second).astype("<c8").tofile(folder / name)


def test_the_files_of_a_split_recording_run_on(tmp_path):
    split(tmp_path, 0, 10, 21, 50)
    [feed] = opened(tmp_path)
    found = records(feed)
    assert feed.radio.station == tmp_path.name
    assert [(each.anchor_s - START_S, each.first) for each in found[:3]] == [
        (0, 0),
        (0, 105),
        (0, 210),
    ]
    assert (gaps(found), found[-1].time_s) == ([(31.5, 18.5)], START_S + 50)


def test_two_recordings_at_once_cannot_be_one_station(tmp_path):
    split(tmp_path, 0, 1)
    with pytest.raises(InputError, match="overlap in time"):
        opened(tmp_path)
