import numpy as np

from tidwatch.stream.records import Column
from tidwatch.views.trace import Trace


def test_a_spectrogram_s_peak_lies_on_its_trace_and_a_gap_is_blank():
    times_s, bins = np.r_[0:600:30, 1800:2400:30].astype(float), np.repeat([20, 70], 20)
    columns = [
        Column("a", "s", time_s, -0.5, 0.01, tuple(30 * (np.arange(100) == at)))
        for time_s, at in zip(times_s, bins, strict=True)
    ]
    trace = Trace("s", None, columns, times_s, 0.01 * bins - 0.5)
    early, _, late = trace.spectrogram((0, 2400), (-0.405, 0.405), (81, 3)).T
    assert np.linspace(-0.4, 0.4, 81)[[early.argmax(), late.argmax()]].round(2).tolist() == [
        -0.3,
        0.2,
    ]
    assert np.isnan(trace.spectrogram((0, 2400), (-0.4, 0.4), (8, 40))[:, 15:25]).all()
    assert np.isnan(trace.line[1]).sum() == 1
