from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tidwatch.operators.doppler.spectra import HOP_S, Spectra
from tidwatch.operators.doppler.thumbnail import Thumbnail
from tidwatch.stream.records import Column, Samples

TIMES_S = np.arange(0, 900, 0.1)
NOISE = np.random.default_rng(0).normal(0, 0.1, (len(TIMES_S), 2)).view(complex)
TONE = Samples(
    1e9, 0, 10.0, (2 * np.exp(2j * np.pi * 0.12 * TIMES_S)[:, None] + NOISE).astype(np.complex64)
)


def test_a_tone_reads_its_frequency_and_size_at_shared_times():
    spectra = Spectra([1e6]).run([TONE])
    assert len(spectra) >= 24
    for spectrum in spectra:
        peak = np.abs(spectrum.amplitudes).argmax()
        assert spectrum.offsets_hz[peak] == pytest.approx(0.12, abs=0.005)
        assert abs(spectrum.amplitudes[peak]) == pytest.approx(2, rel=0.05)
        assert spectrum.time_s % HOP_S == 0
    check_operator(lambda: Spectra([1e6]), [TONE])


def test_a_gap_costs_the_windows_that_touch_it_and_changes_no_other():
    whole = {each.time_s: each.amplitudes for each in Spectra([1e6]).run([TONE])}
    pieces = [
        replace(TONE, data=TONE.data[:4000]),
        replace(TONE, first=4500, data=TONE.data[4500:]),
    ]
    holed = Spectra([1e6]).run(pieces)
    lost_s = set(whole) - {each.time_s for each in holed}
    assert lost_s == {t for t in whole if 400 - 31.25 < t - 1e9 < 450 + 31.25}
    assert all(np.array_equal(each.amplitudes, whole[each.time_s]) for each in holed)


def test_spectra_go_on_after_the_clock_steps_back():
    earlier = replace(TONE, anchor_s=1e9 - 7200)
    assert len(Spectra([1e6]).run([TONE, earlier])) >= 48


def test_thumbnails_show_the_tone_where_it_is():
    spectra = Spectra([1e6]).run([TONE])
    columns = [each for each in Thumbnail("a", "b").run(spectra) if isinstance(each, Column)]
    assert len(columns) == len(spectra) // 2
    for column in columns:
        peak_hz = column.first_hz + column.step_hz * np.argmax(column.power_db)
        assert peak_hz == pytest.approx(0.12, abs=column.step_hz)
    check_operator(lambda: Thumbnail("a", "b"), spectra, delay_s=spectra[0].window_s / 2)


def test_a_brief_counted_gap_is_blanked_and_costs_no_window():
    pieces = [replace(TONE, first=at, data=TONE.data[at : at + 592]) for at in range(0, 9000, 600)]
    check_operator(lambda: Spectra([1e6]), pieces[:3])
    holed, whole = Spectra([1e6]).run(pieces), Spectra([1e6]).run([TONE])
    peaks = [[np.abs(each.amplitudes).argmax() for each in own] for own in (holed, whole)]
    assert peaks[0] == peaks[1]
