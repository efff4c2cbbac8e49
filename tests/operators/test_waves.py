from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tests.samples import START_S, seen
from tidwatch.operators.waves import Associate, with_waves
from tidwatch.science import geometry
from tidwatch.sim.ionosphere import Wave
from tidwatch.sim.one_wave import seen_at
from tidwatch.stream.records import Candidate, Event, WaveState

# 500 m/s southwards takes 2,224 s over these ten degrees.
NORTH = seen("north", (45, -80))
SOUTH = seen("south", (35, -80), after_s=2224, instrument="gnss")


def ended(event, **changes):
    return replace(event, status="ended", end_s=event.time_s, time_s=event.time_s + 9000, **changes)


def run(*records, associate=None):
    made = (associate or Associate()).run(records)
    return [e for e in made if isinstance(e, Event)], [
        e.event for e in made if isinstance(e, WaveState)
    ]


def test_it_is_causal():
    check_operator(Associate, [NORTH, SOUTH, ended(NORTH), ended(SOUTH)])


def test_two_arrays_make_one_wave_that_ends_with_the_last():
    events, states = run(NORTH, SOUTH, ended(NORTH), ended(SOUTH))
    assert (
        {each.details["wave"] for each in events}
        == {each.id for each in states}
        == {"wave-north-1"}
    )
    assert [each.status for each in states] == ["started", "updated", "ended"]
    assert [replace(e, details=NORTH.details) for e in events[::2]] == [NORTH, ended(NORTH)]
    joint = events[-1].details["combined"]
    assert (joint["speed_m_s"], joint["azimuth_deg"]) == pytest.approx((500, 180))
    assert joint["azimuth_error_deg"] == pytest.approx(NORTH.azimuth_error_deg / 2**0.5, rel=0.01)
    assert (joint["instruments"], joint["lat_deg"]) == (["doppler", "gnss"], pytest.approx(40))


@pytest.mark.parametrize(
    "other",
    [
        replace(SOUTH, azimuth_deg=230.0),
        replace(SOUTH, period_s=1200.0),
        seen("south", (35, -80), after_s=2224, speed_m_s=250.0),
        seen("south", (35, -80), after_s=5 * 3600),
        seen("south", (35, -80), after_s=-4 * 3600),
        seen("far", (-5, -80), after_s=11120),
        replace(SOUTH, kind="terminator"),
        replace(SOUTH, azimuth_error_deg=180.0),
        replace(NORTH, id="north-2"),
    ],
)
def test_what_differs_is_not_joined(other):
    first, second = run(NORTH, other)[0]
    assert first.details["wave"] != second.details.get("wave")


@pytest.mark.parametrize("here_deg", [(65, 10), (-60, 170)])
def test_north_turns_along_the_way(here_deg):
    there_deg = geometry.unproject(np.array([2000e3, 0]), here_deg)
    there = seen_at(Wave(500, 90, 3000, 0, START_S), here_deg, there_deg)
    assert abs(there.azimuth_deg - 90) > 25
    far = seen("b", there_deg, after_s=there.start_s - START_S, azimuth_deg=there.azimuth_deg)
    joint = run(seen("a", here_deg, azimuth_deg=90.0), far)[0][1].details["combined"]
    assert (joint["arrays"], joint["speed_m_s"]) == (["a", "b"], pytest.approx(500))


def test_the_better_measurement_weighs_more_and_discord_widens_the_interval():
    vague = replace(SOUTH, azimuth_deg=190.0, azimuth_error_deg=15.0)
    assert run(NORTH, vague)[1][-1].azimuth_deg == pytest.approx(181, abs=0.3)
    discord = run(NORTH, replace(SOUTH, azimuth_deg=192.0))[1][-1]
    assert discord.azimuth_error_deg > NORTH.azimuth_error_deg


def test_lofar_is_compared_over_the_ground():
    apparent = seen("lofar", (44, -80), speed_m_s=250.0, period_s=6000.0)
    moving = replace(apparent, details=apparent.details | {"ground_speed_m_s": 500.0})
    assert [len(run(NORTH, e)[1][-1].details["events"]) for e in (apparent, moving)] == [1, 2]


def test_a_rough_first_alert_is_merged_and_one_that_strays_leaves():
    rough = replace(SOUTH, azimuth_deg=260.0)
    later = replace(SOUTH, status="updated", time_s=SOUTH.time_s + 600)
    events, states = run(NORTH, rough, later, ended(rough))
    assert [e.details["wave"] for e in events[1:]] == [
        "wave-south-1",
        "wave-north-1",
        "wave-south-1",
    ]
    [merged] = (each for each in states if "merged" in each.flags)
    assert (merged.status, merged.is_alert) == ("ended", False)
    assert merged.details["merged_into"] == "wave-north-1"
    assert states[-1].details["events"] == ["north-1"]


def test_a_wave_is_withdrawn_with_its_last_event():
    events, states = run(NORTH, ended(NORTH, kind="simultaneous"))
    assert "wave" not in events[-1].details
    assert (states[-1].status, states[-1].flags) == ("ended", ("retracted",))


def test_a_restart_goes_on_with_the_same_wave_and_repeats_nothing():
    events, states = run(NORTH, ended(NORTH))
    restarted = Associate(events[-1:], [WaveState(states[-1])])
    assert run(events[-1], associate=restarted)[1] == []
    [event], [state] = run(SOUTH, associate=restarted)
    assert (event.details["wave"], state.status) == ("wave-north-1", "updated")
    [first] = with_waves(events[-1:], [WaveState(state)])
    assert first.details["combined"]["arrays"] == ["north", "south"]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("changes", "supports"),
    [({}, True), ({"false_alarms_per_day": 50.0}, False), ({"azimuth_deg": 90.0}, False)],
)
def test_a_faint_candidate_counts_where_it_was_predicted(order, changes, supports):
    faint = replace(SOUTH, **{"kind": "candidate", "false_alarms_per_day": 1.0, **changes})
    _, states = run(*[NORTH, Candidate("south", faint.time_s, faint)][::order])
    joint = states[-1].details["combined"]
    assert (joint["arrays"], bool(joint["support"])) == (["north"], supports)
    assert all(1e-4 < each["p_value"] < 0.01 for each in joint["support"])
