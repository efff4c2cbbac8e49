import numpy as np
import pytest

from tidwatch.science import geometry, sightline, sun
from tidwatch.science.lofar import geomagnetic
from tidwatch.stream import utc

CORE_DEG = (52.915, 6.870)


def test_lofars_core_is_where_the_paper_says():
    itrf_m = np.array([3826577.066, 461022.948, 5064892.786])
    assert sightline.places_deg(sightline.verticals(itrf_m)) == pytest.approx(CORE_DEG, abs=1e-3)


def test_the_sun_at_an_equinox_is_at_the_origin_of_right_ascension():
    time_s = utc.seconds("2024-03-20T03:06:00Z")
    [below_deg] = sightline.places_deg(sightline.towards((0.0, 0.0), np.array([time_s])))
    assert below_deg == pytest.approx(sun.subsolar_deg(time_s), abs=0.05)


def test_the_pierce_point_obeys_the_law_of_sines():
    east, _, up = sightline.axes(np.array(CORE_DEG))
    sight = (east + up) / np.sqrt(2)
    pierced = sightline.pierce(up, sight, 350e3)
    at_shell = np.arcsin(np.sin(np.pi / 4) * 6371 / 6721)
    assert pierced @ sight == pytest.approx(np.cos(at_shell))
    offset_m = geometry.project(sightline.places_deg(pierced), CORE_DEG)
    assert offset_m == pytest.approx([6371e3 * (np.pi / 4 - at_shell), 0], abs=1)


@pytest.mark.parametrize(
    ("pierced_deg", "azimuth_deg", "aligned"),
    [
        (CORE_DEG, 265, True),  # Overhead, the field's shadow runs nearly north and south.
        (CORE_DEG, 150, False),
        ((52.8, 2.5), 55, True),  # Looking west, it swings round towards the north-west.
        ((52.8, 2.5), 145, False),
        ((-30.0, 116.0), 90, False),  # Not in sight of the site.
    ],
)
def test_field_alignment_depends_on_the_line_of_sight(pierced_deg, azimuth_deg, aligned):
    height_km = geomagnetic.aligned_at_km(CORE_DEG, pierced_deg, 350, azimuth_deg, 1.6e9)
    assert (height_km is not None) == aligned
