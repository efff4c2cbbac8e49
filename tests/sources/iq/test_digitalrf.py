import shutil

import numpy as np
import pytest

from tests.recorded import START_S, gaps, interleaved, iq, noise, opened, records, rows
from tidwatch.errors import InputError
from tidwatch.sources.iq import digitalrf
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

digital_rf = pytest.importorskip("digital_rf")

FIRST = int(10 * START_S)
RADIO = Radio("hanover", 10.0, 810e3, (43.7, -72.3))


def channel(path, dtype, runs, continuous, **metadata):
    """Save runs of samples, shaped (samples, subchannels), in files of a minute."""
    (path / "metadata").mkdir(parents=True)
    keys = {
        "num_subchannels": runs[0].shape[1],
        "is_continuous": continuous,
        "marching_periods": False,
    }
    with digital_rf.DigitalRFWriter(str(path), dtype, 3600, 60_000, FIRST, 10, 1, **keys) as writer:
        for first, data in runs.items():
            writer.rf_write(interleaved(data, dtype).reshape(len(data), -1), first)
    if metadata:
        described = digital_rf.DigitalMetadataWriter(str(path / "metadata"), 3600, 60, 10, 1, "m")
        described.write(FIRST, [metadata])
    return path


@pytest.mark.parametrize(("dtype", "continuous"), [("i2", True), ("f4", True), ("i2", False)])
def test_lost_samples_and_zero_fill_are_gaps(tmp_path, dtype, continuous):
    data = noise(1200).reshape(600, 2)
    data[100:200] = 0
    frequencies = np.array([5.0, 14.67])
    runs = {0: data[:300], 900: data[300:]}
    channel(
        tmp_path / "ch0", dtype, runs, continuous, center_frequencies=frequencies, callsign="K1A"
    )
    _, feed = opened(tmp_path)
    found = records(feed)
    assert feed.radio == Radio("K1A", 10, 14_670_000)
    assert gaps(found) == [(10, 10), (30, 60)]
    assert np.array_equal(iq(found), np.delete(data[:, 1], np.s_[100:200]))


def test_without_metadata_the_user_gives_the_frequency(tmp_path):
    path = channel(tmp_path / "ch0_K1A", "f4", {0: noise(600)[:, None]}, True)
    with pytest.raises(InputError, match="give --centre "):
        opened(path)
    assert opened(path, centre_hz=5e6)[0].radio == Radio("K1A", 10, 5e6)


def test_what_is_written_is_read(tmp_path):
    [feed] = opened(digitalrf.write(tmp_path, RADIO, [Samples(START_S, 0, 10.0, noise(100))]))
    assert (feed.radio, feed.span_s) == (RADIO, (START_S, START_S + 10))


def test_a_damaged_file_costs_only_itself_and_is_left_alone(tmp_path, capsys, caplog):
    data = noise(1800)
    whole = channel(tmp_path / "whole/ch0", "i2", {0: data[:, None]}, True, callsign="K1A")
    names = sorted(path.relative_to(whole) for path in whole.rglob("rf@*.h5"))
    for index, name in enumerate(names):
        path = shutil.copytree(whole, tmp_path / str(index) / "ch0") / name
        path.write_bytes(path.read_bytes()[:700])
        caplog.clear()
        found = rows(tmp_path / str(index), centre_hz=5e6)
        assert np.array_equal(iq(found), np.delete(data, np.s_[600 * index : 600 * index + 600]))
        assert "damaged" in caplog.text.replace(str(tmp_path), "")
        assert path.exists()
    assert (len(names), capsys.readouterr().out) == (3, "")


def test_a_retune_is_followed(tmp_path):
    path = channel(tmp_path / "ch0", "i2", {0: noise(600)[:, None]}, True, center_frequencies=5.0)
    described = digital_rf.DigitalMetadataWriter(str(path / "metadata"), 3600, 60, 10, 1, "m")
    described.write([FIRST + 100, FIRST + 200], [{"center_frequencies": hz} for hz in (5.0, 10.0)])
    counts = {feed.radio.centre_hz: len(iq(records(feed))) for feed in opened(path)}
    assert counts == {5e6: 200, 10e6: 400}


def test_both_real_layouts(data):
    for name, frequencies in (("K5TR", 1), ("AC0G_ND", 9)):
        feeds = opened(data / "wwv-2024-07-26" / f"ch0_{name}")
        [feed] = [each for each in feeds if each.radio.centre_hz == 10e6]
        assert (len(feeds), feed.radio.station) == (frequencies, name)
        assert 25 < feed.radio.position_deg[0] < 50
        [block] = next(iter(feed.batches))
        assert block.time_s - feed.span_s[0] < 60


@pytest.mark.parametrize("rate", [(10, 1), (25, 3)])
def test_the_samples_are_those_that_the_library_reads(tmp_path, rate):
    first, random = round(START_S * rate[0] / rate[1]) + 7, np.random.default_rng(0)
    (tmp_path / "ch0").mkdir()
    layout = str(tmp_path / "ch0"), "f4", 60, 2500, first, *rate
    with digital_rf.DigitalRFWriter(*layout, is_continuous=False, marching_periods=False) as writer:
        # Each sample has a row in the index, and some are missing.
        numbers = np.flatnonzero(random.random(1500) < 0.98)
        writer.rf_write_blocks(noise(len(numbers)).astype("c8"), numbers, np.arange(len(numbers)))
    reader = digital_rf.DigitalRFReader(str(tmp_path))
    ends = reader.get_bounds("ch0")
    found = [each for each in rows(tmp_path, centre_hz=5e6) if isinstance(each, Samples)]
    assert {each.first + ends[0]: each.data.tolist() for each in found} == {
        at: data.tolist() for at, data in reader.read(*ends, "ch0", 0).items()
    }
