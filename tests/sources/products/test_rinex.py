import bz2
import csv
import gzip
import io
import sys
import zipfile

import hatanaka
import ncompress
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import rinex
from tests.recorded import damage, opened, read_or_refused, rows, seeded
from tests.rinex import START_S, labelled, navigation, observations
from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.science.sounding import arcs
from tidwatch.sources import recording
from tidwatch.sources.files import archives
from tidwatch.sources.follow import Follower
from tidwatch.sources.products.rinex import tec, times
from tidwatch.stream import utc
from tidwatch.stream.records import Observation

LEAP_S = 18
VERSIONS = pytest.mark.parametrize("version", [2.11, 3.04])


def saved(folder, text, orbits=None, name="site0620.21o"):
    (folder / "brdc0620.21n").write_text(orbits or navigation())
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / name


def seconds(found):
    return np.array([row.time_s + LEAP_S - START_S for row in found])


def errors_tecu(found, tecu=rinex.wavy_tecu):
    return np.abs([row.value - tecu(row.time_s + LEAP_S) for row in found])


def pauses(found):
    """Return the second after which each arc but the last ends."""
    at = np.sort(seconds(found))
    return at[:-1][np.diff(at) >= tec.PAUSE_S].tolist()


def slipping(cycles, flag="4", at=1800):
    def edit(satellite, name, second, value):
        if name[0] == "L" and second >= at:
            slip = cycles[name[1] != "1"]
            return value + slip, flag if second == at and slip else "4"
        return None

    return edit


def compressed(content):
    return ncompress.compress(content)


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("member", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("version", "satellites"),
    [(2.11, [f"G{n:02}" for n in range(1, 27)]), (3.04, ["G05", "E11", "J02", "C40"])],
)
def test_vertical_tec_is_at_the_pierce_point_in_utc(tmp_path, caplog, version, satellites):
    saved(tmp_path, observations(version, satellites), navigation(version, satellites))
    found = rows(tmp_path)
    assert {row.station for row in found} == {f"site-{each}" for each in satellites}
    assert len(found) == 120 * len(satellites)
    assert errors_tecu(found).max() < 0.02
    for row in found:
        lon_deg = rinex.sight(row.station[-3:], row.time_s + LEAP_S)[1]
        assert (row.lat_deg, row.lon_deg, row.alt_km) == pytest.approx((0, lon_deg, 350), abs=1e-4)
    assert not caplog.messages


@pytest.mark.parametrize("system", [("GAL", 0), ("BDT", 14), ("GLO", LEAP_S)])
def test_each_time_system_gives_utc(tmp_path, system):
    found = rows(
        saved(tmp_path, observations(3.04, system=system).replace("0     GAL", "00    GAL"))
    )
    assert seconds(found).tolist() == list(range(0, 3600, 30))


@pytest.mark.parametrize(
    ("time", "leap_s"),
    [("1980-06-01", 0), ("1999-06-01", 13), ("2016-12-31T23:59:59Z", 17), ("2017-01-01", 18)],
)
def test_leap_seconds_are_those_of_the_date(time, leap_s):
    time_s = utc.seconds(time)
    assert times.as_gps_s(time_s, "GLO") == time_s + leap_s
    assert times.as_utc_s(np.array([time_s + leap_s])) == [time_s]


@VERSIONS
@pytest.mark.parametrize("is_compact", [False, True])
@pytest.mark.parametrize(
    ("suffix", "pack"),
    [
        ("", bytes),
        (".gz", gzip.compress),
        (".Z", compressed),
        (".bz2", bz2.compress),
        (".zip", zipped),
    ],
)
def test_every_compression_is_known_by_content(tmp_path, version, is_compact, suffix, pack):
    text = observations(version).encode()
    (tmp_path / f"download{suffix}").write_bytes(
        pack(hatanaka.rnx2crx(text) if is_compact else text)
    )
    (tmp_path / f"other0620.21n{suffix}").write_bytes(pack(navigation(version).encode()))
    found = rows(tmp_path / f"download{suffix}")
    assert (len(found), found) == (120, rows(tmp_path))
    assert errors_tecu(found).max() < 0.02


def test_the_mask_the_region_and_the_position_are_honoured(tmp_path):
    path = saved(tmp_path, observations())
    high = rows(path, {"sounding": {"elevation_mask_deg": 60}})
    assert 0 < len(high) < 120
    assert max(abs(row.lon_deg) for row in high) == pytest.approx(1.71, abs=0.02)
    inside = rows(path, {"sounding": {"region": (-1, 1, -1.5, 0)}})
    assert inside == [row for row in rows(path) if row.lon_deg > -1.5]
    with pytest.raises(InputError, match=r"sounding\.region"):
        rows(path, {"sounding": {"region": (40, 50, 0, 10)}})
    assert min(row.lat_deg for row in rows(path, {"receivers": {"SITE": (5, 0)}})) > 4
    with pytest.raises(InputError, match="below the horizon at 0, 170"):
        rows(path, position=(0, 170))


@VERSIONS
@pytest.mark.parametrize(
    ("cycles", "flag"),
    [((0, 0.1), "1"), ((0.1, 0), "5"), ((1, 0), "4"), ((1, 1), "4"), ((3, 2), "4"), ((0, 99), " ")],
)
def test_a_slip_ends_its_arc(tmp_path, version, cycles, flag):
    found = rows(saved(tmp_path, observations(version, edit=slipping(cycles, flag))))
    assert pauses(found) == [1770]
    assert errors_tecu(found).max() < 0.02


def test_the_detector_does_not_bridge_the_pause_after_a_slip(tmp_path):
    at = seconds(rows(saved(tmp_path, observations(edit=slipping((1, 1))))))
    still = np.zeros(len(at))
    assert arcs.split(still.astype(int), at, np.zeros((len(at), 2)), still, 30.0).max() == 1


def test_a_fast_file_is_thinned_and_keeps_the_flags_between(tmp_path):
    edit = slipping((0, 0.1), "1", at=607)
    text = observations(3.04, ["E11"], range(1500), edit=edit)
    found = rows(saved(tmp_path, text, navigation(3.04, ["E11"])))
    assert seconds(found).tolist() == [*range(0, 601, 30), *range(960, 1500, 30)]


@pytest.mark.parametrize("rise_s", [1, 150])
def test_a_steep_real_change_is_kept_whole(tmp_path, rise_s):
    def quake_tecu(time_s):
        since = np.clip((time_s - START_S - 1805) / rise_s, 0, 1)
        return rinex.wavy_tecu(time_s) + 6 * np.sin(1.5 * np.pi * since)

    random = np.random.default_rng(1)

    def noisy(satellite, name, second, value):
        return (value + random.normal(0, 0.2), " ") if name[0] in "CP" else None

    found = rows(saved(tmp_path, observations(tecu=quake_tecu, edit=noisy)))
    assert len(found) == 120
    assert np.abs(np.diff(errors_tecu(found, quake_tecu))).max() < 0.02


def test_arcs_without_sound_codes_get_a_plausible_level(tmp_path):
    found = rows(saved(tmp_path, observations(types=["L1", "L2"])))
    assert found[5].value == pytest.approx(20, abs=0.3)
    biased = observations(edit=lambda _, name, at, value: name == "P2" and (value - 12, " "))
    assert all(5 < row.value < 25 for row in rows(saved(tmp_path, biased)))


def test_the_satellites_group_delay_does_not_shift_the_level(tmp_path):
    excess_m = 1e-8 * rinex.LIGHT_M_S * ((77 / 60) ** 2 - 1)
    text = observations(edit=lambda _, name, at, value: name == "P2" and (value + excess_m, " "))
    assert errors_tecu(rows(saved(tmp_path, text, navigation(delay_s=1e-8)))).max() < 0.02


@pytest.mark.parametrize("missing", [None, 0.0])
def test_a_missing_phase_is_not_made_up_from_another_signal(tmp_path, missing):
    def edit(satellite, name, second, value):
        if name == "L2L":
            return (value + 0.1, " ") if 1500 < second < 2100 else (missing, " ")
        return (missing, " ") if name == "L2W" and second == 1800 else None

    found = rows(saved(tmp_path, observations(3.04, edit=edit)))
    assert (len(found), pauses(found)) == (119, [])
    assert errors_tecu(found).max() < 0.02


@VERSIONS
def test_events_and_new_types_amid_the_epochs(tmp_path, caplog, version):
    types = ["L2", "P2", "L1", "C1"] if version < 3 else {"G": ["L2L", "C2L", "L1C", "C1C"]}
    blank = " " * 28 if version < 3 else ">" + " " * 30
    early = observations(version, seconds=range(0, 1800, 30))
    slips = observations(version, seconds=[1790], tecu=lambda time_s: 99)
    late = observations(version, seconds=range(1800, 3600, 30), types=types)
    event = [
        f"{blank}5  0",
        f"{blank}4  2",
        labelled(" 21  3  3  6 30  0.0000000  0  1", "COMMENT"),
    ]
    text = early + slips.partition("END OF HEADER\n")[2].replace("  0  1", "  6  1", 1)
    text += "\n".join([*event, *rinex.type_lines(version, types)]) + late.partition("HEADER")[2]
    found = rows(saved(tmp_path, text))
    assert (len(found), caplog.messages) == (120, [])
    assert errors_tecu(found).max() < 0.02


def test_a_file_ends_where_its_site_changes(tmp_path, caplog):
    text = observations() + observations(seconds=range(3600, 4800, 30), marker="ELSE")
    assert len(rows(saved(tmp_path, text))) == 120
    assert "the site changes" in caplog.text


def test_files_that_follow_on_or_overlap_are_one_arc(tmp_path):
    whole = rows(saved(tmp_path, observations(seconds=range(0, 7200, 30))))
    saved(tmp_path, observations(seconds=range(0, 3900, 30)), name="site0620.21o")
    saved(tmp_path, observations(seconds=range(3600, 7200, 30)), name="a.rnx")
    assert rows(tmp_path) == whole


def test_one_name_at_two_places_is_two_receivers(tmp_path, caplog):
    saved(tmp_path, observations())
    saved(tmp_path, observations(itrf_m=(rinex.EQUATOR_M, 5e3, 0)), name="z.rnx")
    assert {row.station for row in rows(tmp_path)} == {"site-G05", "site.2-G05"}
    assert "site is also at" in caplog.text


def test_what_is_left_out_is_said_once(tmp_path, caplog):
    for marker in ("AAAA", "BBBB00XYZ"):
        text = observations(3.04, ["G05", "G09", "R01"], marker=marker)
        saved(tmp_path, text, navigation(3.04, ["R01", "G05", "G05"]), name=marker)
    assert {row.station for row in rows(tmp_path)} == {"aaaa-G05", "bbbb-G05"}
    [systems, satellites] = caplog.messages
    assert "GLONASS" in systems
    assert satellites.startswith("RINEX: G09 left out")


@pytest.mark.parametrize("days", [-7, -1, 1])
def test_the_missing_navigation_file_is_named(tmp_path, days):
    path = saved(tmp_path, observations(), navigation(clocks_s=[START_S + days * 86400]))
    names = r"brdc0620\.21n or BRDC00IGS_R_20210620000_01D_MN\.rnx\.gz"
    with pytest.raises(InputError, match=f"{names}.* put it in {tmp_path}$"):
        rows(path)


def test_navigation_data_that_runs_out_is_named_too(tmp_path, caplog):
    path = saved(tmp_path, observations(), navigation(clocks_s=[START_S - 3.5 * 3600]))
    assert seconds(rows(path)).max() == 1800
    assert "fetch brdc0620.21n" in caplog.text


def test_a_navigation_file_may_be_named_from_elsewhere(tmp_path, caplog):
    (tmp_path / "elsewhere").mkdir()
    (orbits := tmp_path / "elsewhere" / "orbits").write_text(navigation())
    (path := tmp_path / "site").write_text(observations())
    sources = [recording.Recording(path=each) for each in (orbits, path)]
    [feed] = recording.open_recordings(sources, Array(name="a"))
    assert (len(list(feed.records())), caplog.messages) == (120, [])
    with pytest.raises(InputError, match="only navigation data"):
        rows(orbits)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (observations(types=["C1", "L1"]), "dual-frequency"),
        (observations(itrf_m=(0, 0, 0)), "give --position site=LAT,LON"),
        (observations(seconds=[0]), "no five unbroken minutes"),
        (observations(4.01), "convert it to RINEX 3"),
        (observations(3.04, ["R01"]), "no satellite of GPS"),
        (observations(system=("XYZ", 0)), "time system"),
        (observations().replace("OBSERVATION DATA   ", "METEOROLOGICAL DATA"), "meteorological"),
        (observations().replace("     7    C1", "     8    C1"), "miscounted"),
        (observations()[:200], "END OF HEADER"),
        (
            labelled("G   10", "SYS / SCALE FACTOR\n").join(
                observations(3.04).partition("SITE")[::2]
            ),
            "SCALE",
        ),
    ],
    ids=lambda each: each[:20],
)
def test_a_file_of_no_use_is_named_and_skipped(tmp_path, caplog, text, said):
    with pytest.raises(InputError, match=f"site0620.21o.*{said}"):
        rows(saved(tmp_path, text))
    saved(tmp_path, observations(marker="GOOD"), name="good")
    assert len(rows(tmp_path)) == 120
    assert said in caplog.text


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "georinex", None)
    with pytest.raises(InputError, match="'gnss' extra"):
        rows(saved(tmp_path, observations()))


@VERSIONS
@pytest.mark.parametrize("pack", [bytes, gzip.compress, compressed, hatanaka.rnx2crx])
def test_a_file_cut_short_gives_what_it_has(tmp_path, version, pack):
    content = pack(observations(version).encode())
    found = rows(saved(tmp_path, content[: len(content) * 2 // 3]))
    assert 50 < len(found) < 100
    assert errors_tecu(found).max() < 0.02


def test_a_lost_line_spoils_only_its_epoch(tmp_path, caplog):
    lines = observations().splitlines(keepends=True)
    del lines[100]
    found = rows(saved(tmp_path, "".join(lines)))
    assert len(found) == 119
    assert errors_tecu(found).max() < 0.02
    assert "line 100: the epoch is cut short or broken" in caplog.text


@pytest.mark.parametrize("pack", [gzip.compress, compressed])
def test_what_unpacks_without_end_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(archives, "ANY_RATIO_BYTES", 10**5)
    with pytest.raises(InputError, match="unpacks to over"):
        rows(saved(tmp_path, pack(observations().encode() + b"\n" * 10**7)))


@VERSIONS
@seeded
@given(spoil=damage(st.sampled_from([b"", b"\n", b"9", b"-", b" ", b"x", b"\xff", b">", b"."])))
def test_damage_is_read_or_refused(tmp_path, version, spoil):
    text, orbits = observations(version, seconds=range(0, 600, 30)), navigation(version)
    path = saved(tmp_path, spoil(text.encode()))
    found = read_or_refused(path)
    saved(tmp_path, text, spoil(orbits.encode()).decode("latin-1"))
    assert all(np.isfinite([e.value, e.lat_deg]).all() for e in found + read_or_refused(path))


def test_another_programs_tec_is_not_interleaved(tmp_path, caplog):
    own = rows(saved(tmp_path, observations()))
    lines = [f"{START_S + at},site,{n},60,0,0,-70" for at in (0, 30) for n in (5, 6)]
    header = "ut1_unix,gps_site,sat_id,elm,gdlat,glon,los_tec"
    (tmp_path / "los.csv").write_text("\n".join([header, *lines]))
    found = rows(tmp_path)
    assert [row for row in found if row.station == "site-G05"] == own
    assert len(found) == len(own) + 2
    assert "los.csv: its lines of sight that RINEX also gives" in caplog.text


def test_a_followed_folder_waits_for_orbits_and_has_no_seams(tmp_path, monkeypatch, caplog):
    followers, found = [], []
    monkeypatch.setattr(Follower, "batches", lambda self: followers.append(self))
    opened(tmp_path, follow=True)

    def poll(name, text):
        (tmp_path / name).write_text(text)
        new = [each for batch in followers[0].poll(0) for each in batch]
        assert all(each.state == "ok" for each in new if not isinstance(each, Observation))
        found.extend(each for each in new if isinstance(each, Observation))
        return len(found)

    random = np.random.default_rng(2)

    def noisy(satellite, name, second, value):
        return (value + random.normal(-8, 0.3), " ") if name == "P2" else None

    first = observations(edit=noisy)
    assert poll("site062g.21o", first[: len(first) // 2]) == 0
    assert "fetch brdc0620.21n" in caplog.text
    assert 40 < poll("brdc0620.21n", navigation()) < 60
    assert poll("site062g.21o", first) == 115
    assert poll("site062h.21o", observations(seconds=range(3600, 7200, 30), edit=noisy)) == 235
    assert found == rows(tmp_path)[:235]


def test_real_files_agree_with_tec_worked_out_elsewhere(data):
    folder = data / "gnss-2012-10-28"
    found = {(row.station, row.time_s + 16): row for row in rows(folder / "ahup3020.12o.gz")}
    with (folder / "los-tec-0630-1130.csv").open() as file:
        known = [
            e for e in csv.DictReader(file) if e["gps_site"] == "ahup" and float(e["elm"]) > 20
        ]
    levels_tecu = {}
    for each in known:
        row = found[f"ahup-G{int(each['sat_id']):02}", float(each["ut1_unix"])]
        place_deg = float(each["gdlat"]), float(each["glon"])
        assert (row.lat_deg, row.lon_deg) == pytest.approx(place_deg, abs=0.002)
        factor = np.sqrt(1 - (np.cos(np.radians(float(each["elm"]))) * 6371 / 6721) ** 2)
        level_tecu = row.value / factor - float(each["los_tec"])
        assert level_tecu == pytest.approx(
            levels_tecu.setdefault(row.station, level_tecu), abs=0.05
        )
    assert len(levels_tecu) > 8
