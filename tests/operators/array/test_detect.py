"""The whole array detector, judged by the events that come out of it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.jig import check_operator
from tests.samples import WAVE, changed, final, night, ring, states
from tidwatch.operators.array.align import Align
from tidwatch.operators.array.detect import Detect
from tidwatch.operators.array.search import Search
from tidwatch.operators.lifecycle import Lifecycle
from tidwatch.science import geometry, sun
from tidwatch.science.doppler.tracking import f_region_shifts_hz
from tidwatch.sim.doppler import nights, untidy
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, lift_for
from tidwatch.stream import utc
from tidwatch.stream.operator import Chain, Map
from tidwatch.stream.records import Candidate


def assert_is(event, wave):
    assert event.kind == "tid"
    assert event.speed_m_s == pytest.approx(wave.speed_m_s, rel=0.12)
    assert abs(geometry.turn_deg(event.azimuth_deg, wave.azimuth_deg)) < 8
    assert event.period_s == pytest.approx(wave.period_s, rel=0.1)


def test_it_is_causal():
    detections = Search().run(Align().run(night(hours=2.5)))
    detect = partial(Detect, 0.05, {}, f_region_shifts_hz)
    # A candidate has the time of its search, as lags have; an event counts the delays before that.
    events = partial(Map, (Candidate,), lambda candidate: None)
    check_operator(lambda: Chain(detect(), Lifecycle("doppler", "Hz"), events()), detections)


def test_a_wave_starts_updates_and_ends_as_one_event():
    first, *updates, last = states(night(), watch_points={"boston": (42.36, -71.06)})
    assert (first.status, last.status) == ("started", "ended")
    assert {each.status for each in updates} == {"updated"}
    assert {each.id for each in (*updates, last)} == {first.id}
    assert WAVE.start_s < first.detected_at_s < WAVE.start_s + 2 * WAVE.period_s
    assert_is(last, WAVE)
    assert (last.start_s, last.end_s) == pytest.approx((WAVE.start_s, WAVE.end_s), abs=900)
    assert (last.scale, last.flags) == ("medium", ())
    assert last.amplitude == pytest.approx(0.11, rel=0.2)
    assert last.details["period_p_value"] < 1e-3
    for name in ("slowness_map", "triad", "sine_fit", "least_squares"):
        check = last.details["cross_checks"][name]
        assert check["speed_m_s"] == pytest.approx(WAVE.speed_m_s, rel=0.2), name
    ahead_m = geometry.project((42.36, -71.06), WGY_DEG) @ geometry.slowness(1, WAVE.azimuth_deg)
    travel_s = utc.seconds(last.details["arrivals"]["boston"]) - last.start_s
    assert travel_s == pytest.approx(ahead_m / WAVE.speed_m_s, rel=0.2)


@pytest.mark.parametrize(
    ("azimuth_deg", "centre_deg"),
    [(40, (-43, 179.8)), (220, (-43, 20)), (310, (65, -179.9))],
)
def test_any_direction_anywhere_on_earth(azimuth_deg, centre_deg):
    def moved(place):
        lon_deg = centre_deg[1] + place[1] - WGY_DEG[1]
        return centre_deg[0] + place[0] - WGY_DEG[0], (lon_deg + 180) % 360 - 180

    wave = replace(WAVE, speed_m_s=180.0, azimuth_deg=azimuth_deg)
    here = ring(wave, hours=2.6, receivers_deg={n: moved(p) for n, p in RECEIVERS_DEG.items()})
    here = replace(here, transmitter_deg=centre_deg, sky=replace(here.sky, centre_deg=centre_deg))
    [event] = final(here.observations("wgy"))
    assert_is(event, wave)


@pytest.mark.parametrize("period_s", [600.0, 10800.0])
def test_the_shortest_and_longest_periods(period_s):
    wave = replace(WAVE, period_s=period_s, lift_m=lift_for(0.2, period_s), cycles=3.5)
    [event] = final(ring(wave, hours=1.5 + 3.5 * period_s / 3600).observations("wgy"))
    assert_is(event, wave)


def test_two_waves_at_once_are_two_events():
    quick = replace(
        WAVE, period_s=960, lift_m=lift_for(0.1, 960), start_s=WAVE.start_s + 7200, cycles=6
    )
    slow = replace(WAVE, azimuth_deg=260, period_s=3600, lift_m=lift_for(0.12, 3600))
    events = final(ring(quick, slow, hours=6).observations("wgy"))
    for event, wave in zip(sorted(events, key=lambda e: e.period_s), (quick, slow), strict=True):
        assert_is(event, wave)


def test_an_outage_of_every_station_does_not_split_a_wave():
    long = replace(WAVE, cycles=8)
    rows = ring(long, hours=4.2).observations("wgy")
    [event] = final([row for row in rows if not 4000 < row.time_s - WAVE.start_s < 5500])
    assert_is(event, long)


@pytest.mark.parametrize(
    ("why", "change"),
    [
        ("dead", lambda row: {"value": 0.0}),
        ("noisy", lambda row: {"value": np.sin(row.time_s**2)}),
        ("clock: +2", lambda row: {"time_s": row.time_s + 240}),
        ("disagrees", lambda row: {"time_s": row.time_s + 3600}),
    ],
)
def test_a_faulty_station_is_left_out_and_named(why, change):
    [event] = final(changed(night(), "ithaca", change))
    assert_is(event, WAVE)
    assert "left_out:ithaca" in event.flags
    assert "ithaca" not in event.stations
    assert event.details["left_out"]["ithaca"].startswith(why)


def test_three_stations_fit_every_alias_and_say_so():
    wave = replace(WAVE, speed_m_s=230, period_s=720, lift_m=lift_for(0.2, 720), cycles=9)
    three = {name: RECEIVERS_DEG[name] for name in ("hanover", "ithaca", "jenny_jump")}
    rows = ring(wave, hours=2.7, receivers_deg=three).observations("wgy")
    [event] = final([row for row in rows if row.time_s > wave.start_s + 900])
    assert {"three_stations", "ambiguous"} <= set(event.flags)


@pytest.mark.parametrize("kind", nights.WITHOUT_A_WAVE)
def test_nights_without_a_wave_raise_no_alert(kind):
    events = states(nights.WITHOUT_A_WAVE[kind](4).observations("wgy"))
    assert not any(event.is_alert for event in events)
    if kind in ("drift", "flare"):
        assert {(event.kind, event.speed_m_s) for event in events} == {("simultaneous", None)}


def test_what_travels_with_dusk_is_the_terminator():
    dusk_s = utc.seconds("2020-12-10T21:30:00Z")
    speed_m_s, azimuth_deg = geometry.velocity(sun.terminator_slowness(WGY_DEG, dusk_s))
    wave = replace(WAVE, speed_m_s=speed_m_s, azimuth_deg=azimuth_deg, start_s=dusk_s, cycles=3)
    [event] = final(ring(wave, start_s=dusk_s - 5400).observations("wgy"))
    assert (event.kind, event.is_alert) == ("terminator", False)


def test_a_wave_that_is_under_way_at_the_start_is_one_event():
    wave = replace(WAVE, period_s=1800, lift_m=lift_for(0.14, 1800), cycles=6)
    rows = ring(wave, hours=4.5).observations("wgy")
    [event] = final([row for row in rows if row.time_s > wave.start_s + 2700])
    assert_is(event, wave)


def test_stations_that_join_after_a_wave_do_not_spoil_its_measurement():
    rows = night(hours=4)
    later = [replace(r, station=f"new {r.station}") for r in rows if r.time_s > WAVE.end_s - 1800]
    first, *_ = final([row for row in rows if row.time_s <= WAVE.end_s - 1800] + later)
    assert_is(first, WAVE)


def test_noise_sampled_every_quarter_of_an_hour_makes_no_event():
    random, sites = np.random.default_rng(0), {row.station: row for row in night()}.values()
    times_s = WAVE.start_s + np.arange(0, 86400, 900.0)
    rows = [
        replace(site, time_s=t, value=random.normal()) for t in times_s.tolist() for site in sites
    ]
    assert final(rows) == []


@pytest.mark.parametrize("family", [untidy.broadband, untidy.slow, untidy.modes, untidy.short])
def test_an_untidy_wave_is_one_alert(family):
    made = family(2)
    [event] = {each.id: each for each in states(made.observations) if each.is_alert}.values()
    assert event.speed_m_s == pytest.approx(made.wave.speed_m_s, rel=0.1)
    assert abs(geometry.turn_deg(event.azimuth_deg, made.wave.azimuth_deg)) < 8


@pytest.mark.parametrize("seed", range(4))
def test_two_cycles_are_measured_without_bias(seed):
    [event] = [each for each in final(untidy.two_cycles(seed).observations) if each.is_alert]
    assert event.speed_m_s == pytest.approx(500, rel=0.03)


def test_carriers_of_opposite_phase_add_up_and_one_of_noise_is_left_out():
    looks = {
        7e5: (1, night()),
        8e5: (-2, night(seed=1)),
        9e5: (1, ring(seed=2).observations("wgy")),
    }
    rows = [
        replace(row, carrier_hz=carrier_hz, value=gain * row.value)
        for carrier_hz, (gain, own) in looks.items()
        for row in own
    ]
    [event] = final(sorted(rows, key=lambda row: row.time_s))
    assert_is(event, WAVE)
    assert (event.details["carriers_hz"], len(event.stations)) == ([7e5, 8e5], 5)
    gain, _ = looks[event.details["amplitude_carrier_hz"]]
    assert event.amplitude == pytest.approx(0.11 * abs(gain), rel=0.2)


def test_two_stations_on_many_carriers_are_no_array():
    pair = [row for row in night() if row.station in ("ithaca", "hanover")]
    assert states([replace(row, carrier_hz=hz) for row in pair for hz in (7e5, 8e5, 9e5)]) == []


def test_a_wave_under_common_motion_keeps_its_speed():
    def swing_hz(_, times_s):
        return sum(0.07 * np.sin(2 * np.pi * times_s / each_s) for each_s in (830, 1510, 1900))

    wave = replace(WAVE, speed_m_s=450, start_s=WAVE.start_s + 3600)
    rows = ring(wave, hours=4.5, extra_hz=swing_hz).observations("wgy")
    [event] = [each for each in final(rows) if each.is_alert]
    assert "common_motion" in event.flags
    assert event.speed_m_s == pytest.approx(450, rel=0.25)


def test_a_wave_over_part_of_a_continent_is_one_event():
    made = untidy.continent(1, stations=18, hours=4)
    [event] = [each for each in final(made.observations) if each.is_alert]
    assert event.speed_m_s == pytest.approx(made.wave.speed_m_s, rel=0.15)
    assert len(event.stations) < 9


@pytest.mark.parametrize(("scale", "carrier_hz"), [(0.015, None), (0.06, 10e6), (300, 810e3)])
def test_what_the_f_region_cannot_do_raises_no_alert(scale, carrier_hz):
    rows = [replace(row, value=scale * row.value, carrier_hz=carrier_hz) for row in night()]
    assert not any(event.is_alert for event in states(rows))


def test_sunrise_raises_no_alert():
    assert not any(event.is_alert for event in states(untidy.sunrise(9).observations))
