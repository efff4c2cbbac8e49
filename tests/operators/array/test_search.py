import numpy as np
import pytest

from tests.jig import check_operator
from tests.samples import WAVE, night
from tidwatch.operators.array.align import Align
from tidwatch.operators.array.search import Search
from tidwatch.science import geometry
from tidwatch.stream.records import Lag, Slowness

FRAMES = Align().run(night(hours=2.5))


def test_it_is_causal():
    check_operator(Search, FRAMES[:45], delay_s=FRAMES[0].delay_s)


def test_lags_settle_on_the_truth_and_open_the_gate():
    records = Search().run(FRAMES)
    true_s_m = geometry.slowness(WAVE.speed_m_s, WAVE.azimuth_deg)
    _, positions_m = geometry.layout(FRAMES[-1].places_deg)
    arrivals_s = dict(zip(FRAMES[-1].stations, positions_m @ true_s_m, strict=True))
    during = [
        each
        for each in records
        if isinstance(each, Lag | Slowness)
        and each.band_s == 1200
        and each.time_s > WAVE.start_s + 3600
    ]
    lags = [each for each in during if isinstance(each, Lag)]
    misses_s = np.array([e.lag_s - arrivals_s[e.station] + arrivals_s[e.leader] for e in lags])
    misses_s = np.abs((misses_s + 600) % 1200 - 600)  # A pair alone cannot count whole periods.
    assert np.median(misses_s) < 20  # A third of a sample.
    assert np.mean([each.steady for each in lags]) > 0.8
    best = min((e for e in during if isinstance(e, Slowness)), key=lambda e: e.noise_per_day)
    assert (best.east_s_m, best.north_s_m) == pytest.approx(true_s_m, abs=3e-4)
