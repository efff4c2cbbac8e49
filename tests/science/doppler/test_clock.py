import numpy as np
import pytest

from tidwatch.science.doppler import clock

RATE_HZ, HOP = 1000.0, 500
TIMES_S = np.arange(18 * HOP) / RATE_HZ


def noise(size, count=TIMES_S.size):
    return np.random.default_rng(0).normal(0, size, (count, 2)).view(complex)[:, 0]


def test_a_modulated_carrier_is_followed_through_a_chirp_and_lightning():
    programme = 1 + 0.9 * np.sin(2 * np.pi * 63 * TIMES_S) * np.sin(2 * np.pi * 2.2 * TIMES_S)
    channel = programme * np.exp(2j * np.pi * (-137.3 * TIMES_S + 0.5 * TIMES_S**2)) + noise(0.1)
    channel[4240:4260] += noise(300, 20)
    [followed_hz] = clock.follow(channel[:, None], RATE_HZ, HOP)
    assert followed_hz == pytest.approx(-137.3 + np.arange(0.75, 8.5, 0.5), abs=0.02)


def test_noise_and_silence_hold_no_carrier():
    channels = np.column_stack([noise(1), np.zeros(TIMES_S.size)])
    assert np.isnan(clock.follow(channels, RATE_HZ, HOP)).all()
    for channel in channels.T:
        assert clock.find_carrier(clock.power_spectrum(channel), RATE_HZ, 100, 300) is None


def test_a_dongle_s_own_line_is_not_taken_for_a_carrier():
    second = (10 + np.exp(2j * np.pi * 230 * TIMES_S) + noise(0.1))[:1000]
    assert clock.find_carrier(clock.power_spectrum(second), RATE_HZ, 200, 300)[0] == 30


def test_a_stray_line_is_not_of_the_same_clock():
    assert clock.alike([600e3, 810e3, 1e6, 1.6e6], [2588, -900, 2580, 2571]) == [0, 2, 3]


def test_transmitters_that_miss_their_channels_do_not_bias_the_error():
    levers = clock.levers([600e3, 700e3, 810e3, 1e6, 1.2e6], 0.0)
    shifts_hz = -20e-6 * levers[:, 0] + [9, 0, 0, -4, 0]
    assert clock.median_errors(shifts_hz, levers) == pytest.approx([-20e-6])
