import copy

import numpy as np
import pytest

from tests.lofar import NAMES, Table, check_steps, detector, only
from tidwatch.operators.lofar.dejump import Dejump
from tidwatch.operators.lofar.records import VALUE, Epochs


def dejumped(table):
    """Return the dejumped values, against the first station's, as (times, stations)."""
    frames = only(Epochs, detector(Dejump).run(table.rows()))
    values = np.concatenate([each.layers[VALUE] for each in frames], axis=1).T
    return values - values[:, :1]


def sky():
    return Table(30, 10).wave(100, 150, 900, 40)


def test_it_is_causal():
    table = sky()
    table.tecu[70:, 9] += 1
    check_steps(lambda: detector(Dejump), table.rows())


def test_spikes_go_and_nothing_else():
    table = sky()
    table.tecu[50, 7] += 0.1
    table.tecu[95:98, 12] -= 1.0
    flagged = np.argwhere(np.isnan(dejumped(table))).tolist()
    assert flagged == [[50, 7], [95, 12], [96, 12], [97, 12]]


def test_the_references_glitches_cost_nothing():
    table = sky()
    table.tecu[50] += 0.5
    table.tecu[120:] -= 0.2
    assert np.allclose(dejumped(table), dejumped(sky()), atol=1e-9)


def test_jumps_are_taken_out_even_if_they_flicker_or_hide_in_a_gap():
    table = sky()
    table.tecu[60:, 8] += 1.4
    table.tecu[[100, 102, 103, 106, 108, 109, 111, *range(113, 180)], 10] -= 1.4
    table.tecu[80:84, 6] = np.nan
    table.tecu[84:, 6] += 0.5
    assert np.nanmax(np.abs(dejumped(table) - dejumped(sky()))) < 0.02


def test_a_steep_wave_that_arrives_suddenly_is_no_glitch():
    table = Table(30, 10).wave(50, 60, 70, 10, minutes=(15, 30))
    steps = np.diff(dejumped(table) - (table.tecu - table.tecu[:, :1]), axis=0)
    assert np.abs(steps[96:]).max() < 1e-9


def test_a_station_that_stands_still_is_named():
    table = sky()
    table.tecu[:, 4] = 0
    assert only(Epochs, detector(Dejump).run(table.rows()))[-1].faults == {NAMES[4]: "flat"}


def test_a_jump_and_its_return_leave_no_step_in_noise():
    plain = sky()
    plain.tecu[:, 8] += plain.random.normal(0, 0.05, 180)
    table = copy.deepcopy(plain)
    for start in (50, 80, 110):
        table.tecu[start : start + 12, 8] += 1.4
    assert np.nanmax(np.abs(dejumped(table) - dejumped(plain))[130:]) < 0.002


@pytest.mark.parametrize("held", [2, 5])
def test_solutions_that_are_held_have_no_jumps(held):
    table = Table(30, 10)
    table.tecu = 30 * table.tecu[::held].repeat(held, axis=0) + 1e-3 * table.tecu
    changes = dejumped(table) - (table.tecu - table.tecu[:, :1])
    assert np.nanmax(np.abs(changes)) < 1e-9
