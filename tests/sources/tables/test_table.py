import gzip
import math
import re
import tracemalloc
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recorded import START_S, damage, opened, read_or_refused, rows, seeded
from tidwatch import textfile
from tidwatch.errors import InputError
from tidwatch.sources.tables import external_sort, table, writing
from tidwatch.stream.records import Observation

CLEAN = """\
time,station,lat,lon,doppler_hz
2020-12-10T00:30:00Z,Tromsø,43.25,-73.155,0.068
2020-12-10T00:30:00Z,ithaca,42.65,-75.22,-1.025
2020-12-13T00:31:00Z,Tromsø,43.25,-73.155,0.07
"""
HEADER, *LINES = CLEAN.splitlines(keepends=True)
EXPECTED = [
    Observation("a", "Tromsø", START_S, "doppler_hz", 0.068, 43.25, -73.155),
    Observation("a", "ithaca", START_S, "doppler_hz", -1.025, 42.65, -75.22),
    Observation("a", "Tromsø", START_S + 3 * 86400 + 60, "doppler_hz", 0.07, 43.25, -73.155),
]
SAVED = {
    "clean": CLEAN,
    "German": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# " + CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Doppler time series, by station\nunits: doppler_hz\n\n" + CLEAN,
    "labels": "Time (UTC),STATION,Latitude [deg],Longitude,Doppler (Hz)\n" + "".join(LINES),
    "blanks": CLEAN.replace("\n", ",,\n,,,,,,\n\n# note\n"),
    "any order": HEADER + "".join(reversed(LINES)),
    "joined": HEADER + LINES[0] + HEADER + LINES[1] + LINES[2],
    "other columns": "".join(f"x,{line}" for line in CLEAN.splitlines(keepends=True)),
    "date column": "date," + CLEAN.replace("T00", ",00"),
    "day first": re.sub(r"2020-12-(\d\d)T", r"\1/12/2020 ", CLEAN),
    "month first": re.sub(r"2020-12-(\d\d)T", r"12/\1/2020 ", CLEAN),
    "Unix": CLEAN.replace("2020-12-10T00:30:00Z", "1607560200"),
    "0-360": CLEAN.replace("-73.155", "286.845"),
    "case": HEADER + LINES[0] + LINES[1] + LINES[2].upper(),
    "units": re.sub(r"(\d)\n", r"\1 Hz\n", CLEAN),
    "units row and total": HEADER + "UTC,,deg,deg,Hz\n" + "".join(LINES) + "Total,,,,9\n",
    "millihertz": CLEAN.replace("doppler_hz", "Doppler (mHz)")
    .replace("0.068", "68")
    .replace("-1.025", "-1025")
    .replace("0.07", "70"),
    "hemispheres": CLEAN.replace("lon,", "lon,EW,")
    .replace(",-73.155", ",73.155,W")
    .replace(",-75.22", ",75.22,W"),
    "west": CLEAN.replace("lon", "Lon (W)").replace(",-7", ",7"),
    "pandas": CLEAN.removeprefix("time"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "coloured": CLEAN.replace("ithaca", "\x1b[32mithaca\x1b[0m"),
    "place given once": CLEAN.replace("43.25,-73.155,0.07", ",,0.07"),
    "no values": CLEAN + "".join(LINES[0].replace("0.068", v) for v in ("", "NaN", "-9999", "N/A")),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="t.csv"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("way", SAVED)
def test_every_way_to_save_it_gives_the_same_rows(saved, way):
    assert rows(saved(SAVED[way])) == EXPECTED


def test_encodings_and_compression_hide_nothing(saved):
    for content in (CLEAN.encode("cp1252"), gzip.compress(SAVED["German"].encode("utf-16"))):
        assert rows(saved(content, "no suffix")) == EXPECTED


def test_an_accent_is_one_name_however_it_is_composed(saved):
    text = CLEAN.replace("Tromsø", "Orl\u00e9ans", 1).replace("Tromsø", "Orle\u0301ans")
    assert {row.station for row in rows(saved(text))} == {"Orléans", "ithaca"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("ithaca", '"ithaca'), "line 4: unexpected end"),
        (re.sub(r"2020-12-\d\dT", "10/12/2020 ", CLEAN), "line 2: .* the day or the month"),
        (CLEAN.replace("doppler_hz", "doppler"), "line 1: .* one of doppler_hz.* 'doppler' so"),
        (CLEAN.replace("lon", "x"), "line 1: the header needs both 'lat' and 'lon'"),
        (CLEAN.replace("station", "name"), "line 2: .* needs a 'station' column"),
        (CLEAN.replace("lat,", "timestamp,"), "line 1: two columns"),
        (CLEAN + HEADER.replace("lat,lon", "lon,lat"), "line 5: the columns change"),
        (HEADER, "no observations"),
        (CLEAN.replace("time,", "date,Elapsed time,"), "line 1: the column 'Elapsed time'"),
        (CLEAN.replace("Z,", ",").replace("time", "Time (CST)"), "line 2: .* 'CST', .* --timezone"),
        (
            CLEAN.replace("Z,", ",").replace("time", "local_time"),
            "line 2: .* 'local', .* --timezone",
        ),
        (re.sub(r"2020-12-\d\dT", "", CLEAN), "line 2: .* no date: give --start"),
        ("time,lat,lon,alt_km,log_density\n2020-12-10,1,2,160000,5", "line 2: .* in metres"),
        ("time,a,b,c\n2020-12-10,1,2,3", "line 1: .* a column per station, .* 'lat', 'lon'"),
    ],
    ids=range(14),
)
def test_what_is_doubtful_is_refused_by_line(saved, text, cause):
    with pytest.raises(InputError, match=rf"t\.csv(, |: there are ){cause}"):
        rows(saved(text))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-1.025", "-1,025", "the row has 6 cells"),
        (",42.65,-75.22,-1.025", "", "the row has 2 cells"),
        ("-1.025", "about 1", "doppler_hz: 'about 1' is not a number"),
        ("-1.025", "-1025 mHz", "doppler_hz: '-1025 mHz' is not a number"),
        ("42.65", "142.65", ".* is not on Earth"),
        ("42.65", "", "the latitude or the longitude is missing"),
        ("42.65,-75.22", "0,0", "the position of ithaca, 0,0, cannot be right"),
        ("ithaca", "i" * 101, "the station needs a name"),
    ],
)
def test_a_broken_row_is_named_and_skipped(saved, caplog, old, new, cause):
    assert rows(saved(CLEAN.replace(old, new))) == EXPECTED[::2]
    assert re.search(rf"t\.csv, line 3: {cause}.*skipped", caplog.text)


def test_a_number_that_is_cut_short_is_no_value(saved, caplog):
    text = HEADER + "".join(f"{START_S + n:.0f},a,1,2,0.1234\n" for n in range(40))
    assert len(rows(saved(text[:-1]))) == 40
    assert [row.value for row in rows(saved(text[:-3]))] == [0.1234] * 39
    assert "line 41: the file is cut short" in caplog.text


@pytest.mark.parametrize(
    ("header", "cells", "keys"),
    [
        ("year,month,day,hour,minute,second", "2020,12,10,0,30,0.0", {}),
        ("YYYY,MM,DD,hh,mm", "2020,12,10,00,30", {}),
        ("yr,mon,day,time", "2020,Dec,10,00:30", {}),
        ("year,doy,hour", "2020,345,0.5", {}),
        ("date,hour,min", "2020-12-10,0,30", {}),
        ("date,hhmm", "20201210,0030", {}),
        ("date,time", "2020-12-10 00:00:00,00:30:00", {}),
        ("date,time,AM/PM", "2020-12-09,07:30,PM", {"timezone": "UTC-5"}),
        ("date,hour,min,AM/PM", "2020-12-10,12,30,AM", {}),
        ("time,utc", "2020-12-09 19:30,2020-12-10 00:30", {}),
        ("time,year,hour", "2020-12-10T00:30,2020,0", {}),
        ("time,time_utc", "2020-12-09 19:30,2020-12-10 00:30", {}),
        ("UTC time,timestamp", "2020-12-10 00:30,2020-12-09 19:30", {"timezone": "UTC-5"}),
        ("date,time,tz,time_gmt", "2020-12-09,19:30,-05:00,2020-12-10 00:30", {}),
        ("date,time,date_utc,time_utc", "2020-12-09,19:30,2020-12-10,00:30", {}),
        ("time,unix", "2020-12-09 19:30,1607560200", {}),
        ("mjd", "59193.0208333", {"timezone": "UTC-5"}),
        ("Time (MJD)", "59193.02083", {}),
        ("Julian Date", "2459193.520833", {}),
        ("mjd,ut", "59193,00:30", {}),
        ("mjd,hour,minute", "59193,0,30", {}),
        ("time,mjd", "2020-12-10 00:30,59193", {}),
        ("year,month,day,hhmm", "2020,12,10,30", {}),
        ("Time (UTC-5)", "2020-12-09 19:30", {}),
        ("Time (EST)", "2020-12-09 19:30", {"timezone": "America/New_York"}),
        ("Time (EST),UTC", "2020-12-09 19:30,2020-12-10 00:30", {}),
        ("time", "2020-12-09 19:30", {"timezone": "UTC-5"}),
        ("time_utc", "2020-12-10 00:30", {"timezone": "UTC-5"}),
        ("time,tz", "2020-12-10 01:30,Europe/Oslo", {}),
        ("time", "00:30:00", {"start": "2020-12-10"}),
        ("time", "19:30:00", {"start": "2020-12-10T00:31Z", "timezone": "UTC-5"}),
    ],
)
def test_times_in_other_columns_and_zones(saved, header, cells, keys):
    [row] = rows(saved(f"{header},station,lat,lon,doppler_hz\n{cells},a,1,2,3\n"), **keys)
    assert row.time_s == START_S


def test_times_of_day_pass_midnight_at_each_station(saved):
    lines = [
        f"{clock},{name},1,2,3\n"
        for name, clock in zip("aabb", ["23:50", "00:30", "00:10", "00:30"], strict=True)
    ]
    found = rows(saved(HEADER + "".join(lines), "2020-12-09.csv"))
    assert [row.time_s - START_S for row in found] == [-2400, -1200, 0, 0]
    with pytest.raises(InputError, match="in the order of time"):
        rows(saved(HEADER + lines[1] + lines[0], "2020-12-09.csv"))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("freq_mhz", "10"),
        ("Frequency (kHz)", "10000"),
        ("carrier", "10 MHz"),
        ("freq", "10000000.25"),
        ("carrier_hz", "10MHz"),
        ("f", "10.0"),
        ("band", "10MHz"),
    ],
)
def test_carriers_in_other_columns(saved, header, cell):
    [row] = rows(saved(f"time,station,lat,lon,{header},doppler_hz\n2020-12-10,a,1,2,{cell},3\n"))
    assert row.carrier_hz == 10e6


@pytest.mark.parametrize("name", ["a_5MHz.csv", "5MHz/a.csv"])
def test_a_carrier_in_the_name_of_a_file_or_folder(saved, tmp_path, name):
    (tmp_path / "5MHz").mkdir()
    [row] = rows(saved("time,lat,lon,doppler_hz\n2020-12-10,1,2,3", name))
    assert (row.station, row.carrier_hz) == ("a", 5e6)


def test_a_column_that_is_not_understood_does_not_merge_series_in_silence(saved, caplog):
    rows(
        saved("time,station,lat,lon,antenna,doppler_hz\n2020-12-10,a,1,2,x,3\n2020-12-10,a,1,2,y,4")
    )
    assert "if 'antenna' tells series apart" in caplog.text


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("grid", "FN31"),
        ("lat,lon,grid", "41.5,-73,FN31"),
        ("position", '"41.5,-73"'),
        ("rx_lat,rx_lon,locator", "41.5,73,FN31"),
        ("rx_lat,rx_lon,qth", "-73,41.5,FN31"),
        ("rx_lat,rx_lon,grid", "0,0,FN31"),
    ],
)
def test_receivers_are_placed_and_corrected_by_locator(saved, header, cells):
    text = f"time,call,{header},doppler_hz\n2020-12-10,a,{cells},3\n"
    [row] = rows(saved(text), {"transmitter": "31.5,-73"})
    assert (row.lat_deg, row.lon_deg) == pytest.approx((36.5, -73))


@pytest.mark.parametrize(
    ("header", "quantity"),
    [
        ("A 10MHz,B 10MHz,c", "doppler_hz"),
        ("a,b,c", "doppler_hz"),
        ("a (Hz),b (Hz),snr", "doppler_hz"),
        ("height_km_a,height_km_b,c", "height_km"),
    ],
)
def test_a_column_for_each_station(saved, header, quantity):
    text = f"time,{header}\n2020-12-10T00:30,1,2,9\n2020-12-10T00:31,,4,9\n"
    found = rows(saved(text), {"transmitter": "40,0", "receivers": {"a": "44,0", "b": "46,0"}})
    assert [(e.station, e.value, round(e.lat_deg)) for e in found] == [
        ("a", 1, 42),
        ("b", 2, 43),
        ("b", 4, 43),
    ]
    assert found[0].quantity == quantity


def test_a_station_that_jumps_becomes_two(saved, caplog):
    found = rows(saved(CLEAN.replace("ithaca", "Tromsø")))
    assert [row.station for row in found] == ["Tromsø-FN22jp", "Tromsø-FN33kg", "Tromsø-FN33kg"]
    assert "Tromsø moves" in caplog.text


def test_a_receiver_senses_the_midpoint_and_one_beside_the_transmitter_is_a_reference(saved):
    path = saved(
        "time,station,rx_lat,rx_lon,doppler_hz\n2020-12-10,far,44,0,1\n2020-12-10,near,40.2,0,1"
    )
    far, near = rows(path, {"transmitter": "40,0"})
    assert (far.lat_deg, far.reference, near.reference) == (pytest.approx(42), False, True)
    with pytest.raises(InputError, match="--transmitter"):
        rows(path)


def test_midpoints_stay_where_they_are(saved):
    found = rows(saved(CLEAN), {"transmitter": "42.6,-75.2"})
    assert [(row.lat_deg, row.reference) for row in found[:2]] == [(43.25, False), (42.65, True)]


def test_what_doppler_prints_is_a_station_s_table(saved):
    text = "time,carrier_hz,doppler_hz,snr_db\n2020-12-10,5e6,1,20\n2020-12-10,1e7,2,30\n"
    path, array = (
        saved(text, "hanover.csv"),
        {"transmitter": "40,0", "receivers": {"hanover": "44,0"}},
    )
    [row] = rows(path, array | {"carrier_hz": 1e7})
    assert (row.station, row.value, row.snr_db, round(row.lat_deg)) == ("hanover", 2, 30, 42)
    assert [(row.carrier_hz, row.value) for row in rows(path, array)] == [(5e6, 1), (1e7, 2)]
    with pytest.raises(InputError, match="--position hanover="):
        rows(path)


def test_what_is_written_is_read(tmp_path):
    written = [Observation("a", 'a "b", c', START_S, "log_density", 11.5, -1.5, 2.5, 300.0, 0.25)]
    writing.write(tmp_path / "t.csv", "log_density", written)
    assert rows(tmp_path / "t.csv") == written


def carriers(*carriers_hz, station="a"):
    lines = (f"2020-12-10,{station},41,-93,{hz},{n}\n" for n, hz in enumerate(carriers_hz))
    return "time,station,lat,lon,carrier_hz,doppler_hz\n" + "".join(lines)


WWV = {"transmitter": "WWV"}
TWO = {"transmitters": {"x": {"carrier_hz": 1e6, "position": "WGY"}}}


@pytest.mark.parametrize(
    ("held", "array", "read"),
    [
        ((5e6, 7.85e6, 10e6), WWV, [5e6, 10e6]),
        ((5e6, 7.85e6, 10e6), {"transmitter": "CHU"}, [7.85e6]),
        ((5e6, 10e6, 15e6), {"carrier_hz": [15e6, 5e6]}, [5e6, 15e6]),
        ((1e6, 2e6), {"carrier_hz": [1e6, 2e6]}, [1e6, 2e6]),
        ((7.85e6,), WWV, []),
        ((60e3,), WWV, [60e3]),
        ((60e3, 5e6), WWV, [5e6]),
        (("",), {"carrier_hz": 5e6}, [5e6]),
        (("",), WWV, [None]),
        ((1e6,), TWO, [None]),
    ],
)
def test_which_carriers_are_read(saved, held, array, read):
    assert [row.carrier_hz for row in rows(saved(carriers(*held)), array)] == read


@pytest.mark.parametrize(
    ("held", "array", "cause"),
    [
        ((5e6, 7.85e6), {}, "hold 5, 7.85 MHz, which are not known to be of one transmitter"),
        ((1e6, 2e6), TWO, "give each path a name of its own"),
        ((-5e6,), {}, "line 2: carrier_hz cannot be negative"),
    ],
)
def test_carriers_that_make_no_array(saved, held, array, cause):
    with pytest.raises(InputError, match=cause):
        rows(saved(carriers(*held)), array)


def test_carriers_are_written(tmp_path):
    written = [replace(EXPECTED[0], carrier_hz=hz) for hz in (None, 2.5e6, 25e6)]
    writing.write(tmp_path / "t.csv", "doppler_hz", written)
    assert rows(tmp_path / "t.csv") == written


def test_too_many_stations_are_refused(saved, monkeypatch):
    monkeypatch.setattr(table, "MAX_NAMES", 1)
    monkeypatch.setattr(table, "ExternalSort", None)  # It is refused before any row is kept.
    with pytest.raises(InputError, match="a table may have at most 1 stations"):
        rows(saved(CLEAN.replace("doppler_hz", "tec_tecu")))


def test_a_long_table_is_not_held_in_memory(saved, monkeypatch):
    monkeypatch.setattr(textfile, "_BLOCK_BYTES", 4096)
    for name, size in (("_RUN_ROWS", 1000), ("_SPOOLED_BYTES", 1), ("_MERGED_PAGES", 4)):
        monkeypatch.setattr(external_sort, name, size)
    path = saved(HEADER + "".join(f"{START_S + n},a,43.25,-73.155,0.1\n" for n in range(20_000)))
    opened(saved(CLEAN, "loads the readers"))
    tracemalloc.start()
    try:
        count = sum(len(batch) for batch in opened(path)[0].batches)
        assert tracemalloc.get_traced_memory()[1] < 80 * count
    finally:
        tracemalloc.stop()


def outcome(path, caplog):
    """Return a table's rows or its refusal, and what was logged."""
    caplog.clear()
    textfile.warn_once.cache_clear()
    try:
        return rows(path), caplog.messages
    except InputError as error:
        return str(error), caplog.messages


@seeded
@given(
    st.sampled_from([*SAVED.values(), CLEAN.replace("doppler_hz", "tec_tecu")]),
    damage(st.sampled_from([b"", b'"', b",", b";", b"\n", b"\n#", b"_", b" ", b"e99", b"-", b"9"])),
)
def test_blocks_are_read_as_their_rows_would_be(saved, caplog, text, spoil):
    last = "".join(text.splitlines(keepends=True)[-2:])
    path = saved(spoil((text + last * 30).encode()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfile, "_BLOCK_BYTES", 400)
        patch.setattr("tidwatch.sources.tables.rows._FEWEST_LINES", math.inf)
        one_by_one = outcome(path, caplog)
        patch.setattr("tidwatch.sources.tables.rows._FEWEST_LINES", 2)
        assert outcome(path, caplog) == one_by_one


@seeded
@given(
    st.sampled_from(list(SAVED.values())),
    damage(st.sampled_from([b"", b'"', b",", b";", b"\n", b"\0", b"\xff", b"e999", b"-", b"9"])),
)
def test_a_damaged_table_is_read_or_refused(saved, text, spoil):
    for row in read_or_refused(saved(spoil(text.encode()))):
        assert math.isfinite(row.value + row.time_s)
        assert abs(row.lat_deg) <= 90


def dated(path, title, clocks):
    lines = (f"20201210,{clock},a,43,-73,0.1\n" for clock in clocks.split())
    path.write_text(f"date,{title},station,lat,lon,doppler_hz\n" + "".join(lines))
    return path


@pytest.mark.parametrize(
    ("title", "clocks", "minutes"),
    [
        ("time", "0 5 30 130 1500", [0, 5, 30, 90, 900]),
        ("time", "30 1500 13000", [0.5, 15, 90]),
        ("time", "0030 0130 013", [30, 90]),
        ("time", "01 13", [60, 780]),
        ("hhmm", "5 30", [5, 30]),
        ("hhmmss", "1500", [15]),
    ],
)
def test_a_clock_that_has_lost_its_zeros(tmp_path, title, clocks, minutes):
    found = rows(dated(tmp_path / "t.csv", title, clocks))
    assert [row.time_s % 86400 / 60 for row in found] == minutes


@pytest.mark.parametrize("clocks", ["1 2 23", "30 60 90 120 130 140", "0 1800 3600 7200 10800"])
def test_a_count_of_hours_minutes_or_seconds_is_no_clock(tmp_path, clocks):
    with pytest.raises(InputError, match="may count hours, minutes or seconds"):
        rows(dated(tmp_path / "t.csv", "time", clocks))
