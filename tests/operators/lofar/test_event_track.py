import pickle

import numpy as np
import pytest

from tests.lofar import NAMES, START_S, Table, check_steps, detector, events, only
from tidwatch.science.geometry import turn_deg
from tidwatch.stream import utc
from tidwatch.stream.records import Event, Slowness, Tick


def assert_is(event, mtecu, wavelength_km, period_s, azimuth_deg):
    assert event.amplitude == pytest.approx(mtecu / 1e3, rel=0.15)
    assert event.wavelength_km == pytest.approx(wavelength_km, rel=0.1)
    assert event.period_s == pytest.approx(period_s, rel=0.04)
    assert abs(turn_deg(azimuth_deg, event.azimuth_deg)) < 3


def test_it_is_causal():
    check_steps(detector, Table(45).wave(20, 80, 330, 10).rows())


@pytest.mark.parametrize(
    ("centre_deg", "azimuth_deg"),
    [((52.9, 6.9), 30), ((-26.7, 116.7), 120), ((-17.0, 179.95), 210), ((34.1, -107.6), 300)],
)
def test_a_wave_is_measured_anywhere_in_any_direction(centre_deg, azimuth_deg):
    [event] = events(Table(60, 60, centre_deg).wave(10, 150, 900, azimuth_deg).rows())
    assert_is(event, 10, 150, 900, azimuth_deg)


@pytest.mark.parametrize(
    ("minutes", "cadence_s", "wave"),
    [(12, 4, (10, 40, 62, 200)), (60, 30, (20, 250, 1500, 20)), (240, 120, (100, 500, 3600, 180))],
)
def test_periods_run_from_a_minute_to_past_the_papers(minutes, cadence_s, wave):
    [event] = events(Table(minutes, cadence_s).wave(*wave).rows())
    assert_is(event, *wave)


@pytest.mark.parametrize(
    "second", [(5, 70, 420, 60), (20, 100, 1000, 100)], ids=["faint", "same period"]
)
def test_two_waves_at_once_are_two_events(second):
    first = (50, 200, 1100, 225)
    quick, slow = events(Table(90, 60).wave(*first).wave(*second).rows())
    assert_is(quick, *second)
    assert_is(slow, *first)


def test_a_strong_wave_with_sudden_ends_is_one_event_that_starts_updates_and_ends():
    records = detector().feed(Table(120).wave(60, 120, 480, 300, minutes=(20, 60)).rows())
    first, *updates, last = told = only(Event, records)
    assert [each.status for each in told] == ["started", *["updated"] * len(updates), "ended"]
    assert {(each.id, each.detected_at_s) for each in told} == {(first.id, first.time_s)}
    assert 20 * 60 < first.time_s - START_S < 20 * 60 + 4 * 480
    assert [last.start_s - START_S, last.end_s - START_S] == pytest.approx([1200, 3600], abs=480)
    assert not last.flags
    assert len(only(Slowness, records)) == len(told)
    assert_is(last, 60, 120, 480, 300)


def test_wandering_stations_and_glitches_are_no_events():
    table = Table(240, 60)
    table.tecu += np.cumsum(table.random.normal(0, 0.003, table.tecu.shape), axis=0)
    table.tecu += table.random.random(table.tecu.shape) < 0.005
    table.tecu += np.cumsum(table.random.random(table.tecu.shape) < 0.002, axis=0)
    assert not events(table.rows())


def test_a_failed_station_is_named_and_the_wave_still_found():
    table = Table(60).wave(20, 100, 600, 140)
    table.tecu[np.arange(120) % 20 > 14, 12] = np.nan
    [event] = events(table.rows())
    assert event.details["left_out"] == {NAMES[12]: "flagged"}
    assert set(event.stations) == set(NAMES) - {NAMES[12]}


@pytest.mark.parametrize(("floor_tecu", "is_alert"), [(0.005, True), (0.02, False)])
def test_the_floor_holds_back_the_alert_and_not_the_event(floor_tecu, is_alert):
    [event] = events(Table(40, 60).wave(10, 100, 600, 0).rows(), floor_tecu=floor_tecu)
    assert event.is_alert == is_alert


def test_an_alert_is_ended_even_if_its_amplitude_is_revised_below_the_floor():
    rows = Table(90, 60).wave(20, 150, 600, 0).wave(2, 150, 600, 0, minutes=(0, 30)).rows()
    *earlier, last = (each.amplitude for each in only(Event, detector().run(rows)))
    [event] = events(rows, floor_tecu=max(earlier))
    assert last < max(earlier)
    assert event.is_alert


@pytest.mark.parametrize(
    ("period_s", "azimuth_deg", "aligned"), [(150, 87, True), (150, 10, False), (400, 87, False)]
)
def test_only_short_periods_across_the_field_are_flagged(period_s, azimuth_deg, aligned):
    [event] = events(Table(period_s / 12).wave(20, 60, period_s, azimuth_deg).rows())
    assert ("field_aligned" in event.flags) == aligned
    assert (event.details["aligned_at_km"] is not None) == aligned


def test_arrivals_follow_from_the_speed():
    array = {"watch_points": {"north": (53.9, 6.9)}}
    [event] = events(Table(40, 60).wave(20, 120, 600, 0).rows(), array=array)
    after_s = utc.seconds(event.details["arrivals"]["north"]) - event.start_s
    assert after_s == pytest.approx(111_195 / 200, rel=0.05)


def test_a_silent_feed_ends_its_events():
    records = detector().feed([*Table(40).wave(20, 100, 420, 0).rows(), Tick(0), Tick(700)])
    last = only(Event, records)[-1]
    assert (last.status, last.flags[-1]) == ("ended", "cut_short")


def test_a_restart_gives_the_same_ids():
    rows = Table(100, 60).wave(20, 100, 600, 0, minutes=(50, 100)).rows()
    [whole], [warmed] = events(rows), events(rows[7 * len(NAMES) + 3 :])
    assert whole.id == warmed.id


def test_memory_is_bounded_under_a_wave_that_never_ends():
    rows = Table(480, 60).wave(20, 100, 400, 0).rows()
    chain, sizes = detector(longest_period_s=600), []
    for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
        chain.feed(half)
        sizes.append(len(pickle.dumps(chain)))
    assert sizes[1] < 1.2 * sizes[0]
