import gc
import gzip
import io
import lzma
import shutil
import tarfile
import tempfile
import zipfile
from datetime import datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recorded import (
    START_S,
    damage,
    iq,
    noise,
    opened,
    read_or_refused,
    records,
    rows,
    seeded,
)
from tidwatch.errors import InputError
from tidwatch.sources.files import archives
from tidwatch.sources.iq import sigmf, wav
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

BLOCKS = [Samples(START_S, 0, 10.0, noise(30_000).astype(np.complex64))]
RADIO = Radio("hanover", 10.0, 810e3)
TABLE = b"time,station,lat,lon,doppler_hz\n2020-12-10T00:30,a,1,2,3\n"


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, member in members.items():
            info = tarfile.TarInfo(name)
            if isinstance(member, str):
                info.type, info.linkname, member = tarfile.SYMTYPE, member, b""
            info.size = len(member)
            archive.addfile(info, io.BytesIO(member))
    return content.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_an_archive_reads_as_its_folder_and_leaves_nothing_behind(tmp_path, kind):
    (folder := tmp_path / "night").mkdir()
    wav.write(folder, RADIO, BLOCKS)
    path = Path(shutil.make_archive(tmp_path / "download", kind, tmp_path, "night"))
    [feed] = opened(path)
    gc.collect()
    assert unpacked(path)
    assert (feed.radio, feed.name.startswith(str(path))) == (RADIO, True)
    assert np.array_equal(iq(records(feed)), iq(rows(folder)))
    del feed
    gc.collect()
    assert not unpacked(path)


def unpacked(path):
    return [
        e
        for e in Path(tempfile.gettempdir()).glob("tidwatch-unpacked-*")
        if Path(f"{e}{path}").exists()
    ]


@pytest.mark.parametrize("halves", [["data"], ["meta"], ["data", "meta"]])
def test_either_half_of_sigmf_may_be_compressed(tmp_path, halves):
    meta = sigmf.write(tmp_path, RADIO, BLOCKS)
    for path in (meta.with_suffix(f".sigmf-{half}") for half in halves):
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    for path in (tmp_path, *tmp_path.iterdir()):
        assert np.array_equal(iq(rows(path)), BLOCKS[0].data)


def test_archives_inside_archives(saved):
    day = lzma.compress(tarred({"t.csv.gz": gzip.compress(TABLE)}))
    [row] = rows(saved("all.zip", zipped({"day.tar.xz": day, "__MACOSX/t.csv": b"x"})))
    assert row.value == 3
    with pytest.raises(InputError, match="at most 2 deep"):
        rows(saved("all.zip", zipped({"a.zip": zipped({"b.zip": zipped({"t.csv": TABLE})})})))


@pytest.mark.parametrize(
    "pack", [lambda e: gzip.compress(tarred(e)), tarred, lambda e: gzip.compress(*e.values())]
)
def test_a_download_that_broke_off_gives_what_it_has(saved, tmp_path, caplog, pack):
    path = wav.write(tmp_path, RADIO, BLOCKS)
    packed = pack({path.name: path.read_bytes()})
    got = iq(rows(saved(f"{path.name}.gz", packed[: len(packed) * 3 // 4])))
    assert len(got) > 20_000
    assert np.array_equal(got, iq(rows(path))[: len(got)])
    assert "cut short" in caplog.text


def test_a_member_with_a_wrong_checksum_is_skipped(saved, caplog):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", TABLE)
        archive.writestr("b.csv", TABLE.replace(b",a,1,2,3", b",b,1,2,4"))
    [row] = rows(saved("x.zip", content.getvalue().replace(b"2,4", b"2,5")))
    assert row.station == "a"
    assert "x.zip/b.csv: this cannot be unpacked" in caplog.text


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_no_member_is_written_outside(saved, tmp_path, caplog, pack):
    outside = tmp_path / "outside"
    members = {"../" * 30 + f"{outside}1": b"x", f"{outside}2": b"x", "t.csv": TABLE}
    links = {"link": str(tmp_path), "link/outside3": b"x"} if pack is tarred else {}
    assert len(rows(saved("x", pack(links | members)))) == 1
    assert not list(tmp_path.glob("outside*"))
    assert "points outside" in caplog.text


@pytest.mark.parametrize("pack", [zipped, lambda members: gzip.compress(tarred(members))])
def test_limits(saved, monkeypatch, pack):
    monkeypatch.setattr(archives, "MAX_MEMBERS", 3)
    monkeypatch.setattr(archives, "ANY_RATIO_BYTES", 10**6)
    with pytest.raises(InputError, match="over 3 members"):
        rows(saved("x", pack({f"{number}.csv": TABLE for number in range(4)})))
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        rows(saved("x", pack({"t.csv": TABLE, "zeros": bytes(2 * 10**6)})))


def test_a_workbook_s_sheets_are_tables(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A night at two stations"])
    for name, lat_deg in (("north", 44.5), ("south", 41.5)):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Time", "lat", "lon", "doppler_hz", "note"])
        sheet.append([datetime.fromisoformat("2020-12-10"), time(0, 30), lat_deg, -73, 0.25])
        sheet.append([datetime.fromisoformat("2020-12-10"), time(0, 31), lat_deg, -73])
    book.save(tmp_path / "night.xlsx")
    found = [(e.station, e.time_s, e.lat_deg, e.value) for e in rows(tmp_path / "night.xlsx")]
    assert found == [("north", START_S, 44.5, 0.25), ("south", START_S, 41.5, 0.25)]


@seeded
@given(st.sampled_from([zipped, tarred]), damage(st.sampled_from([b"", b"\0", b"\xff" * 4, b"\1"])))
def test_a_damaged_archive_is_read_or_refused(saved, pack, spoil):
    assert len(read_or_refused(saved("x", spoil(pack({"t.csv": TABLE})[:1100])))) <= 1
