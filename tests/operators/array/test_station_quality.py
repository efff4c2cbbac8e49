from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tests.samples import changed, night
from tidwatch.operators.array.align import Align
from tidwatch.operators.array.station_quality import StationQuality
from tidwatch.science.doppler.tracking import f_region_shifts_hz
from tidwatch.stream.health import Health

ROWS = night()
RANDOM = np.random.default_rng(0)


def last_states(rows):
    records = StationQuality(f_region_shifts_hz).run(Align().run(rows))
    return {str(each.subject): each.state for each in records if isinstance(each, Health)}


def test_it_is_causal():
    frames = Align().run(ROWS)
    check_operator(lambda: StationQuality(f_region_shifts_hz), frames, delay_s=frames[0].delay_s)


@pytest.mark.parametrize(
    ("state", "change"),
    [
        ("ok", lambda row: {}),
        ("dead", lambda row: {"value": 0.25}),
        ("E layer only", lambda row: {"value": RANDOM.normal(0, 0.001)}),
        ("ok", lambda row: {"value": row.value + np.sin(row.time_s / 400)}),
        ("noisy", lambda row: {"value": RANDOM.normal(0, 1)}),
        ("offset", lambda row: {"value": row.value + 3}),
        ("silent", lambda row: {"time_s": min(row.time_s, ROWS[500].time_s)}),
    ],
)
def test_the_one_station_at_fault_is_named(state, change):
    states = last_states(changed(ROWS, "ithaca", change))
    assert states.pop("ithaca") == state
    assert set(states.values()) == {"ok"}


def test_a_station_with_one_sound_carrier_is_sound():
    stuck = changed(ROWS, "ithaca", lambda row: {"value": 0.25})
    rows = [replace(r, carrier_hz=hz) for own, hz in ((ROWS, 8e5), (stuck, 9e5)) for r in own]
    assert last_states(sorted(rows, key=lambda row: row.time_s))["ithaca"] == "ok"


def test_an_array_that_cannot_see_says_why():
    states = last_states([row for row in ROWS if row.station in ("ithaca", "hanover")])
    assert states["array wgy"] == "fewer than three usable stations"


def test_stations_that_all_stand_still_are_all_dead():
    assert last_states([replace(row, value=0.0) for row in ROWS])["ithaca"] == "dead"
