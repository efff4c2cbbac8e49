from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tests.lofar import NAMES, Table, detector, only
from tidwatch.operators.lofar.dejump import Dejump
from tidwatch.operators.lofar.records import Epochs
from tidwatch.operators.lofar.reject import Reject
from tidwatch.stream.health import Health


def judge(rows):
    """Return the changes of state, and the last frame."""
    records, states, changes = detector(Reject).run(rows), {}, []
    for health in only(Health, records):
        if health.state != states.get(health.subject, "ok"):
            changes.append((health.subject.name, health.state))
        states[health.subject] = health.state
    return changes, only(Epochs, records)[-1]


def test_it_is_causal():
    table = Table(40)
    table.tecu[30:45, 3] = np.nan
    check_operator(lambda: Reject(0.05, 0.4), only(Epochs, detector(Dejump).run(table.rows())))


def test_each_stations_noise_is_measured():
    table = Table(60, 10).wave(50, 150, 1200, 0)
    table.tecu[:, 15] += table.random.normal(0, 0.005, 360)
    states, last = judge(table.rows())
    assert not states
    assert last.sigmas[NAMES[15]] == pytest.approx(0.005, rel=0.15)
    assert last.sigmas[NAMES[14]] == pytest.approx(0.001, rel=0.2)


def test_a_station_is_out_above_five_percent_and_back_an_hour_later():
    table = Table(100)
    table.tecu[10:17, 3] = np.nan  # Seven of an hour's 120.
    table.tecu[10:15, 4] = np.nan
    table.tecu[10:100:4, 5] = np.nan  # These are bridged.
    assert judge(table.rows())[0] == [(NAMES[3], "flagged"), (NAMES[3], "ok")]


def test_a_gap_in_every_station_is_no_fault():
    table = Table(40)
    table.tecu[30:38] = np.nan
    assert not judge(table.rows())[0]


@pytest.mark.parametrize(("stations", "refused"), [(6, False), (7, True)])
def test_the_array_is_out_above_forty_percent(stations, refused):
    table = Table(40)
    table.tecu[np.arange(80) % 20 > 14, :stations] = np.nan
    states, last = judge(table.rows())
    assert (("a", "too many stations flagged") in states) == refused
    assert bool(last.sigmas) != refused


def test_a_station_abroad_is_left_out():
    rows = [replace(o, lat_deg=48.5) if o.station == NAMES[9] else o for o in Table(12).rows()]
    assert judge(rows)[0] == [(NAMES[9], "too far")]


def test_too_few_stations_are_reported():
    rows = [row for row in Table(12).rows() if row.station in NAMES[-5:]]
    assert judge(rows)[0] == [("a", "fewer than 6 usable stations")]
