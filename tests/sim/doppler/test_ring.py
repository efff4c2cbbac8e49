from dataclasses import replace

import numpy as np
import pytest

from tests.samples import WAVE, night, ring


def test_a_seed_gives_one_night():
    assert night(seed=1) == night(seed=1) != night(seed=2)


def test_a_wave_going_east_reaches_the_west_first_and_a_rise_lowers_the_frequency():
    still = ring(replace(WAVE, azimuth_deg=90), background_hz=0)
    times_s = WAVE.start_s + np.arange(-900.0, 900.0)
    onsets = [np.flatnonzero(still.doppler_hz(n, times_s))[0] for n in ("ithaca", "new_bedford")]
    assert onsets[1] - onsets[0] == pytest.approx(227e3 / WAVE.speed_m_s, rel=0.02)
    assert still.doppler_hz("ithaca", times_s)[onsets[0] + 100] < 0


def test_the_background_is_red_and_does_not_depend_on_the_stretch_asked_for():
    sky = ring().sky
    times_s = sky.start_s + np.arange(0, 6e5, 100.0)
    noise = sky.background("a", times_s)
    assert noise.std() == pytest.approx(1, rel=0.1)
    assert np.corrcoef(noise[9:], noise[:-9])[0, 1] == pytest.approx(1 / np.e, abs=0.1)
    assert sky.background("a", times_s[4000:4010]) == pytest.approx(noise[4000:4010])
