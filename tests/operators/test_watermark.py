import math

import pytest

from tidwatch.operators.watermark import PATIENCE_S, Watermark
from tidwatch.stream.records import Observation, Tick


def heard(watermark, stations, start_s, end_s, ahead_s=0.0):
    for time_s in range(start_s, end_s + 1, 60):
        for name in stations:
            watermark.see(Observation("a", name, time_s + ahead_s, "doppler_hz", 0, 0, 0))
    return watermark


def test_it_first_waits_for_stations_that_have_not_been_heard_of():
    assert heard(Watermark(), "abc", 0, 540).time_s == -math.inf
    assert heard(Watermark(), "abc", 0, 600).time_s == 600


def test_a_laggard_is_waited_for_ten_minutes():
    watermark = heard(Watermark(), "abcd", 0, 1200)
    assert heard(watermark, "abc", 1260, 1800).time_s == 1200
    assert heard(watermark, "abc", 1860, 1860).time_s == 1860


def test_an_array_goes_on_when_most_of_it_has_gone_for_good():
    watermark = heard(Watermark(), "abcdefghi", 0, 1200)
    assert heard(watermark, "abc", 1260, 4800).time_s == 1200
    assert heard(watermark, "abc", 4860, 4920).time_s == 4920


def test_two_stations_do_not_go_on_alone():
    assert heard(heard(Watermark(), "abcde", 0, 1200), "ab", 1260, 30000).time_s == 1200


@pytest.mark.parametrize("wrong", ["x", "xyz"])
def test_clocks_that_jump_ahead_drag_nothing_and_are_named(wrong):
    watermark = Watermark()
    for time_s in range(0, 3000, 60):
        watermark.see(Tick(time_s))
        heard(watermark, wrong, time_s, time_s, ahead_s=7200.0 * (time_s > 1500))
        heard(watermark, "abcd", time_s, time_s)
    assert watermark.time_s == 2940
    assert {name for name in "abcdxyz" if watermark.is_ahead(name)} == set(wrong)


def test_a_live_backlog_gets_a_minute_by_the_clock():
    watermark = Watermark()
    watermark.see(Tick(0))
    heard(watermark, "abcd", 0, 1200).see(Tick(30))
    assert heard(watermark, "abc", 1260, 9000).time_s == 1200
    watermark.see(Tick(90))
    assert watermark.time_s == 9000


def test_silence_is_told_once():
    watermark = heard(Watermark(), "abc", 0, 60)
    ticks_s = (0, PATIENCE_S, PATIENCE_S + 5, 9000)
    assert [watermark.see(Tick(each)) for each in ticks_s] == [False, False, True, False]
