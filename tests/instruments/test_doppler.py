import numpy as np
import pytest

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.instruments.doppler import INSTRUMENT
from tidwatch.service import wiring
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.radios.dongle import Crystal, Dongle, sky_wave
from tidwatch.sim.radios.wideband import steady
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Event, Observation, Samples

HOME_DEG = RECEIVERS_DEG["hanover"]
WGY = {"name": "wgy", "carrier_hz": 810e3, "transmitter": "WGY"}


def observe(radio, data, *arrays):
    front_end = INSTRUMENT.front_end(radio, [Array(**each) for each in arrays])
    records = front_end.run([Samples(1.7e9, 0, radio.rate_hz, data)])
    return [record for record in records if isinstance(record, Observation)]


def tone(shift_hz):
    noise = np.random.default_rng(0).normal(0, 0.1, (3000, 2)).view(complex)[:, 0]
    return (np.exp(2j * np.pi * shift_hz * np.arange(3000) / 10) + noise).astype(np.complex64)


def test_one_receiver_and_several_transmitters_are_an_array():
    # Paths run both ways: the ring's receivers transmit, and its transmitter's site listens.
    wave = Wave(230.0, 140.0, 900.0, lift_for(0.2, 900.0), 1.7e9 + 600, cycles=5)
    ring = Ring(Ionosphere(WGY_DEG, 1.7e9, 5400.0, (wave,)))
    offsets_hz = dict(zip(RECEIVERS_DEG, range(-100, 101, 50), strict=True))
    elapsed_s = np.arange(0, 5400, 1 / 250)
    data = np.random.default_rng(0).normal(0, 1, (len(elapsed_s), 2)).view(complex)[:, 0]
    for name, offset_hz in offsets_hz.items():
        data += sky_wave(ring, name, 1, offset_hz)(elapsed_s)
    transmitters = {
        name: {"carrier_hz": 810e3 + hz, "position": RECEIVERS_DEG[name]}
        for name, hz in offsets_hz.items()
    }
    local = {"local": {"carrier_hz": 810_025, "position": WGY_DEG}}
    array = {"name": "home", "transmitters": transmitters | local}
    rows = observe(Radio("home", 250.0, 810e3, WGY_DEG), data, array)

    *_, event = (r for r in wiring.detectors([Array(**array)]).run(rows) if isinstance(r, Event))
    assert {row.station for row in rows} == {f"home-{name}" for name in RECEIVERS_DEG}
    assert {row.carrier_hz for row in rows} == {None}
    assert event.kind == "tid"
    assert event.speed_m_s == pytest.approx(230, rel=0.1)
    assert event.azimuth_deg == pytest.approx(140, abs=6)


def test_the_first_of_several_channels_is_measured_for_each_array_that_wants_it():
    data = np.column_stack([tone(0.5), tone(-1.0)])
    rows = observe(Radio("home", 10.0, 810e3, HOME_DEG), data, WGY, WGY | {"name": "other"})
    assert {row.array for row in rows} == {"wgy", "other"}
    assert [row.value for row in rows] == pytest.approx([0.5] * len(rows), abs=0.002)


def test_one_band_may_hold_several_carriers_of_a_transmitter():
    elapsed_s = np.arange(0, 300, 1 / 250)
    data = np.random.default_rng(0).normal(0, 0.1, (len(elapsed_s), 2)).view(complex)[:, 0]
    data += np.exp(2j * np.pi * -49.5 * elapsed_s) + np.exp(2j * np.pi * 49.0 * elapsed_s)
    array = WGY | {"carrier_hz": [809_950, 810_050]}
    rows = observe(Radio("home", 250.0, 810e3, HOME_DEG), data, array)
    found = {(row.station, row.carrier_hz, round(row.value, 2)) for row in rows}
    assert found == {("home", 809_950, 0.5), ("home", 810_050, -1.0)}


def test_a_receiver_beside_the_transmitter_is_a_reference():
    [near, *_] = observe(Radio("near", 10.0, 810e3, (42.8, -74.0)), tone(0.5), WGY)
    [far, *_] = observe(Radio("far", 10.0, 810e3, HOME_DEG), tone(0.5), WGY)
    assert (near.reference, far.reference) == (True, False)
    assert (far.lat_deg, far.lon_deg) == pytest.approx((43.25, -73.15), abs=0.01)


@pytest.mark.parametrize(("clock", "shift_hz"), [(813e3, 7.0), ("trusted", 7.0 - 40 * 0.81)])
def test_a_recording_takes_its_array_s_clock_and_its_carrier_is_found(clock, shift_hz):
    dongle = Dongle({810e3: steady(7.0, 0.05), 813e3: steady(0, 0.2)}, Crystal(40))
    data = np.concatenate(list(dongle.samples(811e3, 6000, 0, 200)))
    rows = observe(Radio("home", 6000.0, 811e3, HOME_DEG), data, WGY | {"clock": clock})
    assert len(rows) >= 3
    assert [row.value for row in rows] == pytest.approx([shift_hz] * len(rows), abs=0.003)


def test_a_carrier_cannot_measure_its_own_clock():
    with pytest.raises(InputError, match="810000 Hz is being measured"):
        observe(Radio("home", 10.0, 810e3, HOME_DEG), tone(0), WGY | {"clock": 810e3})
