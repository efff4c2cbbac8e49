import pytest

from tidwatch.config.places import locator, parse_place


@pytest.mark.parametrize(
    ("square", "place_deg"),
    [("FN31pr", (41.714, -72.727)), ("JN58td", (48.147, 11.608)), ("QF56od", (-33.857, 151.215))],
)
def test_locators_of_well_known_places(square, place_deg):
    assert locator(place_deg) == square
    assert parse_place(square.upper()) == pytest.approx(place_deg, abs=0.042)


def test_a_locator_of_any_length_is_the_middle_of_its_square():
    assert parse_place("FN31") == (41.5, -73.0)
    assert parse_place("fn31aa00") == pytest.approx((41 + 1 / 480, -74 + 1 / 240))


@pytest.mark.parametrize(
    "text", ["43.5,-72.25", "43.5 -72.25", "43.5°N, 72.25°W", "(43.5; -72.25)"]
)
def test_spellings_of_one_place(text):
    assert parse_place(text) == (43.5, -72.25)


@pytest.mark.parametrize("text", ["FN3", "ZZ11", "72.25W 43.5N", "43,5 72,25"])
def test_what_is_no_place(text):
    with pytest.raises(ValueError, match="neither LAT,LON nor a locator"):
        parse_place(text)
