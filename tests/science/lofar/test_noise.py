import numpy as np
import pytest

from tidwatch.science.lofar import noise


def test_a_rough_station_counts_as_much_as_the_core_where_all_wander_more():
    random = np.random.default_rng(0)
    layout_m, core = random.normal(0, 1e3, (41, 2)), np.arange(41) < 40
    sigmas = np.where(core, 1.0, 3.0)
    white = random.normal(0, 0.5**0.5, (2, 41, 2)) @ (1, 1j)
    coefficients = white * [[1], [6]] + layout_m @ (0.1, 0.2j)
    assert noise.excesses(coefficients, layout_m, sigmas, core).tolist() == [1, 36]
    assert noise.evened(sigmas, core, 36)[[0, -1]] == pytest.approx([1, 1.1], abs=0.01)
