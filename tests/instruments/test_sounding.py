from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tests.soundings import START_S
from tidwatch.config.array import Array
from tidwatch.instruments.sounding import GNSS
from tidwatch.science import geometry
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.sounding.networks import TECU_PER_M, Receivers
from tidwatch.stream.records import Event

CENTRE_DEG = (40.0, -100.0)
HAWAII = "gnss-2012-10-28"
PACKET = Wave(250.0, 200.0, 900.0, 0.4 / TECU_PER_M, START_S + 4000, cycles=4)


def arcs(hours, *waves, **receivers):
    sky = Ionosphere(CENTRE_DEG, START_S, 3600 * hours, waves)
    return Receivers(sky, **{"count": 2, "noise_tecu": 0.05, **receivers}).observations("a")


def added(rows, tecu_of):
    """Add a function of the time since the start, and of kilometres east and north."""
    places_km = geometry.project([(r.lat_deg, r.lon_deg) for r in rows], CENTRE_DEG) / 1e3
    extra = tecu_of(np.array([row.time_s for row in rows]) - START_S, *places_km.T)
    return [replace(row, value=row.value + each) for row, each in zip(rows, extra, strict=True)]


def ended(rows):
    made = GNSS.events(Array(name="a")).run(rows)
    return [each for each in made if isinstance(each, Event) and each.status == "ended"]


def test_it_is_causal():
    """A satellite that has set is waited for as any station is."""
    rows = arcs(1.6, replace(PACKET, start_s=START_S + 900), cadence_s=120.0)
    check_operator(lambda: GNSS.events(Array(name="a")), rows, 720, 720)


def test_a_packet_of_an_hour_is_one_event_at_two_receivers():
    [event] = ended(arcs(3.5, PACKET))
    assert event.speed_interval_m_s[0] < 250 < event.speed_interval_m_s[1]
    assert (event.speed_m_s, event.azimuth_deg, event.amplitude) == pytest.approx(
        (250, 200, 0.36), rel=0.15
    )
    assert event.azimuth_error_deg > 4  # The layer's height is not known.
    assert event.end_s - event.start_s == pytest.approx(3000, abs=900)


def test_a_packet_over_a_corner_of_a_network_is_found_and_placed():
    def corner(times_s, east_km, north_km):
        return (
            0.4 * PACKET.shape(1e3 * east_km, 1e3 * north_km, times_s + START_S) * (east_km > 300)
        )

    [event] = ended(added(arcs(2.5, count=20, reach_deg=7.0, cadence_s=180.0), corner))
    assert (event.speed_m_s, event.azimuth_deg) == pytest.approx((250, 200), rel=0.05)
    assert event.details["lon_deg"] > CENTRE_DEG[1] + 3


def test_variance_with_no_wave_in_it_is_a_disturbance_and_no_alert():
    random = np.random.default_rng(0)
    [event] = ended(added(arcs(2.5), lambda t, *_: random.normal(0, 0.2, len(t)) * (t > 5700)))
    assert (event.kind, event.is_alert, event.details["source"]) == ("disturbed", False, None)
    assert event.start_s - START_S == pytest.approx(5800, abs=200)
    assert event.details["over_background"] > 4


def test_circular_fronts_give_their_centre():
    def circles(times_s, east_km, north_km):
        cycles = (times_s - 4500 - np.hypot(east_km - 150, north_km + 100) / 0.7) / 600
        return np.sin(2 * np.pi * cycles) * (cycles > 0)

    [event] = ended(added(arcs(2, count=15, reach_deg=4.0), circles))
    source = event.details["source"]
    place_km = geometry.project((source["lat_deg"], source["lon_deg"]), CENTRE_DEG) / 1e3
    assert event.kind == "disturbed"
    assert np.hypot(*(place_km - (150, -100))) < source["error_km"] < 150


@pytest.mark.parametrize(
    "names", [["los-tec-0630-1130.csv"], ["ahup3020.12o.gz", "ainp3020.12o.gz"]]
)
def test_the_tsunamis_wave_alerts_once_as_published(tidwatch, data, names):
    span = "--since", "2012-10-28T05:30", "--until", "2012-10-28T11:00"
    [event] = tidwatch("detect", *(data / HAWAII / n for n in names), *span, "--json").tids
    assert event["speed_m_s"] == pytest.approx(316, rel=0.1)
    assert event["speed_interval_m_s"][0] < 316 < event["speed_interval_m_s"][1]
    assert abs(event["azimuth_deg"] - 203) < event["azimuth_error_deg"] < 10
    assert "2012-10-28T08:20" < event["start"] < event["detected_at"] < "2012-10-28T09:40"


@pytest.mark.parametrize("receivers", [3, 41])
def test_tohoku_is_disturbed_after_the_earthquake_and_not_before(tidwatch, data, receivers):
    path = data / "formats" / f"madrigal-los-tohoku-{receivers}-receivers.csv"
    first, *_ = lines = tidwatch("detect", path, "--json").lines
    assert first["kind"] == "disturbed"
    assert min(each["start"] for each in lines) > "2011-03-11T05:50"
    if source := first["source"]:
        assert geometry.distance_m((source["lat_deg"], source["lon_deg"]), (38.3, 142.4)) < 350e3
    assert bool(source) == (receivers == 41)
