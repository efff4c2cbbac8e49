import numpy as np

from tests.jig import check_operator
from tidwatch.operators.doppler.crop import Crop
from tidwatch.stream.records import Spectrum

OFFSETS_HZ = np.arange(-1000, 1001) / 20


def spectra(*lines):
    """One spectrum for each dict of sizes by offset."""
    random, made = np.random.default_rng(0), []
    for number, sizes in enumerate(lines):
        amplitudes = random.normal(size=(len(OFFSETS_HZ), 2)).view(complex)[:, 0]
        amplitudes[np.searchsorted(OFFSETS_HZ, list(sizes))] += list(sizes.values())
        made.append(Spectrum(810e3, 30.0 * number, 62.5, OFFSETS_HZ, amplitudes))
    return made


def middles_hz(*lines):
    return [round(each.offsets_hz.mean()) for each in Crop().run(spectra(*lines))]


def test_it_is_causal():
    check_operator(Crop, spectra(*[{17: 50}] * 10))


def test_a_line_keeps_its_offset():
    [cropped] = Crop().run(spectra({-31.25: 50}))
    assert cropped.offsets_hz[np.abs(cropped.amplitudes).argmax()] == -31.25
    assert np.ptp(cropped.offsets_hz) == 8


def test_it_waits_on_the_channel_until_a_carrier_comes():
    assert middles_hz({}, {}, {}, {17: 100}, {17: 100}) == [0, 0, 0, 17, 17]


def test_a_fade_does_not_hand_the_view_to_another_station():
    assert set(middles_hz(*[{17: 100, 3: 60}] * 20, *[{3: 60}] * 10)) == {17}


def test_a_line_at_the_edge_still_gets_a_whole_view():
    assert middles_hz({50: 100}, {50: 100}) == [46, 46]
