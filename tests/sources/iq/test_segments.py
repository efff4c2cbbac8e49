import numpy as np
import pytest

from tests.recorded import START_S, gaps, iq, noise, opened, records, rows


def save(folder, *names, count=105):
    folder.mkdir(exist_ok=True)
    for seed, name in enumerate(names):
        noise(count, seed).astype("<c8").tofile(folder / f"{name}.cf32")
    return np.concatenate([noise(count, seed) for seed in range(len(names))])


def named(*seconds):
    return [f"20201210T0030{second:02}Z_1MHz_10sps" for second in seconds]


def test_the_files_of_a_split_recording_run_on(tmp_path):
    save(tmp_path, *named(0, 10, 21, 50))
    [feed] = opened(tmp_path)
    found = records(feed)
    assert feed.radio.station == tmp_path.name
    assert [(e.anchor_s - START_S, e.first) for e in found[:3]] == [(0, 0), (0, 105), (0, 210)]
    assert (gaps(found), found[-1].time_s) == ([(31.5, 18.5)], START_S + 50)


def test_files_that_each_lose_a_little_start_at_their_own_times(tmp_path):
    save(tmp_path, *named(0, 10, 20, 30), count=95)
    assert gaps(rows(tmp_path)) == [(9.5, 0.5), (19.5, 0.5), (29.5, 0.5)]


@pytest.mark.parametrize(
    ("names", "keys"),
    [
        (["take_8", "take_9", "take_10"], {"start": START_S}),
        ([f"20201210T003000Z_part{count}" for count in (1, 2, 3)], {}),
        (["x", "x (2)", "x (3)"], {"start": START_S}),
        (["hanover001", "hanover002", "hanover003"], {"start": START_S}),
        ([f"x_20201210T003000Z_{count:03}" for count in range(3)], {}),
        ([f"x_19-30-{second}_09-12-2020" for second in ("00", "10", "21")], {"start": START_S}),
        ([f"x_19-30-{second}_09-12-2020" for second in ("00", "10", "21")], {"timezone": "UTC-5"}),
    ],
)
def test_one_recorder_s_files_are_one_recording(tmp_path, caplog, names, keys):
    whole = save(tmp_path, *names)
    [feed] = opened(tmp_path, rate_hz=10, centre_hz=1e6, **keys)
    found = records(feed)
    assert (found[0].time_s, gaps(found)) == (START_S, [])
    assert np.array_equal(iq(found), whole)
    assert "WARNING" not in caplog.text


def test_a_missing_numbered_file_shifts_no_time_and_a_copy_adds_none(tmp_path, caplog):
    save(tmp_path, "rec_001", "rec_001 (1)", "rec_003")
    save(tmp_path / "backup", "rec_003")
    found = rows(tmp_path, rate_hz=10, centre_hz=1e6, start=START_S)
    assert (len(iq(found)), gaps(found)) == (210, [(10.5, 10.5)])
    assert "files before it are missing (1)" in caplog.text


def test_the_start_is_that_of_each_station_s_first_file(tmp_path):
    for station in "ab":
        save(tmp_path / station, "rec_01", "rec_02")
    feeds = opened(tmp_path, rate_hz=10, centre_hz=1e6, start=START_S)
    assert [(f.radio.station, f.span_s) for f in feeds] == [
        (n, (START_S, START_S + 21)) for n in "ab"
    ]


def test_a_name_with_no_zone_is_taken_as_utc_with_a_warning(tmp_path, caplog):
    save(tmp_path, "baseband_810000Hz_00-30-00_10-12-2020")
    assert opened(tmp_path, rate_hz=10)[0].span_s[0] == START_S
    assert "may be local time" in caplog.text


@pytest.mark.parametrize(("second", "count"), [(1, 105), (7, 175)])
def test_no_time_is_heard_twice(tmp_path, caplog, second, count):
    save(tmp_path, *named(0, second))
    found = rows(tmp_path)
    assert (len(iq(found)), gaps(found)) == (count, [])
    assert "overlap in time" in caplog.text
