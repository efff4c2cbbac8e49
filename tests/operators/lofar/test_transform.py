import numpy as np

from tests.lofar import NAMES, START_S, Table, check_steps, detector, only
from tidwatch.operators.lofar.records import Cells
from tidwatch.operators.lofar.transform import Transform


def cells(table):
    return only(Cells, detector(Transform).run(table.rows()))


def test_it_is_causal():
    check_steps(lambda: detector(Transform), Table(40).wave(20, 80, 300, 0).rows())


def test_cells_reach_the_cone_of_influence_and_no_further():
    found = cells(Table(60).wave(20, 150, 1400, 0))
    times_s = np.concatenate([each.times_s for each in found]) - START_S
    tuned_s = np.concatenate([each.tuned_s for each in found])
    cones = np.minimum(times_s, 3600 - times_s) / (4 * np.sqrt(2) / 5 * tuned_s)
    assert 1 <= cones.min() < 1.05
    assert 24 * 60 < tuned_s.max() < 27 * 60


def test_white_noise_and_trends_do_not_pass_the_gate():
    table = Table(60)
    table.tecu += np.outer((table.times_s / 3600) ** 2, np.linspace(-1, 1, len(NAMES)))
    assert sum(len(each.times_s) for each in cells(table)) < 10


def test_a_station_that_swings_on_its_own_is_left_out():
    table = Table(40).wave(5, 80, 300, 0)
    table.tecu[:, 7] += 0.05 * np.sin(2 * np.pi * table.times_s / 300)
    in_tune = [each for each in cells(table) if (np.abs(each.tuned_s - 300) < 30).any()]
    assert in_tune
    assert not any(NAMES[7] in each.stations for each in in_tune)
