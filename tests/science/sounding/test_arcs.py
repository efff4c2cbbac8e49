from dataclasses import replace

import numpy as np
import pytest

from tests.soundings import START_S
from tidwatch.operators.sounding.windows import columns
from tidwatch.science.sounding import arcs, published
from tidwatch.science.sounding.grid import default_grid
from tidwatch.science.sounding.samples import Recipe, prepare
from tidwatch.science.sounding.search import search
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.sounding.networks import TECU_PER_M, Receivers


def tec(speed_m_s, period_s, hours=2, **receivers):
    wave = Wave(speed_m_s, 200, period_s, 0.3 / TECU_PER_M, START_S - 1e5, cycles=1000)
    sky = Ionosphere((40, -100), START_S, hours * 3600, (wave,))
    return columns(Receivers(sky, **receivers).observations("a"))


def test_detrending_is_causal_and_removes_a_parabola_from_each_arc():
    numbers, times_s = np.repeat([0, 1], 50), np.random.default_rng(0).uniform(20, 40, 100).cumsum()
    detrend = arcs.detrender(numbers, times_s, 600, 30)
    rows, columns = detrend.nonzero()
    assert (columns <= rows).all()
    assert (numbers[rows] == numbers[columns]).all()
    trend = 20 + 9 * numbers + (times_s / 1000 - numbers) ** 2
    assert detrend @ trend == pytest.approx(0, abs=1e-8)
    assert (detrend @ np.sin(times_s / 30))[10:50].std() > 0.5


def test_an_arc_ends_at_a_gap_a_slip_or_a_leap():
    step = np.arange(40)
    times_s, values = 30.0 * step + 900 * (step >= 10), 0.01 * step + 3 * (step >= 20)
    places_km = np.c_[2.0 * step, 500 * (step >= 30)]
    assert (arcs.split(np.zeros(40, int), times_s, places_km, values, 30) == step // 10).all()


@pytest.mark.parametrize("slip_tecu", [0.0, 0.4])
def test_a_steep_wave_is_no_slip_and_a_small_slip_beside_it_is(slip_tecu):
    step = np.arange(120)
    values = 5 * np.sin(step * np.pi / 4) * np.exp(-(((step - 40) / 8) ** 2))
    values += np.random.default_rng(0).normal(0, 0.01, 120) + slip_tecu * (step >= 90)
    numbers = arcs.split(0 * step, 30.0 * step, np.c_[step, step], values, 30)
    assert (numbers == (step >= 90) * bool(slip_tecu)).all()


def test_thinning_keeps_whole_arcs_evenly_sampled():
    numbers = np.repeat(np.arange(100), 30)
    counts = np.bincount(numbers[arcs.thinned(numbers, 3, 500)])
    assert set(counts) == {0, 10}
    assert counts.sum() == pytest.approx(500, abs=20)


def test_a_wave_is_measured_at_moving_pierce_points_however_the_arcs_are_named():
    table = tec(150, 1500, count=3, cadence_s=180)
    by_receiver = replace(table, stations=table.stations.astype("U4"))
    for each in (table, by_receiver):
        samples = prepare(each, "tec_tecu", Recipe())
        [wave] = search(samples, default_grid(samples), 0.01)
        assert (wave.speed_m_s, wave.azimuth_deg) == pytest.approx((150, 200), rel=0.02)
        assert (wave.period_s, wave.amplitude) == pytest.approx((1500, 0.3), rel=0.08)
        assert (wave.vertical_wavelength_km, wave.elevation_deg) == (None, None)


def test_the_binned_fft_agrees_to_within_its_bins():
    table = tec(250, 3600, hours=6, count=20, reach_deg=5, cadence_s=300)
    wave = published.binned_fft(prepare(table, "tec_tecu", Recipe()))[0]
    assert (wave.period_s, wave.wavelength_km) == pytest.approx((3600, 900), rel=0.2)
    assert wave.azimuth_deg == pytest.approx(200, abs=15)
    assert 0.1 < wave.amplitude < 0.35
