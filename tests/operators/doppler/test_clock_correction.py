from dataclasses import replace

import numpy as np
import pytest

from benchmarks.clock import UPCONVERTER_HZ, Trial
from tests.jig import check_operator
from tidwatch.errors import InputError
from tidwatch.operators.doppler.channelize import Channelize
from tidwatch.operators.doppler.clock_correction import ClockCorrection
from tidwatch.sim.radios.dongle import Crystal, Dongle
from tidwatch.sim.radios.wideband import steady
from tidwatch.sources.iq.samples import first_channel
from tidwatch.stream.health import Health
from tidwatch.stream.operator import Chain, Map
from tidwatch.stream.radio import Clock, Radio
from tidwatch.stream.records import Samples

NAMED = Radio("home", 6000.0, 811e3, clock=Clock((812.5e3,)))
ANY = Radio("home", 50e3, 815e3, clock=Clock())


def blocks(radio, stations, duration_s, **faults):
    dongle = Dongle({810e3: steady(0.1, 0.02)} | stations, **{"crystal": Crystal(20, 0.5)} | faults)
    tuned_hz = radio.centre_hz + dongle.upconverter_hz
    data = np.concatenate(list(dongle.samples(tuned_hz, radio.rate_hz, 0, duration_s)))
    return [Samples(1.7e9, 0, radio.rate_hz, data)]


def outcome(radio, samples):
    """Return the carrier's frequency in each frame, by time since the start, and the states."""
    records, shifts_hz = ClockCorrection(radio, [810e3]).run(samples), {}
    for frame in (record for record in records if isinstance(record, Samples)):
        sums = np.array([part.sum() for part in np.array_split(frame.data[:, 0], 160)])
        turns = np.unwrap(np.angle(sums)) / (2 * np.pi)
        shifts_hz[frame.time_s - 1.7e9] = np.polyfit(np.arange(160) / 20, turns, 1)[0]
    states = [record.state for record in records if isinstance(record, Health)]
    return shifts_hz, [
        state for state, before in zip(states, [None, *states], strict=False) if state != before
    ]


def during(start_s, end_s, envelope):
    return lambda elapsed_s: envelope(elapsed_s) * (start_s <= elapsed_s) * (elapsed_s < end_s)


def wandering(size_hz, period_s):
    return lambda t: 0.15 * np.exp(1j * size_hz * period_s * np.sin(2 * np.pi * t / period_s))


def test_it_is_causal():
    samples = blocks(NAMED, {812.5e3: steady(0, 0.2)}, 32)

    def make():  # Thinned out, as the jig compares sample by sample.
        thin = Channelize(Radio("home", 1000.0, 0.0), [0.0], 5.0)
        return Chain(ClockCorrection(NAMED, [810e3]), Map((Samples,), first_channel), thin)

    check_operator(make, samples, delay_s=9)


def test_a_stock_dongle_s_trace_is_within_10_mhz_of_a_perfect_clock_s():
    trial = Trial(1, tuning_step_hz=0, off_channel_hz=0, rate_hz=100e3, duration_s=330, seed=7)
    errors_hz, share = trial.errors_hz()
    assert np.sqrt(np.mean(errors_hz**2)) < 0.01
    assert share > 0.8


def test_the_error_is_reported_in_parts_per_million():
    samples = blocks(NAMED, {812.5e3: steady(0, 0.2)}, 20, crystal=Crystal(-35))
    [health] = [r for r in ClockCorrection(NAMED, [810e3]).run(samples) if isinstance(r, Health)]
    assert (str(health.subject), health.state) == ("home clock", "ok")
    assert health.metrics == {"references": 1, "clock_ppm": pytest.approx(-35, abs=0.01)}


def test_two_stations_tell_the_upconverter_s_crystal_from_the_dongle_s():
    radio = replace(ANY, clock=Clock((800e3, 830e3), UPCONVERTER_HZ))
    stations = {800e3: steady(0, 0.2), 830e3: steady(0, 0.2)}
    faults = {"upconverter_hz": UPCONVERTER_HZ, "upconverter": Crystal(-3, 0.5, 1)}
    shifts_hz, _ = outcome(radio, blocks(radio, stations, 60, tuning_step_hz=220, **faults))
    assert list(shifts_hz.values()) == pytest.approx([0.1] * 6, abs=0.002)


def test_a_clock_that_drifts_out_of_its_channels_is_found_again():
    radio = replace(NAMED, rate_hz=20e3, centre_hz=815e3, clock=Clock((820e3,), UPCONVERTER_HZ))
    ramp = {hz: lambda t: 0.2 * np.exp(1j * np.pi * 1.5 * t**2) for hz in (810e3, 820e3)}
    faults = {"upconverter_hz": UPCONVERTER_HZ, "crystal": Crystal(5)}
    shifts_hz, states = outcome(radio, blocks(radio, ramp, 220, **faults))
    assert states == ["ok"]
    assert np.count_nonzero(np.diff(list(shifts_hz)) > 8.1) == 1
    assert np.ptp(list(shifts_hz.values())) < 0.002


def test_without_its_reference_it_says_so_gives_nothing_and_searches_on():
    def on_and_off(elapsed_s):
        return 0.2 * (((elapsed_s >= 40) & (elapsed_s < 100)) | (elapsed_s >= 260))

    shifts_hz, states = outcome(NAMED, blocks(NAMED, {812.5e3: on_and_off}, 330))
    assert states == ["no usable clock reference: nothing is heard at 812500 Hz", "ok"] * 2
    assert all(40 <= time_s < 100 or time_s >= 260 for time_s in shifts_hz)
    assert list(shifts_hz.values()) == pytest.approx([0.1] * len(shifts_hz), abs=0.005)


def test_a_named_station_can_close_down_without_a_step():
    radio = replace(NAMED, clock=Clock((808.6e3, 812.5e3)))
    stations = {808.6e3: during(0, 40, steady(-2, 0.3)), 812.5e3: steady(3, 0.2)}
    shifts_hz, states = outcome(radio, blocks(radio, stations, 90))
    assert states == ["ok"]
    assert len(shifts_hz) == 10
    assert np.ptp(list(shifts_hz.values())) < 0.003


def test_ground_waves_outvote_more_and_stronger_sky_waves():
    radio = replace(ANY, rate_hz=90e3, centre_hz=815e3)
    ground = {780e3: steady(0, 0.03), 820e3: steady(0, 0.03), 850e3: steady(1.5, 0.03)}
    sky = {hz: wandering(0.1, 100 + hz / 1e3 - 750) for hz in (790e3, 800e3, 830e3, 840e3)}
    shifts_hz, states = outcome(radio, blocks(radio, ground | sky, 150))
    assert states == ["ok"]
    assert list(shifts_hz.values()) == pytest.approx([0.1] * 11, abs=0.005)


def test_sky_waves_alone_are_no_reference():
    sky = {800e3: wandering(0.1, 70), 820e3: wandering(0.2, 130), 830e3: wandering(-0.1, 200)}
    shifts_hz, [state] = outcome(ANY, blocks(ANY, sky, 130))
    assert not shifts_hz
    assert "too few stations agree" in state


def test_the_channels_of_9_khz_are_recognised():
    stations = {hz: steady(0, 0.1) for hz in (801e3, 819e3, 837e3)}
    assert outcome(ANY, blocks(ANY, stations, 75))[1] == ["ok"]


@pytest.mark.parametrize("clock", [Clock(), Clock((1e6,))])
def test_a_band_that_can_hold_no_reference_is_refused(clock):
    with pytest.raises(InputError, match="trusted"):
        ClockCorrection(Radio("home", 240e3, 10.005e6, clock=clock), [10e6])
