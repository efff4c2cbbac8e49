import numpy as np
import pytest

from tidwatch.views.web import coasts


@pytest.mark.parametrize(
    ("place_deg", "nearest_km"),
    [((51.13, 1.32), (0, 10)), ((-16.8, 179.99), (0, 20)), ((48.86, 2.35), (130, 180))],
    ids=["Dover", "Fiji", "Paris"],
)
def test_the_nearest_coast(place_deg, nearest_km):
    distance_km = np.nanmin(np.hypot(*coasts.around(place_deg, 300.0).T))
    assert nearest_km[0] <= distance_km < nearest_km[1]


def test_the_open_ocean_has_none():
    assert np.isnan(coasts.around((-48.9, -123.4), 500.0)).all()
