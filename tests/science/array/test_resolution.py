import numpy as np
import pytest

from tidwatch.science.array import resolution

SQUARE_M = 100e3 * np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]])


def test_a_square_confuses_waves_shorter_than_twice_its_side():
    assert resolution.aliased_wavelength_m(SQUARE_M) == pytest.approx(200e3, rel=0.15)


def test_many_scattered_stations_have_no_alias():
    assert resolution.aliased_wavelength_m(np.random.default_rng(0).normal(0, 1e5, (20, 2))) is None


def test_the_longest_wave_has_the_stated_error_across_a_narrow_array():
    positions_m, random = SQUARE_M * [5, 1], np.random.default_rng(0)
    north_per_m = 2 * np.pi / resolution.longest_wavelength_m(positions_m)
    phases = north_per_m * positions_m[:, 1:] + random.normal(0, resolution.PHASE_ERROR, (4, 4000))
    fitted = np.linalg.lstsq(np.column_stack([positions_m, np.ones(4)]), phases)[0][1]
    error = np.quantile(np.abs(fitted / north_per_m - 1), 0.95)
    assert error == pytest.approx(resolution.WORST_SPEED_ERROR, rel=0.05)
