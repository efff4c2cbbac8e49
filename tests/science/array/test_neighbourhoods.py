import numpy as np
import pytest

from tidwatch.science.array.neighbourhoods import neighbourhoods


def scattered(count, degrees):
    places = np.random.default_rng(0).uniform(0, degrees, (count, 2)) + np.array([20, -120])
    return tuple(map(tuple, places.tolist()))


@pytest.mark.parametrize(("count", "degrees"), [(3, 30), (8, 30), (12, 2)])
def test_a_small_array_is_searched_whole(count, degrees):
    [whole] = neighbourhoods(scattered(count, degrees))
    assert whole.searched == whole.measured == list(range(count))


@pytest.mark.parametrize("count", [24, 1000])
def test_a_continent_is_covered_by_a_few_small_parts(count):
    whole, *parts = neighbourhoods(scattered(count, 30))
    assert len({row for part in parts for row in part.measured}) > 0.9 * count
    assert len(parts) < count / 2
    assert all(7 <= len(part.searched) <= 12 for part in parts)
    assert max(part.aperture_m for part in parts) < 0.75 * whole.aperture_m
