import asyncio
import time
from contextlib import aclosing

import pytest

from tests.recorded import opened, rows
from tidwatch.errors import InputError
from tidwatch.sources import follow
from tidwatch.stream.health import Health
from tidwatch.stream.records import Observation

HEADER = "time,station,lat,lon,height_km\n"


def line(minute, station="a"):
    return f"2020-12-10T00:{minute:02}Z,{station},1,2,{300 + minute}\n"


def append(path, text):
    with path.open("a") as file:
        file.write(text)


@pytest.fixture
def poll(tmp_path):
    """Polls a folder, `later_s` from now, and returns the new heights and states."""

    def read(path):
        if path.suffix == ".h5":
            return [Observation("a", "b", 0.0, "height_km", path.stat().st_size, 1, 2)]
        return rows(path)

    follower = follow.Follower("folder", lambda: sorted(tmp_path.iterdir()), read)
    now_s = time.time() // 600 * 600  # So that no reminder falls due.
    assert [health.state for [health] in follower.poll(now_s)] == ["ok"]

    def once(later_s=0):
        found = [each for batch in follower.poll(now_s + later_s) for each in batch]
        return [each.state if isinstance(each, Health) else each.value for each in found]

    return once


def test_two_carriers_at_one_time_are_two_rows(tmp_path, poll):
    text = "time,station,lat,lon,carrier_hz,doppler_hz\n2020-12-10,a,1,2,5e6,1\n"
    append(tmp_path / "t.csv", text)
    assert poll() == [1]
    append(tmp_path / "t.csv", "2020-12-10,a,1,2,1e7,2\n")
    assert poll() == [2]


def test_each_row_comes_once_and_only_when_it_is_whole(tmp_path, poll):
    append(path := tmp_path / "t.csv", HEADER + line(1) + line(2)[:-2])
    assert poll() == [301]
    assert poll(3600) == ["ok"]
    append(path, line(2)[-2:] + line(0))
    assert poll(3600) == [300, 302]


def test_files_that_are_rotated_or_overlap_repeat_nothing(tmp_path, poll):
    append(path := tmp_path / "t.csv", HEADER + line(1) + line(3))
    append(tmp_path / "u.csv", HEADER + line(2, "b"))
    assert poll() == [301, 302, 303]
    path.rename(tmp_path / "t.1.csv")
    append(path, HEADER + line(3) + line(4))
    assert poll() == [304]


def test_a_binary_file_is_read_when_it_has_stopped_growing(tmp_path, poll):
    for later_s in (0, 100, 200):
        append(tmp_path / "t.h5", "HDF\0\0")
        assert poll(later_s) == []
    assert poll(200 + follow.SETTLE_S) == [15]


def test_a_bad_file_is_reported_once_and_stops_nothing(tmp_path, poll):
    append(bad := tmp_path / "bad.csv", HEADER + "what?\n")
    append(tmp_path / "good.csv", HEADER + line(1))
    assert poll() == [301]
    append(bad, line(2))
    [state] = poll(60)
    assert "bad.csv, line 2" in state
    assert poll(120) == []
    bad.write_text(HEADER + line(2) + line(3))
    assert poll(180) == [302, 303, "ok"]


def test_memory_is_bounded_and_a_wild_time_blocks_nothing(tmp_path, poll, monkeypatch):
    monkeypatch.setattr(follow, "REMEMBERED", 3)
    append(path := tmp_path / "t.csv", HEADER + line(0).replace("2020", "2090"))
    assert poll() == [300]
    for minute in range(1, 9):
        append(path, line(minute))
        assert poll() == [300 + minute]
    append(path, line(1, "too late"))
    assert poll() == []


def test_a_source_follows_a_folder_that_is_yet_to_appear(tmp_path, monkeypatch):
    monkeypatch.setattr(follow, "POLL_S", 0.01)
    [feed] = opened(tmp_path / "new", follow=True)

    async def first_batch():
        async with aclosing(feed.batches) as batches:
            await anext(batches)  # All is well.
            waiting = asyncio.ensure_future(anext(batches))
            await asyncio.sleep(0.03)
            (folder := tmp_path / "new" / "2020").mkdir(parents=True)
            append(folder / "t.csv.part", HEADER + line(1))
            append(folder / "notes.txt", "nothing\n")
            append(folder / "t.csv", HEADER + line(2))
            return await asyncio.wait_for(waiting, 60)

    assert feed.span_s is None
    assert [row.value for row in asyncio.run(first_batch())] == [302]
    with pytest.raises(InputError, match="no such file or folder"):
        opened(tmp_path / "mistyped" / "t.csv", follow=True)


def test_followed_files_of_one_name_are_not_merged(tmp_path):
    for folder, lat_deg in (("north", 44), ("south", 41)):
        (tmp_path / folder).mkdir()
        append(
            tmp_path / folder / "shift.csv", f"time,lat,lon,height_km\n2020-12-10,{lat_deg},2,300\n"
        )

    async def first_batch():
        async with aclosing(opened(tmp_path, follow=True)[0].batches) as batches:
            return await anext(batches)

    assert [row.station for row in asyncio.run(first_batch())] == ["north", "south"]
