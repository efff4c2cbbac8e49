import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.jig import check_operator
from tidwatch.operators.codar.heights import Heights, Link
from tidwatch.science.codar.oblique import LIGHT_KM_S, group_path_km
from tidwatch.sim.codar.coast import RADARS_DEG, RECEIVER_DEG
from tidwatch.stream.echoes import Echoes
from tidwatch.stream.health import Health
from tidwatch.stream.records import Observation

WAVE_KM = 290 + 40 * np.sin(np.arange(100) / 12)
E, F, TWO_E, TWO_F = "E", "F", "2E", "2F"
each_radar = pytest.mark.parametrize("radar", RADARS_DEG)


def link(radar="CORE", calibrate=True):
    return Link("a", radar, RADARS_DEG[radar], RECEIVER_DEG, calibrate)


def heard(link, rays, error_km=0.0, heights_km=WAVE_KM):
    """Return echoes by the given rays: one list for all the night, or a function of the step."""
    records = []
    for step, height_km in enumerate(heights_km):
        ways = {
            E: (105, 1, 20),
            F: (height_km, 1, 30),
            TWO_E: (105, 2, 12),
            TWO_F: (height_km, 2, 18),
        }
        chosen = (ways[ray] for ray in (rays(step) if callable(rays) else rays))
        snrs_db = {
            error_km + group_path_km(km, link.ground_km, hops): db for km, hops, db in chosen
        }
        records.append(Echoes(120.0 * step, 4.5e6, 11.7, snrs_db))
    return records


def measure(link, records):
    """Return each integration's state, and the heights by step."""
    output = Heights(link).run(records)
    states = [each.state for each in output if isinstance(each, Health)]
    heights_km = {round(o.time_s / 120): o.value for o in output if isinstance(o, Observation)}
    assert sorted(heights_km) == [step for step, state in enumerate(states) if state == "ok"]
    return states, heights_km


def assert_true(heights_km):
    assert list(heights_km.values()) == pytest.approx(WAVE_KM[list(heights_km)])


def test_it_is_causal():
    check_operator(lambda: Heights(link()), heard(link(), [E, F], 100))


@each_radar
@pytest.mark.parametrize("error_km", [-290, 0, 170])
def test_the_e_echo_calibrates_the_offset(radar, error_km):
    records = heard(link(radar), [E, TWO_E, F, TWO_F], error_km)
    states, heights_km = measure(link(radar), records)
    assert set(states) == {"ok"}
    assert_true(heights_km)
    observation, health = Heights(link(radar)).run(records[:1])
    assert health.metrics["offset_s"] == pytest.approx(error_km / LIGHT_KM_S)
    assert observation.sigma == pytest.approx(11.7 * health.metrics["group_range_km"] / (4 * 290))
    assert 1e6 < health.metrics["vertical_frequency_hz"] < 3e6


@each_radar
def test_with_no_second_hop_the_e_echo_is_known_by_standing_still(radar):
    states, heights_km = measure(link(radar), heard(link(radar), [E, F], 100))
    assert states[0] == "no E echo"
    assert set(states[12:]) == {"ok"}
    assert_true(heights_km)


@each_radar
@pytest.mark.parametrize("error_km", range(-280, 281, 70))
def test_the_f_echo_never_passes_for_a_missing_e_echo(radar, error_km):
    states, _ = measure(link(radar), heard(link(radar), [F, TWO_F], error_km))
    assert set(states) == {"no E echo"}


@pytest.mark.parametrize(
    ("left", "reason"),
    [
        ([], "faded"),
        ([F, TWO_F], "no E echo"),
        ([E, TWO_E], "no F echo"),
        ([E, TWO_F], "no F echo"),
    ],
)
def test_a_lost_echo_gives_a_reason_and_no_height_until_it_is_back(left, reason):
    records = heard(link(), lambda step: left if 20 <= step < 45 else [E, F, TWO_F])
    states, heights_km = measure(link(), records)
    assert states == ["ok"] * 20 + [reason] * 25 + ["ok"] * 55
    assert_true(heights_km)


def test_a_trusted_offset_needs_no_e_echo():
    trusted = link(calibrate=False)
    states, heights_km = measure(trusted, heard(trusted, [F, TWO_F]))
    assert set(states) == {"ok"}
    assert_true(heights_km)


def test_a_path_shorter_than_the_ground_gives_no_height_from_the_second_hop():
    trusted = link(calibrate=False)
    states, _ = measure(trusted, heard(trusted, [F, TWO_F], -320))
    assert set(states) == {"group path shorter than the ground path"}


def test_a_second_hop_that_grows_stronger_is_not_followed():
    records = heard(link(), [E, F, TWO_F], heights_km=[230] * 10)
    for record in records[3:]:
        record.snrs_db[max(record.snrs_db)] = 40
    assert list(measure(link(), records)[1].values()) == pytest.approx([230] * 10)


def test_of_two_modes_the_later_is_followed():
    records = heard(link(), [E, F, TWO_F])
    for step, record in enumerate(records):
        record.snrs_db[sorted(record.snrs_db)[1] - 28] = 30 + 4 * (-1) ** step
    assert_true(measure(link(), records)[1])


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.dictionaries(st.floats(-500, 3000), st.floats(0, 60)), max_size=12), st.booleans()
)
def test_any_echoes_give_a_state_and_only_possible_heights(integrations, calibrate):
    records = [Echoes(120.0 * step, 4.5e6, 11.7, each) for step, each in enumerate(integrations)]
    states, heights_km = measure(link(calibrate=calibrate), records)
    assert len(states) == len(records)
    assert all(math.isfinite(km) and 150 <= km <= 700 for km in heights_km.values())
