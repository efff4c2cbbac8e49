from dataclasses import replace

import numpy as np
import pytest

from tests.samples import START_S, seen
from tidwatch.operators.surroundings import in_surroundings
from tidwatch.stream import utc
from tidwatch.stream.series import Series

EVENT = seen("a", (43, -74))


def series(name, step_s, values, first_s=START_S - 6 * 3600):
    times_s = first_s + step_s * np.arange(len(values))
    return Series(name, times_s, np.array(values, float), step_s)


def known(*given, event=EVENT):
    return in_surroundings(event, given).details


def test_activity_is_that_at_the_start_and_null_where_it_is_stale():
    kp, ie = series("kp", 10800, [1, 2, 11 / 3]), series("ie_nt", 3600, range(100, 900, 100))
    assert known(ie, kp)["activity"] == {"kp": 3.7, "ae_nt": 700, "indices": ["kp", "ie"]}
    assert "activity" not in known(series("kp", 10800, [1, 2]))
    assert known(series("kp", 10800, [1, 2]), series("hp30", 1800, [0] * 13))["activity"]["kp"] == 0


@pytest.mark.parametrize(
    ("place_deg", "azimuth_deg", "lat_deg"),
    [((43, -74), 180, 58), ((50, 15), 180, 70), ((-33, 147), 0, -57), ((-40, 178), 20, -63)],
)
def test_an_equatorward_wave_is_traced_to_the_oval(place_deg, azimuth_deg, lat_deg):
    origin = known(event=seen("a", place_deg, azimuth_deg=float(azimuth_deg)))["origin"]
    assert origin["lat_deg"] == pytest.approx(lat_deg, abs=4)
    assert START_S - utc.seconds(origin["left_at"]) == pytest.approx(
        origin["distance_km"] / 0.5, abs=1
    )
    assert origin["left_interval"][0] < origin["left_at"] < origin["left_interval"][1]
    assert (origin["supported"], 300 < origin["error_km"] < 1500) == (None, True)


@pytest.mark.parametrize(
    "event",
    [
        replace(EVENT, azimuth_deg=0.0),
        replace(EVENT, azimuth_deg=90.0),
        replace(EVENT, kind="terminator"),
        seen("a", (43, -74), speed_m_s=80.0),
        seen("a", (75, -74)),
        seen("a", (-33, 147)),
    ],
)
def test_other_waves_have_no_origin(event):
    assert "origin" not in known(event=event)


def test_the_oval_widens_with_kp():
    quiet, storm = (known(series("kp", 10800, [kp] * 3))["origin"] for kp in (0, 7))
    assert quiet["lat_deg"] - storm["lat_deg"] == pytest.approx(7, abs=0.5)


@pytest.mark.parametrize(
    ("rise_min_ago", "minutes", "supported"),
    [(60, 360, True), (240, 360, False), (5, 360, False), (5, 270, None)],
)
def test_only_a_rise_as_it_left_supports_an_origin(rise_min_ago, minutes, supported):
    ae = series("ae_nt", 60, 100 + 500 * (np.arange(minutes) > 360 - rise_min_ago))
    assert known(ae)["origin"]["supported"] is supported


@pytest.mark.parametrize(
    ("east_m_s", "north_m_s", "intrinsic_m_s", "angle_deg"),
    [(0, 100, 600, 180), (0, -100, 400, 0), (-100, 0, 500, 90), (0, 0, 500, None)],
)
def test_the_wind(east_m_s, north_m_s, intrinsic_m_s, angle_deg):
    # The event begins halfway between the two rows.
    winds = [
        series(name, 3600, [value - 10, value + 10], START_S - 1800)
        for name, value in (("east_m_s", east_m_s), ("north_m_s", north_m_s))
    ]
    found = known(*winds)
    assert found["intrinsic_speed_m_s"] == pytest.approx(intrinsic_m_s)
    assert found.get("wind_angle_deg") == angle_deg
    assert "intrinsic_speed_m_s" not in known(*winds, event=replace(EVENT, start_s=START_S + 9000))
