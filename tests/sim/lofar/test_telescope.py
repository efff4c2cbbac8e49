from dataclasses import replace

import numpy as np
import pytest

from tidwatch.sim.ionosphere import Ionosphere
from tidwatch.sim.lofar.telescope import CORE_DEG, REFERENCE, Telescope, stations

SKY = Ionosphere(CORE_DEG, 1.7e9, 4 * 3600.0, seed=1)
PERFECT = Telescope(SKY, 30.0, 0.0, 0.0, 0.0, 0.0, 0.0)
NAMES = list(stations())


def added(**faults):
    return replace(PERFECT, **faults).slant_tecu() - PERFECT.slant_tecu()


def test_the_stations_are_the_dutch_ones():
    assert [sum(name.startswith(kind) for name in NAMES) for kind in ("CS", "RS")] == [24, 14]


def test_every_baseline_shares_the_references_noise():
    noise = added(noise_tecu=0.001)
    assert not noise[:, NAMES.index(REFERENCE)].any()
    assert noise[:, -1].std() == pytest.approx(0.001 * np.sqrt(2), rel=0.1)
    assert np.corrcoef(noise[:, -2:].T)[0, 1] == pytest.approx(0.5, abs=0.1)


def test_turbulence_follows_kolmogorov():
    rms_tecu = np.sqrt((added(turbulence_tecu=0.01) ** 2).mean(axis=0))
    lengths_m = np.array([np.linalg.norm(at - stations()[REFERENCE]) for at in stations().values()])
    remote = lengths_m > 3e3
    power, level = np.polyfit(np.log(lengths_m[remote] / 30e3), np.log(rms_tecu[remote]), 1)
    assert power == pytest.approx(5 / 6, abs=0.2)
    assert np.exp(level) == pytest.approx(0.01, rel=0.35)


def test_solutions_fail_and_spike_as_often_as_asked():
    assert np.isnan(added(failed_share=0.05)).mean() == pytest.approx(0.05, rel=0.15)
    assert (np.abs(added(spike_share=0.02)) > 0.04).mean() == pytest.approx(0.04, rel=0.4)
