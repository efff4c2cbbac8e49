import contextlib
import csv

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.sources.products import madrigal
from tidwatch.sources.recording import Recording

TEXT = """\
ut1_unix,gps_site,sat_id,gnss_type,los_tec,tec,elm,gdlat,glon
1299819630.0,0194,5,GPS     ,40.0,22.8,30.0,39.5,179.5
1299819630.0,0194,5,GLONASS ,20.0,20.0,90.0,38.5,181.0
1299819660.0,0194,9,GPS     ,90.0,30.0,10.0,30.0,170.0
1299819690.0,0194,5,GPS     ,missing,missing,30.0,39.5,179.5
"""


def read(path, mask_deg=20, **keys):
    assert madrigal.recognises(path)
    array = Array(name="a", sounding={"elevation_mask_deg": mask_deg, **keys})
    [feed] = madrigal.read(Recording(path=path), array)
    return [row for batch in feed.batches for row in batch]


def saved(folder, text):
    (folder / "los.txt").write_text(text)
    return folder / "los.txt"


def as_hdf5(source, path, dropped=()):
    """Lay a CSV file out as Madrigal does."""
    with source.open() as file:
        rows = list(csv.DictReader(file))
    kinds = {"gps_site": "S4", "gnss_type": "S8", "sat_id": "i8"}
    names = [name for name in rows[0] if name not in ("datetime", *dropped)]
    values = [tuple(row[name].replace("missing", "") or "nan" for name in names) for row in rows]
    with h5py.File(path, "w") as file:
        file["Data/Table Layout"] = np.array(values, [(n, kinds.get(n, "f8")) for n in names])
    return path


def test_each_line_of_sight_above_the_mask_is_a_station(tmp_path):
    rows = read(saved(tmp_path, TEXT))
    assert [(row.station, row.value, row.lat_deg, row.lon_deg) for row in rows] == [
        ("0194-G05", 22.8, 39.5, 179.5),
        ("0194-R05", 20.0, 38.5, -179.0),
    ]
    assert len(read(tmp_path / "los.txt", mask_deg=5)) == 3
    assert len(read(tmp_path / "los.txt", mask_deg=5, region=(20, 50, 175, -175))) == 2


def test_other_layouts_give_the_same(tmp_path):
    expected = read(saved(tmp_path, TEXT))
    assert read(as_hdf5(tmp_path / "los.txt", tmp_path / "los.hdf5")) == expected
    dated = TEXT.replace("ut1_unix", "YEAR,MONTH,DAY,HOUR,MIN,SEC")
    for unix in ("1299819630.0", "1299819660.0", "1299819690.0"):
        dated = dated.replace(unix, "2011,3,11,5,0,30")
    for text in (dated.replace(",", "   "), TEXT.replace(",", ";").replace(".", ",")):
        assert read(saved(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("elm", "azm"), "there is no elm column"),
        (TEXT.replace("38.5", "138.5"), "not on Earth"),
        (TEXT.partition("\n")[0], "there is no TEC"),
    ],
)
def test_damage_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text))


def test_a_file_that_is_cut_short_gives_its_whole_rows(tmp_path, caplog):
    whole = read(saved(tmp_path, TEXT[: TEXT.rindex("\n", 0, -1)]))
    assert read(saved(tmp_path, TEXT[:-20])) == whole != []
    assert "line 5: the row has 6 cells" in caplog.text


def test_another_madrigal_product_and_too_many_rows_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="line-of-sight TEC is needed"):
        read(as_hdf5(saved(tmp_path, TEXT), tmp_path / "maps.hdf5", ["gps_site"]))
    monkeypatch.setattr(madrigal, "MOST_ROWS", 1)
    with pytest.raises(InputError, match=r"choose some with sounding\.region"):
        read(tmp_path / "los.txt")


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.text('0129 .,-e"\ninf', max_size=9))
def test_no_edit_gives_a_traceback(tmp_path_factory, at, cut, new):
    path = saved(tmp_path_factory.getbasetemp(), TEXT[:at] + new + TEXT[at + cut :])
    with contextlib.suppress(InputError):
        if madrigal.recognises(path):
            assert np.isfinite([(row.value, row.time_s, row.lat_deg) for row in read(path)]).all()


def test_a_real_file_and_its_slant_tec_mapped_to_the_vertical(data, tmp_path):
    path = data / "formats" / "madrigal-los-tohoku-3-receivers.csv"
    rows = read(path, mask_deg=0)
    assert len(rows) == 4614
    assert len({row.station for row in rows}) == 31
    mapped = read(as_hdf5(path, tmp_path / "slant.hdf5", ["tec"]), mask_deg=20)
    assert [row.value for row in mapped] == pytest.approx([r.value for r in read(path)], rel=0.03)
