from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recorded import START_S, seeded
from tidwatch.sources.files import names
from tidwatch.sources.iq.metadata import Metadata, from_name


@pytest.mark.parametrize(
    ("name", "station", "rate_hz", "is_zoned"),
    [
        ("SDRSharp_20201210_003000Z_810000Hz_IQ.wav", None, None, True),
        ("2020_12_10/00-30-00_810000Hz.wav", None, None, False),
        ("HDSDR_20201210_003000Z_810kHz_RF.wav", None, None, True),
        ("jenny_jump_SDRuno_20201210_003000Z_810kHz.wav", "jenny_jump", None, True),
        ("SDRconnect_IQ_20201210_003000_810000HZ.wav", None, None, False),
        ("20201210T003000Z_810000_kiwi-2_iq.wav", "kiwi-2", None, True),
        ("gqrx_20201210_003000_810000_2400000_fc.raw", None, 2.4e6, True),
        ("sigdigger_20201210_003000Z_250000_810000_float32_iq.raw", None, 250e3, True),
        ("sigdigger_20201210_003000Z_500_810000_unsigned8_iq.raw", None, 500, True),
        ("rx_1_2020-12-10T00-30-00Z_0.81MHz_250ksps.cu8", "rx_1", 250e3, True),
        ("baseband_810000Hz_00-30-00_10-12-2020.wav", None, None, False),
        ("10-Dec-2020 003000.000 0.810MHz.wav", None, None, False),
        ("rec_2020-12-10T00_30_00_000_810kHz.wav", "rec", None, True),
        ("810k2020-12-10T00:30:00.0Z.wav", None, None, True),
        ("810k2020-12-10T00_30_00.0Z.wav", None, None, True),
        ("2020-12-10_00-30-00_2400000SPS_810000Hz.cf32", None, 2.4e6, False),
        ("K1ABC_20201209T193000-0500_810kHz.wav", "K1ABC", None, True),
        ("rec_2020-12-10_12-30-00_AM_BW20Hz_0_81MHz.wav", "rec", None, False),
        ("810kHz/rec_1607560200 - Copy.wav", "rec", None, True),
        ("rec_20201210_060000_UTC+0530_810kHz.wav", "rec", None, True),
        ("rec_20201210_060000UTC+05\uf03a30_810kHz.wav", "rec", None, True),
        ("rec_20201209_193000-UTC-0500_810kHz.wav", "rec", None, True),
        ("rec 2020-12-10 05.30.00 GMT+5 0.81MHz.wav", "rec", None, True),
        ("rec_2020-12-10T01:30:00+01_810kHz.wav", "rec", None, True),
        ("rec-20201210-003000UTC-810kHz.wav", "rec", None, True),
        ("rec_2020-12-10_00h30m00s_0p81MHz.wav", "rec", None, False),
        ("rec_1607560200000_810kHz.wav", "rec", None, True),
        ("kiwi.local_2020-12-10T00_30_00Z_810.00_iq.wav", "kiwi.local", None, True),
        ("K1ABC 10.12.2020 0030Z 0,81 MHz.wav", "K1ABC", None, True),
    ],
)
def test_what_names_say(name, station, rate_hz, is_zoned):
    said = from_name(Path(name), Metadata())
    assert (said.start, said.centre_hz, said.rate_hz) == (START_S, 810e3, rate_hz)
    assert said.may_be_local != is_zoned
    assert names.read(names.stem(Path(name))).station == station


@pytest.mark.parametrize("name", ["x_20201210_100000Hz", "x_20201210_1000kHz", "20201310_003000Z"])
def test_what_is_no_time(name):
    assert names.read(name).clock_s is None


@pytest.mark.parametrize("zone", ["UTC+5.5", "UTC-3.5", "UTC+0517", "GMT\u22125"])
def test_an_offset_that_is_not_understood_leaves_the_zone_in_doubt(zone):
    assert from_name(Path(f"rec_20201210_060000_{zone}_810kHz.wav"), Metadata()).may_be_local


PIECES = [*"_-.:TZk 09", "2020", "12", "10", "0030", "Dec", "Hz", "sps", "UTC", "+05", "sigdigger_"]


@seeded
@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=20), st.integers(1, 50))
def test_any_name_is_read(pieces, times):
    name = names.read(text := "".join(pieces) * times)
    assert 0 <= (name.clock_s or 0) < 86400
    assert len(names.telling((text,))) <= 1
