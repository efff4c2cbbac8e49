import pytest

from tidwatch.config.array import Array
from tidwatch.config.paths import paths
from tidwatch.stream.records import Doppler

READING = Doppler(1e6, 30.0, 0.1, 0.01, 0.0, 20.0, 0.02, 200.0)


@pytest.mark.parametrize(("lon_deg", "reference", "value"), [(4, False, 0.1), (0.2, True, 0.02)])
def test_a_far_receiver_senses_the_midpoint_and_a_near_one_the_transmitter(
    lon_deg, reference, value
):
    [path] = paths(Array(name="a", carrier_hz=1e6, transmitter=(0, 0)), "b", (0, lon_deg))
    first = path.observation(READING)
    assert (first.lon_deg, first.value) == pytest.approx((lon_deg / 2, value))
    assert first.reference == reference
