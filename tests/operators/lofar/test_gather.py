from dataclasses import replace

import numpy as np
import pytest

from tests.lofar import NAMES, START_S, Table, check_steps, only
from tidwatch.operators.lofar.gather import Gather
from tidwatch.operators.lofar.records import VALUE, Epochs
from tidwatch.stream.records import Silence, Tick


def values(records):
    return np.concatenate([each.layers[VALUE] for each in only(Epochs, records)], axis=1)


def test_it_is_causal():
    check_steps(Gather, Table(30).rows())


@pytest.mark.parametrize(
    ("cadence_s", "step_s"), [(4, 10), (8.01, 10), (10.01, 10), (16, 20), (60, 60)]
)
def test_the_grid_follows_the_cadence(cadence_s, step_s):
    frames = Gather().run(Table(12, cadence_s).rows())
    assert {each.step_s for each in only(Epochs, frames)} == {step_s}
    assert np.isfinite(values(frames)).all()


def test_jitter_across_the_edges_of_bins_leaves_few_empty():
    table = Table(30, 10)
    table.times_s += table.random.uniform(-1, 1, len(table.times_s))
    assert np.isnan(values(Gather().run(table.rows()))).mean() < 0.06  # Or else a quarter.


def test_a_station_with_its_clock_ahead_or_silent_does_not_move_the_rest():
    table = Table(30)
    table.tecu[20:, 1] = np.nan
    rows = [replace(o, time_s=o.time_s + 9e5) if o.station == NAMES[0] else o for o in table.rows()]
    frames = only(Epochs, Gather().feed(rows))
    assert frames[-1].time_s == START_S + 28 * 60 + 20
    assert frames[-1].stations == tuple(NAMES[2:])
    assert len({each.since for each in frames}) == 1


@pytest.mark.parametrize(
    ("second", "later_s", "scans"),
    [
        (Table(20, 10), 200, 1),
        (Table(20, 10), 400, 2),
        (Table(20, 10, (54.5, 6.9)), 0, 2),
        (Table(20, 30), 0, 2),
    ],
    ids=["short gap", "long gap", "new pointing", "slower cadence"],
)
def test_what_ends_a_scan(second, later_s, scans):
    records = Gather().run(Table(20, 10).rows() + second.rows(START_S + 1200 + later_s))
    assert len({each.since for each in only(Epochs, records)}) == scans
    assert len(only(Silence, records)) == scans


def test_a_silent_feed_gives_up_its_last_frame_once_and_may_go_on():
    rows, gather = Table(40).rows(), Gather()
    before = gather.feed([*rows[: len(rows) // 2], Tick(0), Tick(590)])
    assert not only(Silence, before)
    pause = gather.feed([Tick(610), Tick(2000)])
    assert [type(each) for each in pause] == [Epochs, Silence]
    after = gather.run(rows[len(rows) // 2 :])
    assert np.allclose(values(before + pause + after), values(Gather().run(rows)))
