import numpy as np
import pytest

from tidwatch.science.wavelet import WaveletSpectrum

TIMES_S = np.arange(0, 8 * 3600, 60.0)


def spectrum(values):
    return WaveletSpectrum.of(values, 60.0, 300.0, 14400.0)


@pytest.mark.parametrize("period_s", [600, 2400, 5000])
def test_it_gives_a_wave_s_period_and_amplitude_whatever_the_trend(period_s):
    found = spectrum(0.3 * np.sin(2 * np.pi * TIMES_S / period_s) + TIMES_S / 5000)
    [row] = found.dominant()
    assert found.periods_s[row] == pytest.approx(period_s, rel=0.04)
    assert found.mean_amplitudes[row] == pytest.approx(0.3, rel=0.06)


def test_gaps_and_ends_are_blank():
    values = np.sin(2 * np.pi * TIMES_S / 1200)
    values[200:260] = np.nan
    found = spectrum(values)
    known = np.isfinite(found.amplitudes[found.dominant()[0]])
    assert known[[0, 100, 230, 350, -1]].tolist() == [False, True, False, True, False]


def test_a_few_minutes_have_no_spectrum():
    assert spectrum(np.ones(15)) is None


@pytest.mark.parametrize(("size", "periods_s"), [(0.9, [4800, 1200]), (0.6, [4800])])
def test_a_second_peak_counts_if_it_is_nearly_as_tall(size, periods_s):
    found = spectrum(np.sin(2 * np.pi * TIMES_S / 4800) + size * np.sin(2 * np.pi * TIMES_S / 1200))
    assert found.periods_s[found.dominant()] == pytest.approx(periods_s, rel=0.04)
