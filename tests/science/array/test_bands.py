import numpy as np
import pytest
from scipy import signal

from tidwatch.science.array import bands


@pytest.mark.parametrize("period", [3.3, 12.0, 170.0])
def test_the_band_pass_is_scipys_butterworth(period):
    traces = np.random.default_rng(0).normal(size=(2, 3, 1000)).cumsum(axis=-1)
    edges = np.minimum(bands.WIDTH ** np.array([-0.5, 0.5]) / period, 0.45)
    sections = signal.butter(2, edges, "bandpass", fs=1, output="sos")
    expected = signal.sosfilt(sections, traces - traces[..., :1])
    assert bands.band_pass(traces, np.ones(traces.shape, bool), period) == pytest.approx(expected)
