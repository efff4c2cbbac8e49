import csv

import numpy as np
import pytest

from tests.jig import check_operator
from tests.samples import WAVE, ring
from tidwatch.operators.doppler.spectra import Spectra
from tidwatch.operators.doppler.track import Track
from tidwatch.sim.doppler.narrowband import HARD_CASES, RATE_HZ, Reception, baseband
from tidwatch.sim.doppler.ring import lift_for
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream import utc
from tidwatch.stream.records import Samples

RING = ring(WAVE, hours=2.5)


def spectra(data, carrier_hz=RING.carrier_hz):
    block = Samples(RING.sky.start_s, 0, RATE_HZ, data.astype(np.complex64)[:, None])
    return Spectra([carrier_hz]).run([block])


def noise(count):
    return np.random.default_rng(1).normal(size=(count, 2)).view(complex)[:, 0]


def misses_hz(reception, least_read=0.8):
    heard = spectra(baseband(RING, "massena", reception))
    readings = Track().run(heard)
    times_s, values_hz = np.array([(each.time_s, each.doppler_hz) for each in readings]).T
    assert len(readings) > least_read * len(heard)
    return np.abs(values_hz - RING.doppler_hz("massena", times_s)), readings


@pytest.mark.parametrize("case", HARD_CASES)
def test_the_sky_wave_is_held(case):
    least_read = 0.7 if case == "weak carrier" else 0.8
    assert np.mean(misses_hz(HARD_CASES[case], least_read)[0] < 0.016) > 0.93


@pytest.mark.parametrize("stronger_db", [6, 20])
def test_the_f_line_is_followed_beside_a_stronger_e_line(stronger_db):
    wave = Wave(500, 180, 3000, lift_for(0.4, 3000, 10e6), RING.sky.start_s, cycles=8)
    day = ring(wave, hours=2.5, carrier_hz=10e6, background_hz=0.05)
    heard = Reception(28, None, e_region_db=stronger_db, e_region_spread_hz=0.012)
    readings = Track().run(spectra(baseband(day, "ithaca", heard), day.carrier_hz))[60:]
    times_s, values_hz = np.array([(each.time_s, each.doppler_hz) for each in readings]).T
    assert len(readings) > 160
    assert np.mean(np.abs(values_hz - day.doppler_hz("ithaca", times_s)) < 0.04) > 0.9


def test_a_folded_trace_stays_within_the_wave():
    _, readings = misses_hz(Reception(fold_s_hz=2500))
    assert 0.08 < max(abs(each.doppler_hz) for each in readings) < 0.2


def test_spread_and_sigma_grow_with_a_spread_echo():
    clean, spread = (misses_hz(Reception(spread_hz=hz))[1] for hz in (0, 0.02))
    for name in ("spread_hz", "sigma_hz"):
        before, after = (np.median([getattr(r, name) for r in each]) for each in (clean, spread))
        assert after > 1.5 * before
    assert max(each.delay_s for each in clean) < 270


def test_a_lone_steady_tone_reads_true_between_bins():
    data = 10 * np.exp(2j * np.pi * 0.2037 * np.arange(20_000) / RATE_HZ) + noise(20_000)
    readings = Track().run(spectra(data))
    assert len(readings) > 50
    assert max(abs(each.doppler_hz - 0.2037) for each in readings) < 0.001


def test_the_sidebands_of_a_pulsed_carrier_are_not_taken_for_a_sky_wave():
    data = 30 * (np.arange(20_000) % 10 > 1) + noise(20_000)
    readings = Track().run(spectra(data))
    assert len(readings) > 50
    assert max(abs(each.doppler_hz) for each in readings) < 0.002


@pytest.mark.parametrize("size", [0, 1])
def test_no_carrier_gives_no_reading(size):
    assert Track().run(spectra(size * noise(100_000))) == []


def test_it_is_causal():
    check_operator(Track, spectra(baseband(RING, "ithaca", Reception()))[:80])


def test_a_recording_from_another_simulator(tidwatch, data):
    readings = tidwatch("doppler", data / "synthetic/ground-wave.sigmf-meta", "--json").lines
    with (data / "synthetic/ground-wave-truth.csv").open() as file:
        truth = [
            (utc.seconds(row["time"]), float(row["doppler_hz"])) for row in csv.DictReader(file)
        ]
    true_hz = np.interp([utc.seconds(each["time"]) for each in readings], *np.array(truth).T)
    assert np.mean(np.abs([each["doppler_hz"] for each in readings] - true_hz) < 0.016) > 0.95


@pytest.mark.parametrize("gap_s", [5, 100, 400])
def test_nothing_from_before_a_gap_is_in_the_readings_after_it(gap_s):
    def tone(first, shift_hz):
        data = 30 * np.exp(2j * np.pi * shift_hz * np.arange(3300) / 10) + noise(3300)
        return Samples(0.0, first, 10.0, data.astype(np.complex64)[:, None])

    heard = Spectra([10e6]).run([tone(0, 0.25), tone(3300 + 10 * gap_s, -0.25)])
    expected_hz = [0.25 if each.time_s < 330 else -0.25 for each in heard]
    assert [each.doppler_hz for each in Track().run(heard)] == pytest.approx(expected_hz, abs=0.002)
