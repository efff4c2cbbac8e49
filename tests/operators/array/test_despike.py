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


def test_a_lasting_jump_stays():
    assert len(Despike().run(trace(wave() + 5 * (np.arange(200) > 90)))) == 200
