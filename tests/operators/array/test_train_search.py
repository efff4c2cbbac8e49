import numpy as np
import pytest

from tests.jig import check_operator
from tidwatch.config.array import Array
from tidwatch.instruments.codar import INSTRUMENT
from tidwatch.science import geometry
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream.records import Event, Observation

START_S = 1294012800.0
PLACES_DEG = [(38.0, 23.5), (50.1, 4.6), (40.8, 0.5), (55.5, 37.3), (51.5, -0.6), (41.9, 12.5)]
TRAIN = Wave(550.0, 190.0, 6300.0, 0.0, START_S + 8 * 3600, cycles=3.5, ramp_cycles=0.5)


def heights(amplitude_km, hours=19):
    """Return hmF2 with the day's cycle, red and white noise, gaps and wild scalings."""
    random, rows = np.random.default_rng(0), []
    for number, position_m in enumerate(geometry.layout(tuple(PLACES_DEG))[1]):
        times_s = START_S + np.arange(0, 3600 * hours, 900.0)
        red = np.convolve(random.normal(0, 7, len(times_s) + 19), 0.85 ** np.arange(20), "valid")
        km = 260 + 55 * np.cos(2 * np.pi * (times_s / 86400 + PLACES_DEG[number][1] / 360)) + red
        km += random.normal(0, 9, len(km)) + 150 * (random.random(len(km)) < 0.03)
        km += amplitude_km * TRAIN.shape(*position_m, times_s)
        rows += [
            Observation("a", f"s{number}", time_s, "height_km", value, *PLACES_DEG[number])
            for time_s, value in zip(times_s.tolist(), km.tolist(), strict=True)
            if random.random() > 0.15
        ]
    return sorted(rows, key=lambda row: row.time_s)


def make():
    return INSTRUMENT.events(Array(name="a"))


def states(rows):
    return [each for each in make().run(rows) if isinstance(each, Event)]


def test_it_is_causal():
    check_operator(make, heights(20, hours=14), delay_s=4 * 3600)


@pytest.mark.parametrize("amplitude_km", [15, 60])
def test_a_train_is_one_event_whether_it_is_as_weak_as_the_noise_or_plain(amplitude_km):
    first, *_, last = found = states(heights(amplitude_km))
    assert {(each.id, each.kind) for each in found} == {(first.id, "tid")}
    assert (first.status, last.status) == ("started", "ended")
    assert last.speed_interval_m_s[0] < 550 < last.speed_interval_m_s[1]
    assert abs(last.azimuth_deg - 190) < last.azimuth_error_deg < 15
    assert (last.period_s, last.amplitude) == pytest.approx((6300, amplitude_km), rel=0.2)
    assert (last.start_s, last.end_s) == pytest.approx((TRAIN.start_s, TRAIN.end_s), abs=7200)
    assert first.detected_at_s < TRAIN.end_s


def test_noise_and_the_daily_cycle_raise_nothing():
    assert states(heights(0, hours=30)) == []


def test_three_real_days_raise_nothing(tidwatch, data):
    outcome = tidwatch("detect", data / "ionosondes-2011-01-04", "--json")
    assert (outcome.status, outcome.lines) == (0, [])
