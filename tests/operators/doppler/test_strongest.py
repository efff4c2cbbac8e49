import numpy as np

from tests.jig import check_operator
from tests.recorded import START_S, noise
from tidwatch.operators.doppler.spectra import Spectra
from tidwatch.operators.doppler.strongest import Strongest
from tidwatch.stream.records import Samples


def spectra(size):
    turns = np.arange(1000) / 10
    data = noise(1000) + size * np.exp(2j * np.pi * 0.33 * turns) * (1 + np.cos(2 * np.pi * turns))
    block = Samples(START_S, 0, 10.0, data.astype(np.complex64)[:, None])
    return Spectra([810e3], resolution_hz=0.1, hop_s=5.0).run([block])


def test_it_is_causal():
    check_operator(Strongest, spectra(1000))


def test_it_reads_the_carrier_and_neither_its_sidebands_nor_noise():
    assert {round(each.doppler_hz, 2) for each in Strongest().run(spectra(1000))} == {0.33}
    assert not Strongest().run(spectra(0))
