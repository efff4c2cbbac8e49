from dataclasses import replace
from itertools import permutations

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tidwatch.errors import InputError
from tidwatch.sources.products import h5parm
from tidwatch.sources.products.solutions import Solutions

NAMES = ("CS002", "RS106", "RS210", "RS509")
ITRF_M = np.array(
    [
        (3826577, 461023, 5064893),
        (3829262, 469162, 5062137),
        (3877848, 467457, 5025437),
        (3783580, 450179, 5097831),
    ],
    dtype=float,
)
TIMES_S = 1.7e9 + 8.0 * np.arange(5)
TECU = np.arange(20.0).reshape(5, 4) / 100 * (0, 1, 1, 1)
POLE_RAD = (0.0, 1.5)
SOLUTIONS = Solutions(NAMES, ITRF_M, POLE_RAD, TIMES_S, TECU)


@pytest.fixture
def path(tmp_path):
    h5parm.write(tmp_path / "solutions", SOLUTIONS)
    return tmp_path / "solutions"


def add_table(path, order):
    """Add ``target/screen``, with two directions and polarisations, and its antennas reversed."""
    values = TECU[:, ::-1, None, None] * np.array([[7, 7], [0.5, 1.5]])
    weights = np.ones_like(values)
    weights[2, 1] = 0
    axes = {
        "time": TIMES_S + 40587 * 86400,
        "ant": NAMES[::-1],
        "dir": ["[a]", "[b]"],
        "pol": ["XX", "YY"],
    }
    with h5py.File(path, "a") as file:
        file.copy("sol000/antenna", "target/antenna")
        sources = [("[b]", (1.0, 1.25)), ("[a]", POLE_RAD)]
        file["target/source"] = np.array(sources, [("name", "S8"), ("dir", "f4", 2)])
        table = file.create_group("target/screen")
        table.attrs["TITLE"] = "tec"
        table.update(axes)
        for name, each in (("val", values), ("weight", weights)):
            table[name] = each.transpose([list(axes).index(axis) for axis in order])
            table[name].attrs["AXES"] = ",".join(order)


def rows(solutions, **options):
    return [row for batch in solutions.feed("f", "a", 350.0, **options).batches for row in batch]


def test_what_is_written_is_read(path):
    assert h5parm.recognises(path)
    assert rows(h5parm.read(path)) == rows(SOLUTIONS)


@pytest.mark.parametrize("order", list(permutations(("time", "ant", "dir", "pol")))[::5])
def test_any_solset_axis_order_and_direction(path, order):
    add_table(path, order)
    read = h5parm.read(path, solset="target", direction="b")
    expected = TECU[:, ::-1].copy()
    expected[2, 1] = np.nan
    np.testing.assert_allclose(read.slant_tecu, expected)
    assert (read.stations, read.source_rad) == (NAMES[::-1], (1.0, 1.25))
    assert (read.itrf_m == ITRF_M[::-1]).all()


def test_a_choice_that_is_left_open_is_said_aloud(path, caplog):
    add_table(path, ("time", "ant", "dir", "pol"))
    assert h5parm.read(path).stations == NAMES
    assert "first of sol000/tec000, target/screen" in caplog.text
    assert h5parm.read(path, soltab="screen").slant_tecu[0, 0] == pytest.approx(7 * TECU[0, -1])
    assert "leaving out [b], over 5° from the rest" in caplog.text


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"solset": "other"}, r"no TEC table at other/\*; the file holds sol000/tec000 \(tec\)"),
        ({"direction": "3C48"}, "no direction '3C48'; choose from pointing"),
    ],
)
def test_a_wrong_choice_lists_the_right_ones(path, choice, message):
    with pytest.raises(InputError, match=message):
        h5parm.read(path, **choice)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("tec000/time", TIMES_S, "not seconds of modified Julian date"),
        ("tec000/time", TIMES_S[:3], "do not match its axes"),
        ("tec000/ant", [b"CS002", b"RS106", b"RS210", b"XX"], "no place on Earth for XX"),
        ("tec000/ant", [b"CS002"] * 4, "an antenna twice"),
        ("tec000/weight", [1.0, 1.0], "damaged or incomplete"),
        ("antenna", [1.0], "damaged or incomplete"),
    ],
)
def test_a_faulty_table_is_refused(path, name, value, message):
    with h5py.File(path, "a") as file:
        del file["sol000"][name]
        file["sol000"][name] = value
    with pytest.raises(InputError, match=message):
        h5parm.read(path)


def test_other_hdf5_is_not_claimed(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["Data/Table Layout"] = [1.0]
    assert not h5parm.recognises(tmp_path / "other.h5")


@settings(
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.floats(0, 1), st.binary(max_size=4))
def test_damage_never_gives_a_traceback(path, where, junk):
    whole, damaged = path.read_bytes(), path.with_name("damaged")
    at = int(where * len(whole))
    damaged.write_bytes(whole[:at] + (junk and junk + whole[at + len(junk) :]))
    try:
        found = rows(h5parm.read(damaged)) if h5parm.recognises(damaged) else []
    except InputError:
        return
    assert all(np.isfinite([row.value, row.lat_deg, row.lon_deg]).all() for row in found)


def test_zero_antennas_go_and_slant_becomes_vertical():
    found = rows(replace(SOLUTIONS, source_rad=(0.0, np.pi / 2)))
    assert {row.station for row in found} == set(NAMES[1:])
    # The pole stands 52.9° high, so the line of sight meets the shell 34.9° from the vertical.
    assert found[0].value == pytest.approx(TECU[0, 1] * np.cos(np.radians(34.9)), rel=1e-3)
    assert (found[0].lat_deg, found[0].alt_km) == pytest.approx((55.12, 350), abs=0.02)


def test_another_reference_can_be_chosen():
    found = rows(replace(SOLUTIONS, source_rad=None), reference="RS106")
    assert {row.station: round(row.value, 4) for row in found} == {"RS210": 0.01, "RS509": 0.02}
    with pytest.raises(InputError, match="no station 'RS1'; choose from CS002, RS106"):
        rows(SOLUTIONS, reference="RS1")


def test_a_source_below_the_horizon_is_said_and_taken_as_overhead(caplog):
    found = rows(replace(SOLUTIONS, source_rad=(0.0, -1.2)))
    assert found[0].value == pytest.approx(TECU[0, 1], rel=1e-3)
    assert "below the horizon" in caplog.text


def test_a_file_of_zeros_is_refused():
    with pytest.raises(InputError, match="zero or flagged"):
        rows(replace(SOLUTIONS, slant_tecu=0 * TECU))
