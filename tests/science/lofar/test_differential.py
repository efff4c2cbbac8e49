import numpy as np
import pytest

from tests.lofar import POSITIONS_M, wave_vector
from tidwatch.science.lofar import differential

STATIONS = len(POSITIONS_M)


def noise(cells):
    return np.random.default_rng(0).normal(0, np.sqrt(0.5), (cells, STATIONS, 2)) @ (1, 1j)


def pattern(amplitude, wavelength_km, azimuth_deg):
    return amplitude * np.exp(-1j * POSITIONS_M @ wave_vector(wavelength_km, azimuth_deg))


def fit(now):
    layouts_m = np.broadcast_to(POSITIONS_M, (len(now), STATIONS, 2))
    return differential.fit(now, now * np.exp(0.1j), layouts_m, np.ones(STATIONS))


@pytest.mark.parametrize("wavelength_km", [25, 100, 300])
def test_the_errors_are_the_scatter(wavelength_km):
    found = fit(pattern(40, wavelength_km, 115) + noise(200))
    misses = found.wave_vector - wave_vector(wavelength_km, 115)
    squares = np.einsum("cx,cxy,cy->c", misses, np.linalg.inv(found.covariance), misses)
    assert 0.9 < (squares < 5.99).mean() < 0.995
    assert np.std(np.log(found.amplitude)) == pytest.approx(found.amplitude_error.mean(), rel=0.25)
    assert found.turn == pytest.approx(0.1)


def test_the_reference_does_not_matter():
    now = pattern(20, 120, 250) + noise(5)
    assert fit(now - now[:, [11]]).wave_vector == pytest.approx(fit(now).wave_vector, rel=1e-4)


def test_two_waves_in_one_cell_are_told_apart():
    found = fit(pattern(100, 150, 40) + pattern(60j, 80, 290) + noise(1))
    assert found.cell.tolist() == [0, 0]
    assert sorted(found.amplitude) == pytest.approx([60, 100], rel=0.05)


def test_a_standing_pattern_is_no_wave():
    assert not len(fit(pattern(100, 80, 40).real + noise(5)).cell)


@pytest.mark.parametrize("loudness", [1, 100])
def test_noise_of_any_level_is_little_evidence(loudness):
    assert fit(loudness * noise(300)).evidence.max() < 15
