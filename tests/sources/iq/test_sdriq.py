import struct
import zlib

import numpy as np
import pytest

from tests.recorded import START_S, interleaved, iq, noise, opened, records
from tidwatch.errors import InputError


def save(path, stamp, bits):
    header = struct.pack("<IQQII", 10, 810_000, int(stamp), bits, 0)
    samples = interleaved(noise(100), "<i2" if bits == 16 else "<i4").tobytes()
    path.write_bytes(header + struct.pack("<I", zlib.crc32(header)) + samples)
    return path


@pytest.mark.parametrize(("stamp", "bits"), [(START_S, 16), (1000 * START_S, 24)])
def test_the_header_says_all(tmp_path, stamp, bits):
    [feed] = opened(save(tmp_path / "a.sdriq", stamp, bits))
    assert (feed.radio.centre_hz, feed.span_s) == (810e3, (START_S, START_S + 10))
    assert np.array_equal(iq(records(feed)), noise(100))


def test_a_damaged_header_is_refused(tmp_path):
    path = save(tmp_path / "a.sdriq", START_S, 16)
    path.write_bytes(b"\x0b" + path.read_bytes()[1:])
    with pytest.raises(InputError, match="header is damaged"):
        opened(path)
