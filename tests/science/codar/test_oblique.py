import math

import numpy as np
import pytest

import tidwatch
from tidwatch.science.codar import oblique
from tidwatch.science.geometry import distance_m, turn_deg
from tidwatch.sim.codar import coast, fmcw

NIGHT = coast.night(0)


def ground_km(radar):
    return distance_m(coast.RADARS_DEG[radar], coast.RECEIVER_DEG) / 1e3


@pytest.mark.parametrize("radar", coast.RADARS_DEG)
@pytest.mark.parametrize("height_km", [100.0, 300.0, 600.0])
def test_heights_and_paths_agree_with_the_law_of_cosines(radar, height_km):
    one_km, two_km = (fmcw.group_path_km(NIGHT, radar, height_km, hops) for hops in (1, 2))
    assert oblique.virtual_height_km(one_km, ground_km(radar)) == pytest.approx(height_km)
    assert oblique.group_path_km(height_km, ground_km(radar), 2) == pytest.approx(two_km)


def test_straight_up_the_path_is_twice_the_height():
    assert oblique.virtual_height_km(600, 0) == 300
    assert oblique.height_error_km(300, 0, 11.7) == pytest.approx(11.7 / 2)


@pytest.mark.parametrize("path_km", [-5, 0, 900, 999.5, 1000])
def test_a_path_no_longer_than_the_ground_has_no_height(path_km):
    assert oblique.virtual_height_km(path_km, 1000) == 0


@pytest.mark.parametrize(
    ("radar", "hz", "paper_hz"),
    [("BRIG", 4.513e6, 2.17e6), ("CORE", 4.537e6, 2.85e6), ("NAPL", 4.9e6, 2.29e6)],
)
def test_one_layer_gives_the_vertical_frequencies_of_the_paper(radar, hz, paper_hz):
    path_km = oblique.group_path_km(270, ground_km(radar))
    found_hz = oblique.vertical_frequency_hz(hz, path_km, ground_km(radar))
    assert found_hz == pytest.approx(paper_hz, rel=0.03)


def aksonova(sides_m, lags_s):
    """Equation A1 of Markowski et al. (2025)."""
    ((x12, y12), (x13, y13)), (t12, t13) = sides_m, lags_s
    ux = (x12 * y13 - x13 * y12) / (y13 * t12 - y12 * t13)
    uy = (x12 * y13 - x13 * y12) / (x12 * t13 - x13 * t12)
    return abs(ux * uy) / math.hypot(ux, uy), math.degrees(math.atan2(1 / ux, 1 / uy))


def davies(sides_m, lags_s):
    """Equations A2 and A3. A tangent gives the line of travel, but not the way along it."""
    (psi_s, psi_u), (v_s, v_u) = np.arctan2(*sides_m.T), np.hypot(*sides_m.T) / lags_s
    tangent = -(v_u * np.cos(psi_u) - v_s * np.cos(psi_s)) / (
        v_u * np.sin(psi_u) - v_s * np.sin(psi_s)
    )
    right = 1 / v_u**2 + 1 / v_s**2 - 2 * np.cos(psi_s - psi_u) / (v_u * v_s)
    return abs(np.sin(psi_s - psi_u)) / np.sqrt(right), math.degrees(math.atan(tangent))


@pytest.mark.parametrize("seed", range(12))
def test_least_squares_equals_both_three_station_formulas(seed):
    places_deg = [NIGHT.sensed_deg(radar) for radar in ("BRIG", "NAPL", "PINS")]
    positions_m = tidwatch.project(places_deg, tidwatch.centre(places_deg))
    arrivals_s = np.random.default_rng(seed).uniform(0, 3000, 3)
    ours = tidwatch.least_squares(positions_m, arrivals_s)
    for formula, turns in ((aksonova, 1), (davies, 2)):
        speed_m_s, azimuth_deg = formula(
            positions_m[1:] - positions_m[0], arrivals_s[1:] - arrivals_s[0]
        )
        assert ours.speed_m_s == pytest.approx(speed_m_s, rel=1e-9)
        assert abs(turn_deg(turns * azimuth_deg, turns * ours.azimuth_deg)) < 1e-7
