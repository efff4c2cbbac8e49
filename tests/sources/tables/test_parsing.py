import math
from contextlib import suppress
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recorded import seeded
from tidwatch.sources.tables.parsing import LATEST_S, Numbers, day_comes_first, time_s
from tidwatch.stream import utc

CHRISTMAS_S = 1_608_903_000  # 2020-12-25T13:30:00Z


@pytest.mark.parametrize(
    "text",
    [
        *("2020-12-25T13:30:00Z", "2020-12-25 13:30", "2020-12-25t13:30:00z", "20201225T133000Z"),
        *("2020-12-25 14:30:00+01:00", "2020-12-25 08:30:00 -0500", "2020-12-25 13:30:00 UTC"),
        *("2020/12/25 13:30:00", "25.12.2020 13:30:00,000", "25/12/2020 13:30", "25-12-2020 13:30"),
        *("12/25/2020 1:30:00 PM", "25-Dec-2020 13:30", "December 25th, 2020, 1:30 p.m."),
        *("Fri, 25 Dec 2020 13:30:00 GMT", "Fri Dec 25 13:30:00 2020", "2020-12-25 15:30 UTC+2"),
        *("1608903000", "1608903000,0", "1608903000000", "1608903000000000000", "20201225133000"),
        "1.608903000000000000e+09",
    ],
)
def test_spellings_of_one_moment(text):
    assert time_s(text) == CHRISTMAS_S


def test_the_edges_of_a_day():
    assert time_s("12/25/2020 12:00 AM") == time_s("2020-12-24 24:00:00") == time_s("2020-12-25")
    assert time_s("12/25/2020 12:30 PM") == CHRISTMAS_S - 3600
    assert time_s("2016-12-31T23:59:60Z") == time_s("2017-01-01")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10/12/2020 00:30", "day or the month"),
        ("25/12/20 00:30", "four digits"),
        ("44190.5625", "no Unix time"),
        ("1.6089E+09", "rounded"),
        ("2020-12-25 13:30 EST", "'EST' may be one of several zones"),
        ("13:30:00", "a year, a month and a day"),
        ("2020-12-25 25:00", "no such hour"),
        ("2020-02-30 12:00", "day"),
        ("2420-12-25T13:30:00Z", "between 1970 and 2096"),
    ],
)
def test_a_doubtful_time_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        time_s(text)


@pytest.mark.parametrize(
    ("text", "zone"),
    [
        ("2020-12-25 08:30", "America/New_York"),
        ("20201225083000", "UTC-5"),
        ("25.12.2020 19:00", "+05:30"),
        ("2020-12-25 08:30 EST", "America/New_York"),
        ("2020-12-25 13:30Z", "UTC-5"),
        ("25 Dec 2020 13:30 UTC", "UTC-5"),
        ("1608903000", "UTC-5"),
    ],
)
def test_a_zone_is_for_times_that_name_none(text, zone):
    assert time_s(text, zone=lambda: utc.zone(zone)) == CHRISTMAS_S


def test_an_hour_that_came_twice_needs_its_abbreviation():
    read = partial(time_s, zone=lambda: utc.zone("America/New_York"))
    assert read("2020-11-01 01:30 EST") - read("2020-11-01 01:30 EDT") == 3600
    with pytest.raises(ValueError, match="were changed"):
        read("2020-11-01 01:30")


def test_other_dates_settle_the_order():
    assert day_comes_first(["12/12/2020 23:59", "13/12/2020 00:00"]) is True
    assert day_comes_first(["12/12/2020 23:59", "12/13/2020 00:00"]) is False
    assert day_comes_first(["13/12/2020", "12/13/2020"]) is None
    assert time_s("10/12/2020", lambda: False) == time_s("2020-10-12")


@pytest.mark.parametrize(
    "text",
    [
        "-1234.5",
        " -1234,5 ",
        "\u22121,234.5",
        "-1.234,5",
        "-1 234,5",
        "-1'234.5",
        "-1,2345E3",
        "(1234.5)",
        "1234.5-",
    ],
)
def test_spellings_of_one_number(text):
    assert Numbers().read(text) == -1234.5


def test_a_comma_before_three_digits_depends_on_the_file():
    assert list(map(Numbers().read, ["1,234", "0,5"])) == [1.234, 0.5]
    for texts in (["0.5", "1,234"], ["1,234", "0.5"], ["0,5", "1.234"]):
        with pytest.raises(ValueError, match="thousands"):
            list(map(Numbers().read, texts))


def test_hemispheres():
    texts = ["73.5W", "73,5° W", "w 73.5", "-73.5°", "-7.35e1", "73°30'W", "-73°30'00\""]
    assert {Numbers().degrees(text, "ew") for text in texts} == {-73.5}
    for text in ("73.5N", "-73.5W"):
        with pytest.raises(ValueError, match="73"):
            Numbers().degrees(text, "ew")


@seeded
@given(st.lists(st.sampled_from([*"-/.:, TZ+e", "2020", "12", "1", "00", "99999", "dec", "pm"])))
def test_any_text_is_read_or_refused(words):
    with suppress(ValueError):
        assert 0 <= time_s("".join(words)) <= LATEST_S
    with suppress(ValueError):
        assert any(map(str.isdigit, words)) or math.isnan(Numbers().degrees("".join(words), "ew"))


@seeded
@given(st.text(max_size=40), st.integers(1, 3000))
def test_any_text_of_any_length_is_read_or_refused(text, times):
    for read in (time_s, Numbers().read, partial(Numbers().degrees, hemispheres="ns")):
        with suppress(ValueError):
            assert isinstance(read(text * times), float)
