import numpy as np
import pytest

from tidwatch.science.sounding import orbit

GEOSTATIONARY_M = 42_164_170.0


def ephemeris(**elements):
    return orbit.Ephemeris(**dict.fromkeys(orbit.Ephemeris._fields, np.zeros(1)) | elements)


def test_an_eccentric_orbit_obeys_keplers_equation():
    axis_m, eccentricity = 28e6, 0.17
    of = ephemeris(sqrt_a=axis_m**0.5, eccentricity=eccentricity, inclination_rad=np.pi / 2)
    # At the end of the minor axis, the eccentric anomaly is a right angle.
    age_s = (np.pi / 2 - eccentricity) * np.sqrt(axis_m**3 / 3.986005e14)
    [at_m] = orbit.positions_m(of, np.array([age_s]))
    assert np.linalg.norm(at_m) == pytest.approx(axis_m)
    assert at_m[2] == pytest.approx(axis_m * np.sqrt(1 - eccentricity**2))


@pytest.mark.parametrize("is_tilted", [False, True])
def test_a_geostationary_satellite_stands_still(is_tilted):
    tilt_rad = np.radians(5) * is_tilted
    of = ephemeris(sqrt_a=GEOSTATIONARY_M**0.5, inclination_rad=tilt_rad, node_rad=np.pi)
    at_m = orbit.positions_m(of, np.arange(0, 86400, 7200.0), is_tilted=is_tilted)
    assert np.abs(at_m - (-GEOSTATIONARY_M, 0, 0)).max() < 500


def test_a_line_of_sight_is_mapped_by_its_angle_at_the_shell():
    satellite_m = np.array([[26e6, 0, 0], [6378137 + 1e7, 1e7, 0]])
    sight = orbit.seen_from((0.0, 0.0), satellite_m, 350e3)
    at_shell = np.arcsin(np.sqrt(0.5) * 6371 / 6721)
    assert sight.elevations_deg == pytest.approx([90, 45])
    assert sight.to_vertical == pytest.approx([1, np.cos(at_shell)])
    assert sight.pierced_deg[1] == pytest.approx([0, 45 - np.degrees(at_shell)])
