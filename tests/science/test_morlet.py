import numpy as np
import pytest

from tidwatch.science import morlet


@pytest.mark.parametrize(("before", "after"), [(91, 91), (45, 91), (91, 45), (45, 45)])
def test_amplitude_and_phase_come_through_a_trend_even_at_an_edge(before, after):
    cycles = np.arange(-before, after + 1) / 40
    signal = 3 * np.cos(2 * np.pi * cycles + 0.7) + 100 + 50 * cycles - 20 * cycles**2
    assert signal @ morlet.kernel(40, before, after) == pytest.approx(3 * np.exp(0.7j))


def test_the_response_is_that_of_the_kernel():
    periods = np.array([30.0, 36, 44, 52])
    waves = np.cos(2 * np.pi * np.arange(-91, 92) / periods[:, None])
    seen = np.abs(waves @ morlet.kernel(40, 91, 91))
    assert seen == pytest.approx(morlet.response(np.array(40.0), periods), abs=0.05)


def test_the_correlation_is_that_of_the_kernels():
    first = np.pad(morlet.kernel(40, 110, 110), (0, 30))
    second = np.pad(morlet.kernel(48, 110, 110), (30, 0))
    overlap = abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)
    alike = morlet.correlation(np.array([0.0, 30]), np.array([40.0, 48]))
    assert alike[0, 1] == pytest.approx(overlap, abs=0.03)
