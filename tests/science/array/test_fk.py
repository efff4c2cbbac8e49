import numpy as np
import pytest

from tidwatch.science import geometry
from tidwatch.science.array.fk import fk_map


@pytest.mark.parametrize("differential", [False, True])
@pytest.mark.parametrize("azimuth_deg", [30, 120, 210, 300])
def test_the_peak_is_at_the_wave(azimuth_deg, differential):
    positions_m = np.random.default_rng(0).uniform(-60e3, 60e3, (12, 2))
    slowness_s_m = geometry.slowness(200, azimuth_deg)
    late_s = np.arange(0, 7200, 30) - (positions_m @ slowness_s_m)[:, None]
    traces = np.sin(2 * np.pi * late_s / 900)
    traces = traces - differential * traces[0]
    axis_s_m = np.linspace(-0.01, 0.01, 101)
    found = fk_map(traces, positions_m, 30, 900, axis_s_m, differential=differential).coherence
    north, east = np.unravel_index(found.argmax(), found.shape)
    assert axis_s_m[[east, north]] == pytest.approx(slowness_s_m, abs=2e-4)
    assert 0.95 < found.max() <= 1
