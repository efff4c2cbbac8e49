import math
from dataclasses import replace

import numpy as np
import pytest

from tests.soundings import Plane, layer, profiles
from tidwatch.errors import InputError
from tidwatch.science.geometry import turn_deg
from tidwatch.science.sounding import published
from tidwatch.science.sounding.grid import default_grid, paper_grid
from tidwatch.science.sounding.samples import Recipe, prepare
from tidwatch.science.sounding.search import find_waves, search


def waves(table, **options):
    columns = table.stations, table.times_s, table.places_deg, table.values, table.heights_km
    return find_waves(*columns, **options)


def assert_is(wave, plane):
    assert wave.period_s == pytest.approx(plane.period_s, rel=0.05)
    assert wave.wavelength_km == pytest.approx(plane.wavelength_km, rel=0.05)
    assert wave.amplitude == pytest.approx(plane.amplitude, rel=0.1)
    assert abs(turn_deg(wave.azimuth_deg, plane.azimuth_deg)) < 3
    assert wave.elevation_deg == pytest.approx(plane.elevation_deg, abs=5)


def test_the_papers_wave_is_found_alone_on_either_grid():
    samples = prepare(profiles(Plane()), "log_density", Recipe())
    for grid in (default_grid(samples), paper_grid(samples)):
        [wave] = search(samples, grid, 0.01)
        assert_is(wave, Plane())
        assert wave.vertical_wavelength_km == pytest.approx(390.5, rel=0.1)
        assert wave.speed_interval_m_s[0] < 1073e3 / 8640 < wave.speed_interval_m_s[1]
        assert wave.p_value < 1e-6
        assert not wave.ambiguous


@pytest.mark.parametrize(
    ("azimuth_deg", "elevation_deg", "corner_deg"),
    [(40, 55, (35, -10)), (130, -40, (-45, 165)), (220, 70, (30, 170))],
)
def test_every_quadrant_and_across_the_date_line(azimuth_deg, elevation_deg, corner_deg):
    plane = Plane(4000, 700, azimuth_deg, elevation_deg)
    assert_is(waves(profiles(plane, corner_deg=corner_deg))[0], plane)


def test_with_no_noise_the_peak_is_exact_and_nothing_follows():
    [wave] = waves(profiles(Plane(), noise=0))
    found = wave.period_s, wave.wavelength_km, wave.elevation_deg, wave.amplitude
    assert found == pytest.approx((8640, 1073, -70, 0.12), rel=1e-3)


@pytest.mark.parametrize("period_s", [3000, 8640])
def test_a_weaker_wave_is_found_once_the_first_is_removed(period_s):
    weaker = Plane(period_s, 700, 120, 40, 0.08)
    first, second = waves(profiles(weaker, Plane(), noise=0.025))
    assert_is(first, Plane())
    assert_is(second, weaker)


def test_a_wave_that_comes_and_goes_is_one_wave():
    table, plane = profiles(noise=0.01, heights=3), Plane(2700, 900)
    hours = (table.times_s - table.times_s.min()) / 3600
    table.values[:] += plane.at(table) * ((hours > 2) & (hours < 5))
    [wave] = waves(table)
    assert (np.array(wave.span_s) - table.times_s.min()) / 3600 == pytest.approx([2, 5], abs=0.3)
    assert wave.peak_amplitude == pytest.approx(0.12, rel=0.15)


def test_correlated_noise_seldom_gives_a_wave():
    assert sum(bool(waves(profiles(seed=seed, heights=4))) for seed in range(100, 120)) <= 1


def test_the_papers_rule_finds_the_wave_and_dozens_in_noise():
    def by_the_paper(*planes):
        samples = prepare(profiles(*planes), "log_density", Recipe())
        return published.shuffle_rule(samples, paper_grid(samples))

    first = by_the_paper(Plane())[0]
    assert (first.period_s, first.wavelength_km) == pytest.approx((8640, 1073), rel=0.06)
    assert len(by_the_paper()) > 50


def test_noise_that_all_sites_share_is_no_wave():
    table = profiles(heights=1, noise=0.02)
    shared = np.random.default_rng(1).normal(0, 0.05, 24).cumsum()
    table.values[:] += shared[((table.times_s - table.times_s.min()) // 900).astype(int)]
    assert waves(table) == []


def test_one_wild_site_neither_makes_a_wave_nor_hides_one():
    table = profiles(Plane(), heights=3)
    table.values[:] += (table.stations == "site3") * 2 * np.sin(table.times_s / 500)
    [wave] = waves(table)
    assert_is(wave, Plane())


def test_absolute_density_loses_its_background_and_its_topside():
    table = profiles(Plane(), heights=12, noise=0.02)
    topside = table.heights_km > 300
    values = table.values * ~topside + layer(table, peak_km=280)
    samples = prepare(replace(table, values=values), "log_density", Recipe())
    kept_km = 160 + samples.coordinates[:, 1] - samples.coordinates[:, 1].min()
    assert (kept_km > 300).sum() < 0.1 * topside.sum()
    assert_is(search(samples, default_grid(samples), 0.01)[0], Plane())


def test_a_background_alone_has_no_wave_even_with_a_sharp_dawn():
    table = profiles(hours=24, heights=1, noise=0.03)
    day = np.cos(2 * np.pi * (table.times_s / 86400 + table.places_deg[:, 1] / 360 - 0.55))
    assert waves(replace(table, values=table.values + 11 + np.tanh(4 * day) / 2)) == []
    assert waves(replace(table, values=np.full(len(day), 11.3))) == []


def test_one_height_gives_no_tilt():
    [wave] = waves(profiles(Plane(), heights=1))
    assert (wave.vertical_wavelength_km, wave.elevation_deg) == (None, None)
    assert wave.wavelength_km == pytest.approx(1073, rel=0.05)


def test_a_level_wave_has_no_vertical_wavelength():
    [wave] = waves(profiles(Plane(elevation_deg=0), seed=1))
    assert wave.vertical_wavelength_km is None
    assert abs(wave.elevation_deg) < 10


@pytest.mark.parametrize("sites", [1, [(0, lon) for lon in (0, 3, 7, 12, 20)]])
def test_one_site_or_a_line_gives_no_direction(sites):
    [wave] = waves(profiles(Plane(), sites=sites, hours=12))
    assert {wave.wavelength_km, wave.speed_m_s, wave.azimuth_deg, wave.elevation_deg} == {None}
    assert (wave.period_s, wave.vertical_wavelength_km) == pytest.approx((8640, 390), rel=0.1)


def test_of_a_lattices_aliases_the_longest_is_taken_and_flagged():
    lattice = [(3 * row, 3 * column) for row in range(-1, 2) for column in range(-2, 2)]
    wave = waves(profiles(Plane(), sites=lattice))[0]
    assert_is(wave, Plane())
    assert wave.ambiguous


def test_order_repeats_and_missing_values_do_not_matter():
    table = profiles(Plane(), heights=3)
    rows = np.random.default_rng(0).permutation(np.tile(np.arange(len(table.values)), 2))
    messy = table[np.append(rows, 0)]
    messy.values[-1] = math.nan
    assert waves(messy) == waves(table)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (profiles(hours=1), "a site or arc needs 8 different times"),
        (profiles(sites=[(0, 0), (0, 100), (60, 50)]), "too far for one plane wave"),
        (replace(profiles(), heights_km=profiles().heights_km / 3), "above sounding.lowest_km"),
        (replace(profiles(), values=np.ones(3)), "each sample needs"),
    ],
)
def test_what_cannot_be_searched_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        waves(table)
