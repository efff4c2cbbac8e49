import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recorded import START_S, damage, opened, read_or_refused, rows, seeded
from tidwatch.errors import InputError
from tidwatch.stream import utc

HEADING = """\
#,2020-12-10T00:30:00Z,N0000007,EN91fh,{place}, 285,Somewhere,G1,{beacon}
# Callsign                 K1ABC
UTC,Freq,Vpk
"""


def log(path, shifts_hz, levels=0.3, place="41.3, -81.5", beacon="WWV5", carrier_hz=5e6):
    readings = enumerate(zip(*np.broadcast_arrays(shifts_hz, levels), strict=True))
    lines = (
        f"{utc.iso(START_S + i)}, {carrier_hz + hz:12.3f}, {v:.6f}\n" for i, (hz, v) in readings
    )
    path.write_text(HEADING.format(place=place, beacon=beacon) + "".join(lines))
    return path


def test_a_log_says_where_both_ends_of_its_path_are(tmp_path):
    first, second = rows(log(tmp_path / "g.csv", np.repeat([0.25, -0.5], 30)))
    assert (first.station, first.time_s, first.reference) == ("K1ABC", START_S + 15, False)
    assert (first.value, second.value, first.snr_db) == (0.25, -0.5, None)
    assert (first.lat_deg, first.lon_deg) == pytest.approx((41.6, -93.3), abs=0.1)


def test_one_beside_the_transmitter_is_a_reference(tmp_path):
    assert rows(log(tmp_path / "g.csv", np.zeros(30), place="40.6, -105.1"))[0].reference


def test_noise_gives_nothing_even_when_it_holds_still(tmp_path):
    scatter_hz = np.repeat([0.03, 0.6, 0.03, 0.03], 600)
    levels = np.repeat([0.3, 0.004, 0.004, 0.05], 600)
    found = rows(log(tmp_path / "g.csv", np.random.default_rng(0).normal(0, scatter_hz), levels))
    stretches = [int(row.time_s - START_S) // 600 for row in found]
    assert np.bincount(stretches).tolist() == [20, 0, 0, 20]


@pytest.mark.parametrize("level", [0.3, 0.02, 1e-4])
def test_the_gain_does_not_matter_and_what_is_dropped_is_told(tmp_path, caplog, level):
    scatter_hz = np.tile(np.repeat([0.03, 0.6], [210, 30]), 15)
    found = rows(log(tmp_path / "g.csv", np.random.default_rng(0).normal(0, scatter_hz), level))
    assert len(found) == 105
    assert "12.5% of all: 15 scattered" in caplog.text


@pytest.mark.parametrize(("hz", "name"), [(10e6, "WWV"), (7.85e6, "CHU")])
def test_a_retune_is_followed_whatever_the_heading_says(tmp_path, hz, name):
    path = log(tmp_path / "g.csv", np.repeat([0.25, hz - 5e6 - 0.5], 60))
    found = rows(path, {"transmitter": name})
    assert [(row.carrier_hz, row.value) for row in found[-2:]] == [(hz, -0.5)] * 2
    assert [row.value for row in rows(path, {"carrier_hz": 5e6})] == [0.25] * 2


def test_a_second_heading_moves_the_station(tmp_path):
    first = log(tmp_path / "g.csv", np.zeros(30)).read_text()
    second = first.replace("41.3, -81.5", "45.0, -81.5").replace("T00:30", "T01:30")
    (tmp_path / "g.csv").write_text(first + second.replace("EN91fh", "EN95ga"))
    assert [row.station for row in rows(tmp_path)] == ["K1ABC-EN91gh", "K1ABC-EN95ga"]


@pytest.mark.parametrize("place", ["41.3, 81.5", "-81.5, 41.3", "00.00000, -00.00000"])
def test_the_locator_corrects_a_position(tmp_path, caplog, place):
    [row] = rows(log(tmp_path / "g.csv", np.zeros(30), place=place))
    assert (row.lat_deg, row.lon_deg) == pytest.approx((41.6, -93.3), abs=0.1)
    assert "locator EN91fh" in caplog.text


@pytest.mark.parametrize(
    ("name", "keys", "dial_hz"),
    [
        ("analysis201209.csv", {}, 0),
        ("2020-12-09/analysis.csv", {}, 0),
        ("analysis.csv", {"start": "2020-12-09", "centre_hz": 9_999_000}, 9_999_000),
    ],
)
def test_fldigi_s_log_passes_midnight(tmp_path, name, keys, dial_hz):
    clocks = (utc.iso(START_S - 1860 + second)[11:19] for second in range(120))
    lines = (
        f"{clock}, {n:8.3f},    0.250, {10_000_000.25 - dial_hz:12.3f}\n"
        for n, clock in enumerate(clocks)
    )
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_text("Clock,Elapsed Time,Freq Error,RF\n" + "".join(lines))
    found = rows(path, {"transmitter": "WWV"}, position="FN31", **keys)
    assert [row.time_s - START_S for row in found] == [-1845, -1815, -1785, -1755]
    assert {(row.carrier_hz, row.value) for row in found} == {(10e6, 0.25)}


@pytest.mark.parametrize("place", ["41.0N, 81.0W", "41, -81", "41°, -81°"])
def test_other_spellings_of_a_heading_s_place(tmp_path, place):
    path = log(tmp_path / "g.csv", np.zeros(30), place="41.0, -81.0")
    expected = rows(path)
    path.write_text(
        f"# Lat, Long, Elv  {place}, 200\n" + path.read_text().replace("41.0, -81.0", "")
    )
    assert rows(path) == expected


def test_a_log_that_a_spreadsheet_has_saved_again(tmp_path):
    path = log(tmp_path / "g.csv", np.repeat([0.25, -0.5], 30))
    expected, text = rows(path), path.read_text().replace(",", ";").replace(".", ",")
    path.write_text(re.sub(r"(?m)^2020-12-10T(.{8})Z", r"10/12/2020 \1", text))
    assert rows(path) == expected


def test_a_disturbed_sky_is_not_taken_for_the_noise_floor(tmp_path):
    shifts_hz = np.random.default_rng(0).normal(0, np.repeat([0.6, 0.03], 600))
    assert len(rows(log(tmp_path / "g.csv", shifts_hz))) == 18


def test_early_logs_and_broken_lines(tmp_path, caplog):
    lines = [f"00:30:{second:02}, 7850000.125, 0.125, 0.2, -14\n" for second in range(30)]
    lines[5] = "00:30:05, 78\n"
    path = tmp_path / "g.csv"
    path.write_text("2020-12-10,K1ABC,GPSDO\nUTC,Freq,Freq Err,Vpk,dBV(Vpk)\n" + "".join(lines))
    [row] = rows(path, {"transmitter": "CHU"}, position="41,-81")
    assert (row.time_s, row.value) == (START_S + 15, 0.125)
    assert "line 8: the row has 2 cells" in caplog.text


def test_logs_of_two_carriers_are_not_mixed(tmp_path):
    log(tmp_path / "a.csv", np.full(30, 0.25))
    log(tmp_path / "b.csv", np.full(30, 0.5), beacon="WWV10", carrier_hz=10e6)
    assert [(row.carrier_hz, row.value) for row in rows(tmp_path)] == [(5e6, 0.25), (10e6, 0.5)]
    assert [row.value for row in rows(tmp_path, {"carrier_hz": 10e6})] == [0.5]


@pytest.mark.parametrize(("beacon", "carrier_hz"), [("CHU7", 7.85e6), ("WWVH10", 10e6)])
def test_logs_of_two_transmitters_are_not_one_array(tmp_path, beacon, carrier_hz):
    log(tmp_path / "a.csv", np.full(30, 0.25))
    log(tmp_path / "b.csv", np.full(30, 0.5), beacon=beacon, carrier_hz=carrier_hz)
    for array in ({}, {"carrier_hz": [5e6, carrier_hz]}):
        with pytest.raises(InputError, match=r"which carrier\? The logs are of \w+ and WWV"):
            opened(tmp_path, array)


def test_a_transmitter_chooses_among_logs_and_transmitters_keep_them_as_stations(tmp_path):
    log(tmp_path / "a.csv", np.full(30, 0.25))
    log(tmp_path / "b.csv", np.full(30, 0.5), beacon="CHU7", carrier_hz=7.85e6)
    assert [row.carrier_hz for row in rows(tmp_path, {"transmitter": "CHU"})] == [7.85e6]
    both = {n: {"carrier_hz": hz, "position": n} for n, hz in (("WWV", 5e6), ("CHU", 7.85e6))}
    found = [(row.station, row.carrier_hz) for row in rows(tmp_path, {"transmitters": both})]
    assert found == [("K1ABC-WWV", None), ("K1ABC-CHU", None)]


def test_the_real_log_has_no_observations_without_its_carrier(data):
    [path] = (data / "formats").glob("*_FRQ_WWV5.csv")
    hours = np.array([row.time_s % 86400 / 3600 for row in rows(path)])
    assert not ((hours > 15.5) & (hours < 21)).any()
    assert (hours < 15).sum() > 0.97 * 15 * 120
    assert (hours > 23).sum() > 100


@seeded
@given(damage(st.sampled_from([b"", b",", b"\n", b"\0", b"\xff", b"e999", b"nan", b"99"]), 0.2))
def test_a_damaged_log_is_read_or_refused(tmp_path, spoil):
    path = log(tmp_path / "g.csv", np.full(30, 0.25))
    path.write_bytes(spoil(path.read_bytes()))
    assert all(row.value == 0.25 for row in read_or_refused(path))


def test_a_log_that_a_spreadsheet_has_rounded_is_told(tmp_path, caplog):
    path = log(tmp_path / "g.csv", np.full(60, 0.25))
    rows(path)
    assert not caplog.text
    path.write_text(path.read_text().replace("5000000.250", "5.00E+06"))
    rows(path)
    assert "rounded" in caplog.text


def test_a_reading_that_is_held_with_no_signal_is_dropped(tmp_path, caplog):
    path = log(tmp_path / "g.csv", np.full(150, 0.25), np.repeat([0.3, 0], [60, 90]))
    assert len(rows(path)) == 2
    assert "3 stood still with no signal" in caplog.text


def test_no_time_is_read_twice_when_the_clock_is_set_back(tmp_path, caplog):
    again = log(tmp_path / "g.csv", np.full(120, -0.5)).read_text().partition("Vpk\n")[2]
    path = log(tmp_path / "g.csv", np.full(90, 0.25))
    path.write_text(path.read_text() + again)
    assert [row.value for row in rows(path)] == [0.25, 0.25, 0.25, -0.5]
    assert "3 repeated a time" in caplog.text


def in_unit(path, carrier_hz, unit_hz, beacon):
    text = log(path, np.full(30, 0.25), beacon=beacon, carrier_hz=carrier_hz).read_text()
    number = f"{(carrier_hz + 0.25) / unit_hz:.9f}"
    path.write_text(text.replace(f"{carrier_hz + 0.25:.3f}", number))
    return path


@pytest.mark.parametrize("carrier_hz", [5e6, 10e6])
@pytest.mark.parametrize(("unit", "unit_hz"), [("kHz", 1e3), ("MHz", 1e6)])
def test_another_unit_is_read_if_the_beacon_shows_it(tmp_path, caplog, carrier_hz, unit, unit_hz):
    [row] = rows(in_unit(tmp_path / "g.csv", carrier_hz, unit_hz, "WWV10"))
    assert (row.carrier_hz, row.value) == (carrier_hz, 0.25)
    assert f"read in {unit}" in caplog.text
    with pytest.raises(InputError, match="if that is kHz or MHz, write it in Hz"):
        rows(in_unit(tmp_path / "g.csv", carrier_hz, unit_hz, ""))


@pytest.mark.parametrize(
    ("logged_hz", "dial_hz", "carrier_hz"), [(5000, 9_995_000, 10e6), (25e3, 24e3, 25e3)]
)
def test_a_dial_shows_a_small_number_to_be_in_hertz(tmp_path, logged_hz, dial_hz, carrier_hz):
    beacon = "WWV10" if carrier_hz == 10e6 else ""
    path = log(tmp_path / "g.csv", np.full(30, 0.25), beacon=beacon, carrier_hz=logged_hz)
    [row] = rows(path, {"transmitter": "WWV", "carrier_hz": carrier_hz}, centre_hz=dial_hz)
    assert (row.carrier_hz, row.value) == (carrier_hz, 0.25)


@pytest.mark.parametrize("name", ["Freq", "Freq2", "Freq.1", "Frequency"])
def test_a_second_column_of_frequencies_is_told(tmp_path, caplog, name):
    path = log(tmp_path / "g.csv", np.full(30, 0.25))
    text = path.read_text().replace("Vpk", f"Vpk,{name}")
    path.write_text(text.replace("0.300000", "0.3, 10000000.5"))
    assert [(row.carrier_hz, row.value) for row in rows(path)] == [(5e6, 0.25)]
    assert "of 2 columns of frequencies only column 2 is read" in caplog.text
