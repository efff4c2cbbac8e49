import numpy as np

from tests.jig import check_operator
from tidwatch.operators.array.despike import Despike
from tidwatch.stream.records import Observation


def trace(values):
    return [Observation("a", "s", 30.0 * i, "doppler_hz", v, 0, 0) for i, v in enumerate(values)]


def wave():
    return np.sin(np.arange(200) / 8) + np.random.default_rng(0).normal(0, 0.01, 200)


def test_it_is_causal():
    check_operator(Despike, trace(wave()))


def test_spikes_go_and_nothing_else():
    values = wave()
    values[[50, 120, 121]] += 3
    kept = {row.time_s / 30 for row in Despike().run(trace(values))}
    assert set(range(200)) - kept == {50, 120, 121}


def test_a_lasting_jump_is_closed():
    kept = Despike().run(trace(wave() + 5 * (np.arange(200) > 90)))
    assert len(kept) == 200
    assert np.abs([row.value for row in kept] - wave()).max() < 0.15


def test_neither_a_sudden_wave_nor_motion_during_a_gap_is_a_jump():
    values = np.where(np.arange(200) < 100, wave() / 100, 3 * np.sin((np.arange(200) - 100) / 8))
    rows = [row for index, row in enumerate(trace(values)) if not 165 < index < 185]
    assert {row.value for row in Despike().run(rows)} <= set(values)
