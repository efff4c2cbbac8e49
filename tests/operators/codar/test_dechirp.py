"""The sweeps here come straight from their formula, and owe nothing to the simulator."""

from dataclasses import replace

import numpy as np
import pytest

from tests.jig import check_operator
from tidwatch.operators.codar.dechirp import Dechirp
from tidwatch.science.codar.fmcw import Sweep
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

LIGHT_KM_S = 299_792.458
START_S = 1_601_946_000.0 + 116.37  # Four seconds before an integration ends.
RADIO = Radio("r", 32_000.0, 4.5e6)
SWEEP = Sweep(4.502e6, -25_733.913, 1.0)
OFFSET_S = 0.2134
ANTICLOCKWISE, CLOCKWISE = np.array([1, -1j]), np.array([1, 1j])


def echo(path_km, length_s=3.0, radio=RADIO, sweep=SWEEP, offset_s=OFFSET_S, rate_km_s=0.0):
    elapsed_s = np.arange(round(length_s * radio.rate_hz)) / radio.rate_hz
    delay_s = (path_km + rate_km_s * elapsed_s) / LIGHT_KM_S
    into_s = (START_S % sweep.period_s + elapsed_s - offset_s - delay_s) % sweep.period_s
    tuned_hz = sweep.frequency_hz - radio.centre_hz
    turns = tuned_hz * elapsed_s - sweep.frequency_hz * delay_s
    turns += sweep.slope_hz_s * into_s * (into_s - sweep.period_s) / 2
    passed = abs(tuned_hz + sweep.slope_hz_s * (into_s - sweep.period_s / 2)) < radio.rate_hz / 2
    return passed * np.exp(2j * np.pi * turns)


def received(signal, radio=RADIO, noise=1.0):
    pairs = np.random.default_rng(0).normal(0, noise, (*signal.shape, 2))
    return Samples(START_S, 0, radio.rate_hz, (signal + pairs @ [1, 1j]).astype(np.complex64))


def dechirp(radio=RADIO, sweep=SWEEP, offset_s=OFFSET_S, anticlockwise=True):
    return Dechirp(radio, sweep, offset_s, 600.0, anticlockwise)


def paths_km(operator, *blocks):
    return sorted(operator.run(blocks)[0].snrs_db)


def test_it_is_causal():
    block = received(echo(640, 12) + echo(850, 12))
    check_operator(dechirp, [block], delay_s=1)  # Sweeps start within the second.
    check_operator(lambda: dechirp(offset_s=None), [block], delay_s=1)


@pytest.mark.parametrize(
    ("radio", "sweep"),
    [
        (RADIO, SWEEP),
        (RADIO, replace(SWEEP, slope_hz_s=25_733.913)),
        (replace(RADIO, rate_hz=31_250.37), SWEEP),
        (replace(RADIO, rate_hz=240e3, centre_hz=4.58e6), SWEEP),
        (Radio("r", 64e3, 13.45e6), Sweep(13.45e6, -99_259.376, 0.5)),
    ],
)
def test_paths_are_right_to_a_kilometre(radio, sweep):
    signal = echo(641.3, 3, radio, sweep) + 2 * echo(857.7, 3, radio, sweep)
    found_km = paths_km(dechirp(radio, sweep), received(signal, radio))
    assert found_km == pytest.approx([641.3, 857.7], abs=1)


def test_part_of_a_sweep_gives_coarser_cells():
    radio = replace(RADIO, rate_hz=12e3)
    [found] = dechirp(radio).run([received(echo(857.7, 3, radio), radio)])
    assert found.cell_km == pytest.approx(LIGHT_KM_S / 12e3)
    assert list(found.snrs_db) == pytest.approx([857.7], abs=2)


def test_a_dongles_bytes_are_read():
    data = received(echo(850)).data.view(np.float32).reshape(-1, 2)
    raw = Samples(START_S, 0, RADIO.rate_hz, np.rint(127.5 + 15 * data).astype(np.uint8))
    assert paths_km(dechirp(), raw) == pytest.approx([850], abs=1)


def test_stronger_radars_on_its_frequency_and_beside_it_are_not_heard():
    others = echo(850, offset_s=OFFSET_S + 0.008) + echo(850, offset_s=OFFSET_S + 0.04)
    others += echo(850, sweep=replace(SWEEP, frequency_hz=4.499e6))
    assert paths_km(dechirp(), received(echo(900) + 30 * others)) == pytest.approx([900], abs=1)


def test_lightning_and_a_carrier_are_blanked():
    signal = 0.3 * echo(850)
    signal += 100 * np.exp(2j * np.pi * 0.1 * np.arange(len(signal)))
    signal[::11_111] += 3e4
    assert paths_km(dechirp(), received(signal)) == pytest.approx([850], abs=1)


@pytest.mark.parametrize(("anticlockwise", "path_km"), [(True, 860), (False, 810)])
def test_two_antennas_keep_one_mode_even_if_they_are_unequal(anticlockwise, path_km):
    signal = np.outer(echo(860), ANTICLOCKWISE) + np.outer(echo(810), CLOCKWISE)
    found_km = paths_km(dechirp(anticlockwise=anticlockwise), received(signal * [1, 0.7]))
    assert found_km == pytest.approx([path_km], abs=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_moving_layer_is_dated_so_that_its_doppler_shift_does_no_harm(sign):
    sweep = replace(SWEEP, slope_hz_s=sign * SWEEP.slope_hz_s)
    [found] = dechirp(sweep=sweep).run([received(echo(850, sweep=sweep, rate_km_s=0.1))])
    true_km = 850 + 0.1 * (found.time_s - START_S)
    assert abs(true_km - 850) > 15
    assert list(found.snrs_db) == pytest.approx([true_km], abs=1)


def test_integration_finds_what_one_sweep_cannot():
    def after(length_s):
        block = received(0.02 * echo(850, length_s))
        return paths_km(dechirp(), replace(block, anchor_s=START_S + 10))

    assert after(2) == []
    assert after(25) == pytest.approx([850], abs=3)


@pytest.mark.parametrize("value", [0, np.nan])
def test_noise_and_a_dead_receiver_have_no_echoes(value):
    assert paths_km(dechirp(), received(np.zeros(96_000))) == []
    dead = dechirp(offset_s=None).run([received(np.full(96_000, value), noise=0)])
    assert not any(each.snrs_db for each in dead)


def test_a_gap_costs_its_sweep_and_shifts_nothing():
    block = received(echo(850, 4))
    before, after = block.data[:40_000], block.data[40_777:]
    blocks = replace(block, data=before), replace(block, first=40_777, data=after)
    assert paths_km(dechirp(), *blocks) == pytest.approx([850], abs=1)


@pytest.mark.parametrize("offset_s", [0.0031, 0.49, 0.998])
def test_an_unknown_offset_is_found(offset_s):
    signal = echo(640, 9, offset_s=offset_s) + 3 * echo(850, 9, offset_s=offset_s)
    found = dechirp(offset_s=None).run([received(signal)])[-1]
    moved_km = LIGHT_KM_S * ((found.offset_s - offset_s + 0.5) % 1 - 0.5)
    assert abs(moved_km) < 150
    assert np.add(sorted(found.snrs_db), moved_km) == pytest.approx([640, 850], abs=1)
