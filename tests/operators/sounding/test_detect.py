import numpy as np
import pytest

from tests.jig import check_operator
from tests.soundings import START_S, Plane, observations, profiles
from tidwatch.config.array import Array
from tidwatch.instruments.sounding import IONOSONDE
from tidwatch.stream.records import Event

PLANE = Plane(3000, 900, 200, -60)


def make(**keys):
    keys = {"shortest_km": 600, "periods_s": (2400, 4000), **keys}
    array = Array(name="a", sounding=keys | {"window_s": 4 * 3600}, watch_points={"x": (0, 0)})
    return IONOSONDE.events(array)


def passing(hours, *spans_h, plane=PLANE, **options):
    table = profiles(hours=hours, heights=3, noise=0.02, **options)
    since_h = (table.times_s - START_S) / 3600
    table.values[:] += plane.at(table) * sum((since_h > a) & (since_h < b) for a, b in spans_h)
    return observations(table)


def events(records):
    return [record for record in records if isinstance(record, Event)]


def test_it_is_causal():
    check_operator(make, passing(4, (0, 4)))


def test_a_wave_is_one_event_and_its_return_is_another():
    found = events(make().run(passing(14, (3, 6), (11, 14))))
    first, second = (each for each in found if each.status == "ended")
    assert [each.id for each in found if each.status == "started"] == [first.id, second.id]
    assert first.id != second.id
    hours = (np.array([first.start_s, first.end_s, second.start_s]) - START_S) / 3600
    assert hours == pytest.approx([3, 6, 11], abs=0.6)
    assert first.start_s < first.detected_at_s < START_S + 5.5 * 3600
    assert (first.kind, first.unit, first.flags, second.flags) == ("tid", "dex", (), ("cut_short",))
    measured = first.speed_m_s, first.azimuth_deg, first.amplitude, first.details["elevation_deg"]
    assert measured == pytest.approx((300, 200, 0.12, -60), rel=0.1)
    assert first.details["vertical_wavelength_km"] == pytest.approx(520, rel=0.1)
    assert first.false_alarms_per_day < 0.05
    assert "x" in first.details["arrivals"]


def test_noise_raises_nothing():
    assert events(make().run(passing(8))) == []


def test_a_swing_too_fast_for_a_tid_raises_no_alert():
    found = events(make().run(passing(4, (0, 4), plane=Plane(3000, 6000, 180, 0))))
    assert {(each.kind, each.speed_m_s) for each in found} == {("simultaneous", None)}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (passing(1), "too few samples"),
        (passing(3, sites=2), "too few stations"),
        (passing(3, sites=[(0, 0), (0, 100), (60, 50)]), "too far for one plane wave"),
    ],
)
def test_what_cannot_be_searched_is_told_and_stops_nothing(rows, cause):
    [state] = {health.state for health in make().run(rows)}
    assert cause in state
