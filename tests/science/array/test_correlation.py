import numpy as np
import pytest

from tidwatch.science.array.correlation import cross_correlate


@pytest.mark.parametrize("gaps", [(), (slice(120, 140),), (slice(120, 140), slice(160, 175))])
def test_a_delayed_copy_scores_one_whatever_either_station_missed(gaps):
    wave = np.sin(np.arange(205) / 5)
    traces = np.array([wave[5:], wave[:-5]])
    for row, gap in enumerate(gaps):
        traces[row, gap] = 0
    curve = cross_correlate(traces, window=100, reach=10)[1, 0]
    assert curve.argmax() == 10 + 5
    assert curve.max() == pytest.approx(1, abs=0.03)
