import numpy as np
import pytest

from tidwatch.science.lofar import directions

SKY = 0.03 * np.linspace(-1, 1, 21)[:, None] * np.sin(np.arange(600) / 20)
SOURCES_RAD = np.radians([(359.0, 40.0), (1.0, 40.0), (0.0, 41.0), (0.0, 39.0)])


def solved(sigmas):
    random = np.random.default_rng(0)
    noise = np.array(sigmas)[:, None, None] * random.normal(size=(len(sigmas), *SKY.shape))
    references = random.normal(0, 0.05, (len(sigmas), 1, 600))
    return SKY + noise + references + random.normal(0, 0.02, (len(sigmas), 21, 1))


def errors(tecu):
    left = tecu - SKY - np.nanmean(tecu - SKY, axis=1, keepdims=True)
    return left - np.nanmean(left, axis=0)


def test_the_mean_has_less_noise_and_lies_among_its_sources():
    tecu, source_rad = directions.mean(solved([0.01] * 4), SOURCES_RAD, 5)
    assert errors(tecu).std() == pytest.approx(0.005, rel=0.15)
    assert np.degrees(source_rad) == pytest.approx((0, 40), abs=0.1)


def test_noisy_directions_do_no_harm():
    tecu, _ = directions.mean(solved([0.1, 0.005, 0.1, 0.1]), SOURCES_RAD, 5)
    assert errors(tecu).std() < 0.0055


def test_the_jumps_and_gaps_of_some_directions_leave_no_step():
    slant = solved([0.005] * 4)
    slant[0, 3, 200:] += 1.4
    slant[1, 3, 300:400] = np.nan
    slant[2, 7] = np.nan
    slant[:, 9, 50] = np.nan
    tecu, _ = directions.mean(slant, SOURCES_RAD, 5)
    assert np.argwhere(np.isnan(tecu)).tolist() == [[9, 50]]
    assert np.nanmax(np.abs(errors(tecu))) < 0.015


def test_a_source_outside_the_field_is_left_out_and_an_unknown_one_is_not():
    sources_rad = np.array([(1.0, 1.0), *SOURCES_RAD, (np.nan, np.nan)])
    assert directions.in_one_field(sources_rad).tolist() == [False, *[True] * 5]
