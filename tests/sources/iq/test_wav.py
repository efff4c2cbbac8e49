import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from tests.recorded import (
    START_S,
    damage,
    gaps,
    interleaved,
    iq,
    noise,
    opened,
    read_or_refused,
    records,
    rows,
    seeded,
)
from tidwatch.errors import InputError
from tidwatch.sources.iq import kiwi, wav
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

DATA = noise(100)
PCM = interleaved(DATA, "<i2").tobytes()
NAME = "HDSDR_20201210_003000Z_810kHz_RF.wav"
WEEK_S = 4 * 86400 + 1800 + 18  # `START_S` as GPS counts it.


def chunk(name, content, size=None):
    return name + struct.pack("<I", len(content) if size is None else size) + content


def fmt(rate=10, bits=16, code=1, more=b""):
    return chunk(b"fmt ", struct.pack("<HHIIHH", code, 2, rate, 0, bits // 4, bits) + more)


def auxi(hour, centre_hz):
    start = struct.pack("<8H", 2020, 12, 4, 10, hour, 30, 0, 250)
    return chunk(b"auxi", start + bytes(16) + struct.pack("<I", centre_hz) + bytes(128))


def save(path, *chunks):
    path.write_bytes(chunk(b"RIFF", b"WAVE" + b"".join(chunks)))
    return path


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_what_scipy_writes_is_read(tmp_path, dtype):
    wavfile.write(tmp_path / NAME, 10, interleaved(DATA + (dtype == "u1") * (128 + 128j), dtype))
    [feed] = opened(tmp_path / NAME)
    assert (feed.radio.rate_hz, feed.radio.centre_hz, feed.span_s[0]) == (10, 810e3, START_S)
    assert np.allclose(iq(records(feed)) * (127.5 if dtype == "u1" else 1), DATA, atol=0.8)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
@pytest.mark.parametrize("rf64", [False, True])
def test_scipy_reads_what_is_written(tmp_path, rf64):
    path = wav.write(
        tmp_path, Radio("s", 10.0, 810e3), [Samples(START_S, 0, 10.0, DATA)], rf64=rf64
    )
    rate, theirs = wavfile.read(path)
    assert (rate, path.read_bytes()[:4]) == (10, b"RF64" if rf64 else b"RIFF")
    assert np.array_equal(iq(rows(path)), theirs @ [1, 1j])


def test_24_bits_in_the_extensible_format(tmp_path):
    content = interleaved(DATA * 70_000, "<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    described = fmt(bits=24, code=0xFFFE, more=struct.pack("<HHIH14x", 22, 24, 3, 1))
    path = save(tmp_path / NAME, described, chunk(b"data", content))
    assert np.array_equal(iq(rows(path)), DATA * 70_000)


def test_the_auxi_chunk_is_more_exact_than_the_name(tmp_path):
    odd = chunk(b"note", b"x") + b"\0"
    [feed] = opened(save(tmp_path / NAME, fmt(), odd, chunk(b"data", PCM), auxi(0, 810_123)))
    assert (feed.radio.centre_hz, feed.span_s) == (810_123, (START_S + 0.25, START_S + 10.25))


def test_a_name_in_utc_beats_a_chunk_in_local_time(tmp_path, caplog):
    [feed] = opened(save(tmp_path / NAME, fmt(), auxi(2, 0), chunk(b"data", PCM)))
    assert (feed.radio.centre_hz, feed.span_s[0]) == (810e3, START_S)
    assert "may be local" in caplog.text


@pytest.mark.parametrize("size", [0, 40, 0xFFFFFFFF])
def test_a_recorder_that_crashed_loses_nothing(tmp_path, size):
    assert np.array_equal(iq(rows(save(tmp_path / NAME, fmt(), chunk(b"data", PCM, size)))), DATA)


def test_a_file_that_is_cut_in_mid_sample_gives_the_rest(tmp_path, caplog):
    path = save(tmp_path / NAME, fmt(), chunk(b"data", PCM[:-5], 4000))
    assert np.array_equal(iq(rows(path)), DATA[:-2])
    assert "cut short" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-8"])
def test_sdr_console_s_xml_beats_a_name_in_local_time(tmp_path, caplog, encoding):
    xml = f'<Definition RadioCenterFreq="810123" UTCSeconds="{START_S:.0f}"/> '.encode(encoding)
    path = tmp_path / "09-Dec-2020 193000.000 0.810MHz.wav"
    [feed] = opened(
        save(path, fmt(), chunk(b"auxi", xml), b"\0" * (len(xml) % 2), chunk(b"data", PCM))
    )
    assert (feed.radio.centre_hz, feed.span_s[0], caplog.text) == (810_123, START_S, "")


@pytest.mark.parametrize(
    ("name", "hour", "keys", "warns"),
    [
        ("rec_2020-12-10T00_30_00_250.wav", 5, {}, False),
        ("SDRuno_20201210_053000_810kHz.wav", 0, {}, False),
        ("SDRuno_20201210_053000_810kHz.wav", 5, {"timezone": "UTC+5"}, False),
        ("SDRuno_20201210_003000_810kHz.wav", 0, {}, True),
    ],
)
def test_which_of_the_name_and_the_chunk_is_in_utc(tmp_path, caplog, name, hour, keys, warns):
    [feed] = opened(save(tmp_path / name, fmt(), auxi(hour, 810_000), chunk(b"data", PCM)), **keys)
    assert (feed.span_s[0], "local" in caplog.text.replace(str(tmp_path), "")) == (
        START_S + 0.25,
        warns,
    )


def test_rf64_beyond_4_gb_is_read_a_block_at_a_time(tmp_path):
    sizes = chunk(b"ds64", struct.pack("<3QI", 0, 6 * 10**9, 0, 0))
    with (tmp_path / NAME).open("wb") as file:
        file.write(chunk(b"RF64", b"WAVE", 0xFFFFFFFF) + sizes + fmt(rate=2_000_000))
        file.write(chunk(b"data", b"", 0xFFFFFFFF))
        end = file.tell() + 6 * 10**9
        file.write(PCM)
        file.truncate(end)  # A hole, which takes no room.
    [feed] = opened(tmp_path / NAME)
    [block] = next(iter(feed.batches))
    (tmp_path / NAME).unlink()
    assert feed.span_s == (START_S, START_S + 750)
    assert np.array_equal(block.data[:100], DATA)
    assert block.data.nbytes < 20e6


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="audio"):
        opened(save(tmp_path / NAME.replace("RF", "AF"), fmt(), chunk(b"data", PCM)))
    with pytest.raises(InputError, match="format 85"):
        opened(save(tmp_path / NAME, fmt(code=85), chunk(b"data", PCM)))
    with pytest.raises(InputError, match="give --centre, --start"):
        opened(save(tmp_path / "plain.wav", fmt(), chunk(b"data", PCM)))
    wavfile.write(tmp_path / NAME, 10, np.zeros(100, "i2"))
    with pytest.raises(InputError, match="audio"):
        opened(tmp_path / NAME)


def kiwi_file(folder, stamps_s, age_s=1, name="20201210T003000Z_810000_K1ABC_iq.wav"):
    """Save a chunk of 100 samples for each stamp, at a nominal 1000 a second."""
    stamps = (struct.pack("<BxII", age_s, *divmod(round(s * 1e9), 10**9)) for s in stamps_s)
    pieces = (chunk(b"kiwi", stamp) + chunk(b"data", PCM) for stamp in stamps)
    return save(folder / name, fmt(rate=1000), *pieces)


def test_kiwi_stamps_give_the_start_the_rate_and_the_gaps(tmp_path):
    stamps_s = WEEK_S + 0.4 + np.delete(np.arange(20), [10, 11]) * 100 / 1000.05
    stamps_s[:2] = 0, 12345  # Stale, as in real files.
    [feed] = opened(kiwi_file(tmp_path, stamps_s))
    found = records(feed)
    assert (feed.radio.station, feed.radio.rate_hz) == ("K1ABC", 1000.05)
    assert found[0].time_s == pytest.approx(START_S + 0.4, abs=1e-5)
    assert gaps(found) == [(1.4, 0.2)]
    assert np.array_equal(iq(found), np.tile(DATA, 18))


def test_a_kiwi_runs_on_when_the_gps_week_ends(tmp_path):
    stamps_s = (604_799.5 + np.arange(10) / 10) % 604_800
    [block] = rows(kiwi_file(tmp_path, stamps_s, name="20201212T235941Z_810000_K_iq.wav"))
    assert block.time_s == pytest.approx(START_S + 3 * 86400 - 1800 - 18.5, abs=1e-5)


@pytest.mark.parametrize("stamps_s", [np.zeros(9), 77 + np.arange(9) / 10])
def test_a_kiwi_without_gps_goes_by_its_name(tmp_path, stamps_s):
    [block] = rows(kiwi_file(tmp_path, stamps_s, age_s=255))
    assert (block.time_s, len(block.data)) == (START_S, 900)


def test_a_kiwi_file_that_is_cut_short_gives_what_it_has(tmp_path, caplog):
    path = kiwi.write(tmp_path, Radio("s", 10.0, 810e3), [Samples(START_S, 0, 10.0, noise(60_000))])
    whole = iq(rows(path))
    path.write_bytes(path.read_bytes()[:-101])
    assert np.array_equal(iq(rows(path)), whole[:-26])
    assert "cut short" in caplog.text


def test_the_real_kiwi_file_holds_dcf77_where_it_should_be(data):
    [feed] = opened(data / "formats" / "20200813T065220Z_77500_HB9ODP_iq.wav")
    [block] = records(feed)
    assert (feed.radio.station, feed.radio.centre_hz) == ("HB9ODP", 77_500)
    # DCF77 dips at the start of each second, which checks our GPS time against the world.
    phases_s = (block.time_s % 1 + np.arange(len(block.data)) / block.rate_hz) % 1
    dipped = np.abs(block.data) < np.median(np.abs(block.data)) / 2
    assert dipped[(phases_s > 0.03) & (phases_s < 0.1)].mean() > 0.9
    assert dipped[phases_s > 0.25].mean() < 0.02


@seeded
@given(st.booleans(), damage(st.sampled_from([b"", b"\0", b"\0" * 4, b"\xff" * 4, b"\x01"]), 0.2))
def test_a_damaged_file_is_read_or_refused(tmp_path, from_kiwi, spoil):
    path = (
        kiwi_file(tmp_path, WEEK_S + np.arange(2) / 10)
        if from_kiwi
        else save(tmp_path / NAME, fmt(), auxi(0, 810_000), chunk(b"data", PCM))
    )
    path.write_bytes(spoil(path.read_bytes()))
    for record in read_or_refused(path):
        assert 0 <= record.time_s < 5e9


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1)])
def test_audio_in_two_channels_is_told(tmp_path, caplog, gains):
    audio = np.random.default_rng(0).normal(0, 3000, (2000, 1)) * gains
    wavfile.write(path := tmp_path / NAME, 10, audio.astype("<i2"))
    opened(path)
    assert "audio" in caplog.text
