import numpy as np
import pytest

from tests.recorded import START_S, gaps, interleaved, iq, noise, opened, records, rows
from tidwatch.errors import InputError
from tidwatch.sources.iq import raw
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

DATA = noise(100)


def test_the_user_says_what_the_file_cannot(tmp_path):
    interleaved(DATA, "<i2").tofile(path := tmp_path / "hanover.iq")
    with pytest.raises(InputError, match="give --sample-type, --rate, --centre, --start"):
        opened(path)
    keys = {"rate_hz": 10, "centre_hz": 810e3, "start": START_S, "sample_type": "cs16"}
    [feed] = opened(path.rename(tmp_path / "hanover.anything"), **keys)
    assert (feed.radio, feed.span_s[0]) == (Radio("hanover", 10, 810e3), START_S)
    assert np.array_equal(iq(records(feed)), DATA)


def test_half_a_sample_is_left_out_with_both_its_causes(tmp_path, caplog):
    path = tmp_path / "20201210T003000Z_1MHz_10sps.cf32"
    path.write_bytes(DATA.astype("<c8").tobytes()[:-3])
    assert np.array_equal(iq(rows(path)), DATA[:-1])
    assert "cut short, or is not cf32" in caplog.text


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


@pytest.mark.parametrize(
    ("dtype", "read_as", "is_wrong"),
    [("<i2", "cu8", True), ("<i2", "cs8", True), ("<f4", "cs16", True), ("<i2", "cs16", False)],
)
def test_samples_wider_than_they_are_said_to_be_are_told(
    tmp_path, caplog, dtype, read_as, is_wrong
):
    path = tmp_path / "20201210T003000Z_1MHz_10sps.iq"
    np.random.default_rng(0).normal(0, 3000, 8000).astype(dtype).tofile(path)
    opened(path, sample_type=read_as)
    assert ("--sample-type" in caplog.text) == is_wrong
