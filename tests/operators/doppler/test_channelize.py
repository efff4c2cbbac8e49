import numpy as np
import pytest

from tests.jig import check_operator
from tidwatch.operators.doppler.channelize import Channelize
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

RADIO = Radio("a", 240e3, 1e6)
RASTER_HZ = [1e6 + 10e3 * number for number in range(-11, 12)]
LONE_HZ = [1_012_345.678, 955_555.5]


def tone(frequency_hz, seconds=1.0, first=0):
    times_s = (first + np.arange(round(seconds * RADIO.rate_hz))) / RADIO.rate_hz
    data = 0.5 * np.exp(2j * np.pi * (frequency_hz - RADIO.centre_hz) * times_s)
    return Samples(100.0, first, RADIO.rate_hz, data.astype(np.complex64))


def as_uint8(block):
    pairs = np.rint(127.5 * block.data.view(np.float32) + 127.5).astype(np.uint8)
    return Samples(block.anchor_s, block.first, block.rate_hz, pairs.reshape(-1, 2))


@pytest.mark.parametrize("carriers_hz", [RASTER_HZ, LONE_HZ])
@pytest.mark.parametrize("form", [lambda block: block, as_uint8])
def test_a_tone_keeps_its_size_and_phase_in_its_own_channel(carriers_hz, form):
    block = form(tone(carriers_hz[1] + 1.5, first=777))
    [out] = Channelize(RADIO, carriers_hz).run([block])
    times_s = (out.first + np.arange(len(out.data))) / out.rate_hz
    assert np.abs(out.data[:, 1] - 0.5 * np.exp(2j * np.pi * 1.5 * times_s)).max() < 0.005
    check_operator(lambda: Channelize(RADIO, carriers_hz), [block], delay_s=2 / out.rate_hz)


@pytest.mark.parametrize("off_hz", [0.3, 3.9, 46.1, 53.9, 104, 5001])
def test_nothing_leaks_above_80_db_into_the_four_hertz_round_another_carrier(off_hz):
    [out] = Channelize(RADIO, RASTER_HZ).run([tone(RASTER_HZ[5] + off_hz)])
    levels_db = 20 * np.log10(np.abs(out.data).max(axis=0) / 0.5)
    assert (np.delete(levels_db, 5) if off_hz < 4 else levels_db).max() < -80


def test_no_output_spans_a_gap_and_later_times_stand():
    before, after = tone(1e6 + 1), tone(1e6 + 1, first=500_001)
    _, second = Channelize(RADIO, RASTER_HZ).run([before, after])
    assert second.time_s > after.time_s
    assert np.angle(second.data[0, 11] * np.exp(-2j * np.pi * second.time_s)) == pytest.approx(
        0, abs=1e-3
    )
