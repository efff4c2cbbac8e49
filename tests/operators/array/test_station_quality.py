from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tests.samples import changed, night
from tidwatch.operators.array.align import Align
from tidwatch.operators.array.station_quality import StationQuality
from tidwatch.stream.health import Health

ROWS = night()
RANDOM = np.random.default_rng(0)


def last_states(rows):
    records = StationQuality().run(Align().run(rows))
    return {str(each.subject): each.state for each in records if isinstance(each, Health)}


def test_it_is_causal():
    frames = Align().run(ROWS)
    check_operator(StationQuality, frames, delay_s=frames[0].delay_s)


@pytest.mark.parametrize(
    ("state", "change"),
    [
        ("ok", lambda row: {}),
        ("dead", lambda row: {"value": 0.25}),
        ("noisy", lambda row: {"value": RANDOM.normal(0, 1)}),
        ("offset", lambda row: {"value": row.value + 3}),
        ("silent", lambda row: {"time_s": min(row.time_s, ROWS[500].time_s)}),
    ],
)
def test_the_one_station_at_fault_is_named(state, change):
    states = last_states(changed(ROWS, "ithaca", change))
    assert states.pop("ithaca") == state
    assert set(states.values()) == {"ok"}


def test_an_array_that_cannot_see_says_why():
    states = last_states([row for row in ROWS if row.station in ("ithaca", "hanover")])
    assert states["array wgy"] == "fewer than three usable stations"


def test_stations_that_all_stand_still_are_all_dead():
    assert last_states([replace(row, value=0.0) for row in ROWS])["ithaca"] == "dead"
