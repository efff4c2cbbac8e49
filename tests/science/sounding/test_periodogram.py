import itertools

import numpy as np
import pytest
from scipy.signal import lombscargle

from benchmarks._measure import heap_mb
from benchmarks.waves import direct_sums
from tidwatch.errors import InputError
from tidwatch.science.sounding.grid import PAPER, cells_at
from tidwatch.science.sounding.periodogram import periodogram


@pytest.mark.parametrize("repeats", [1, 20])
@pytest.mark.parametrize("dimensions", [1, 2, 3, 4, 5])
def test_it_equals_the_direct_sums(dimensions, repeats):
    random = np.random.default_rng(dimensions)
    points, values = random.uniform(0, 10, (200, dimensions)), random.normal(3, 1, 200)
    points[:, 1:] = np.tile(points[::repeats, 1:], (repeats, 1))
    axes = [random.uniform(-1, 1, 3 + axis) for axis in range(dimensions)]
    found = periodogram(points, values, axes)
    amplitude, phase = direct_sums(points, values, np.array(list(itertools.product(*axes))))
    assert found.amplitude.shape == tuple(map(len, axes))
    ours = (found.amplitude * np.exp(1j * found.phase)).ravel()
    assert ours == pytest.approx(amplitude * np.exp(1j * phase), abs=1e-10)


def test_it_equals_scipy_in_one_dimension():
    random = np.random.default_rng(0)
    times, values = random.uniform(0, 50, 300), random.normal(size=300)
    frequencies = np.linspace(0.01, 3, 500)
    theirs = lombscargle(times, values - values.mean(), 2 * np.pi * frequencies)
    assert periodogram(times, values, [frequencies]).power == pytest.approx(2 * theirs, rel=1e-8)


def test_amplitude_and_phase_are_those_of_the_cosine():
    points = np.random.default_rng(0).uniform(0, 100, (5000, 2))
    values = 7 + 2 * np.cos(2 * np.pi * points @ [0.3, -0.2] - 2.5)
    found = periodogram(points, values, [[0.3], [-0.2, 0.2]])
    assert found.amplitude[0] == pytest.approx([2, 0], abs=0.1)
    assert found.phase[0, 0] == pytest.approx(2.5, abs=0.01)


def test_cells_with_no_sine_to_fit_stay_finite():
    found = periodogram(np.arange(10), 1.5 * (-1.0) ** np.arange(10), [[0, 0.5, 1]])
    assert found.amplitude == pytest.approx([0, 1.5, 0], abs=1e-9)


def test_the_papers_size_takes_little_memory_and_survives_times_since_1970():
    random = np.random.default_rng(0)
    points = random.uniform(0, (21600, 200, 3000, 2000), (14_039, 4)) + np.array([1.6e9, 0, 0, 0])
    values, found = random.normal(size=len(points)), []
    assert heap_mb(lambda: found.append(periodogram(points, values, PAPER))) < 100
    assert found[0].amplitude.size == 126_126
    some = np.arange(5000, 126_126, 4001)
    amplitude, _ = direct_sums(points, values, cells_at(PAPER, some))
    assert found[0].amplitude.ravel()[some] == pytest.approx(amplitude, abs=1e-6)


@pytest.mark.parametrize(
    ("points", "values", "axes", "cause"),
    [
        (np.ones((2, 4)), [1, 2], [np.arange(1000)] * 4, "past the limit of 10,000,000"),
        ([[1, 2]], [1], [[1]], "do not go with 1 axes"),
        ([], [], [[1]], "do not go with"),
        ([1, 2], [1, 2], [[]], "at least one number"),
        ([1, np.nan], [1, 2], [[1]], "must be finite"),
        ([1, 2], [1, np.inf], [[1]], "one finite value"),
        ([1, 2], [1], [[1]], "one finite value"),
    ],
)
def test_bad_input_is_refused(points, values, axes, cause):
    with pytest.raises(InputError, match=cause):
        periodogram(points, values, axes)
