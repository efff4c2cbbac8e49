import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.soundings import START_S, sao_record
from tidwatch.errors import InputError
from tidwatch.sources.products import sao
from tidwatch.stream import utc

RECORD = sao_record([90, 110, 130, 180, 250, 300], [0.2, 2.0, 1.5, 3.0, 9.0, 6.0])


def read(path):
    return [row for feed in sao.read(path, "a") for batch in feed.batches for row in batch]


def saved(folder, text):
    (folder / "a.sao").write_text(text)
    return folder / "a.sao"


def test_only_heights_that_gave_an_echo_are_kept(tmp_path):
    rows = read(saved(tmp_path, RECORD))
    assert [row.alt_km for row in rows] == [110, 180, 250]
    assert rows[-1].value == pytest.approx(12.002, abs=1e-3)
    assert {(r.station, r.time_s, r.lat_deg, r.lon_deg) for r in rows} == {
        ("AB123", START_S, -33.3, -153.5)
    }


def test_a_day_of_records_may_be_zipped_and_have_blank_ionograms(tmp_path):
    text = RECORD + sao_record([], []) + "\n" + sao_record([200], [4], START_S + 900)
    (path := tmp_path / "day").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode()))
    assert sao.recognises(path)
    assert [row.time_s - START_S for row in read(path)] == [0, 0, 0, 900]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RECORD[:300], "the record at line 1 is cut short"),
        (RECORD[:-4], "line 1: .* is not a row of numbers"),
        (RECORD[:-9], "6 heights and 5 frequencies"),
        (RECORD.replace("AA2019", "AA20x9"), "is not its time"),
        (RECORD.replace("-33.300", "-93.300"), "not on Earth"),
        (RECORD.replace("  0  5\n", "  0  0\n"), "only version 4"),
    ],
)
def test_damage_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text))


@pytest.mark.parametrize("end", [RECORD[:300], "the end\n"])
def test_the_records_before_the_damage_are_kept(tmp_path, caplog, end):
    assert len(read(saved(tmp_path, RECORD + end))) == 3
    assert "line 9" in caplog.text


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(st.integers(0, len(RECORD)), st.integers(0, 9), st.text("0123456789 .-E\nx", max_size=9))
def test_no_edit_gives_a_traceback(tmp_path_factory, at, cut, new):
    path = saved(tmp_path_factory.getbasetemp(), RECORD[:at] + new + RECORD[at + cut :])
    with contextlib.suppress(InputError):
        assert np.isfinite([row.value for row in read(path)]).all()


@pytest.mark.parametrize(
    ("name", "station", "time", "place_deg", "peak_km", "peak_per_m3"),
    [
        ("test.sao", "GR13L", "2017-09-05T12:45:00", (-33.3, 26.5), 225.0, 6.05e11),
        ("BC840_2009336000005.SAO", "BC840", "2009-12-02T00:00:05", (40, -105), 212.8, 1.74e11),
    ],
)
def test_real_files(data, name, station, time, place_deg, peak_km, peak_per_m3):
    top = read(data / "formats" / name)[-1]
    assert (top.station, top.time_s) == (station, utc.seconds(time))
    assert (top.lat_deg, top.lon_deg, top.alt_km) == pytest.approx((*place_deg, peak_km))
    assert 10**top.value == pytest.approx(peak_per_m3, rel=0.005)
