import numpy as np
import pytest

import tidwatch

BEARINGS = np.radians([0, 80, 150, 200, 260, 310])
RING_M = 1e5 * np.column_stack([np.sin(BEARINGS), np.cos(BEARINGS)])


def arrivals_s(speed_m_s, azimuth_deg):
    return 1e5 * np.cos(BEARINGS - np.radians(azimuth_deg)) / speed_m_s + 1234


def traces(delays_s):
    times_s = np.arange(0, 7200, 30.0) - delays_s[:, None] - 2400
    return np.sin(2 * np.pi * times_s / 1800) * np.exp(-((times_s / 1500) ** 2))


@pytest.mark.parametrize("azimuth_deg", [30, 120, 210, 300])
def test_every_estimator_in_every_quadrant(azimuth_deg):
    times_s = arrivals_s(250, azimuth_deg)
    for estimate in (tidwatch.triad, tidwatch.sine_fit, tidwatch.least_squares):
        found = estimate(RING_M, times_s)
        assert (found.speed_m_s, found.azimuth_deg) == pytest.approx((250, azimuth_deg))
    found = tidwatch.slowness_map(traces(times_s), RING_M, 30.0).velocity()
    assert (found.speed_m_s, found.azimuth_deg) == pytest.approx((250, azimuth_deg), abs=3)


def test_a_map_round_the_origin_gives_no_velocity():
    assert tidwatch.slowness_map(traces(np.full(6, 1234.0)), RING_M, 30.0).velocity() is None


def test_a_sine_fit_needs_a_ring():
    assert tidwatch.sine_fit(np.vstack([RING_M, [0, 0]]), np.arange(7)) is None


def test_least_squares_discounts_an_outlier():
    positions_m = np.vstack([RING_M, RING_M / 2])
    times_s = positions_m[:, 0] / 250 + 900 * (np.arange(12) == 3)
    assert tidwatch.least_squares(positions_m, times_s, 10).speed_m_s == pytest.approx(
        250, rel=0.03
    )


def test_monte_carlo_intervals_hold_the_truth_19_times_in_20():
    random = np.random.default_rng(0)
    fits = [
        tidwatch.least_squares(RING_M, random.normal(arrivals_s(250, 359), 30), 30, draws=1000)
        for _ in range(150)
    ]
    speeds = [fit.speed_interval_m_s[0] < 250 < fit.speed_interval_m_s[1] for fit in fits]
    turns = [abs((fit.azimuth_deg - 179) % 360 - 180) < fit.azimuth_error_deg for fit in fits]
    assert 0.9 < np.mean(speeds) < 0.99
    assert 0.9 < np.mean(turns) < 0.99


@pytest.mark.parametrize(
    ("positions_m", "times_s", "cause"),
    [
        ([[0, 0], [1, 1], [2, 2]], [0, 1, 2], "not in a line"),
        (RING_M, [0, 1, 2], "for each station"),
        (RING_M[:3], [0, 1, np.nan], "NaN"),
    ],
)
def test_bad_input_is_refused(positions_m, times_s, cause):
    with pytest.raises(ValueError, match=cause):
        tidwatch.least_squares(positions_m, times_s)
