import pytest

from tidwatch.science import sun
from tidwatch.stream import utc


def crossings(place_deg, day):
    return sun.rises_and_sets(place_deg, (utc.seconds(day), utc.seconds(day) + 86400))


def test_midsummer_in_london():
    (rise_s, first), (set_s, second) = crossings((51.5, -0.13), "2024-06-21")
    assert (first, second) == ("sunrise", "sunset")
    almanac_s = [utc.seconds(f"2024-06-21T{clock}") for clock in ("03:43", "20:21")]
    assert [rise_s, set_s] == pytest.approx(almanac_s, abs=120)


def test_the_midnight_sun_never_sets():
    assert crossings((78.2, 15.6), "2024-06-21") == []
