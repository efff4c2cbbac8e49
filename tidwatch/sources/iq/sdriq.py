"""SDRangel's own recordings: a header of 32 bytes, and then the samples."""

import struct
import zlib
from functools import partial
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.sources.iq.encoding import SampleType, Span, read_blocks, whole_samples
from tidwatch.sources.iq.metadata import Metadata, Segment, named
from tidwatch.sources.recording import Format, iq_reader
from tidwatch.sources.tables.parsing import LATEST_S

# Rate, centre, Unix time, bits of a sample, filler, and a checksum of all these.
_HEADER = struct.Struct("<IQQI4xI")
_TYPES = {16: "cs16", 24: "cs32"}
_SLACK_S = 0.5  # The time is taken when the file is opened, a buffer away from its first sample.


def recognises(path: Path) -> bool:
    """Return whether `path` is named as one."""
    return path.suffix.lower() == ".sdriq" and path.is_file()


def read(path: Path, given: Metadata) -> list[Segment]:
    """Open a file. Older ones have their time in seconds, and newer ones in milliseconds."""
    with path.open("rb") as file:
        header = file.read(_HEADER.size).ljust(_HEADER.size, b"\0")
    rate_hz, centre_hz, stamp, bits, checksum = _HEADER.unpack(header)
    if bits not in _TYPES or checksum != zlib.crc32(header[:-4]):
        raise InputError(f"{path}: the header is damaged; SDRangel's rescuesdriq can repair it")
    metadata = given | Metadata(stamp / 1e3 if stamp > LATEST_S else stamp, centre_hz, rate_hz)
    sample_type, (_, rate_hz) = SampleType.named(_TYPES[bits]), metadata.require(path)
    count = whole_samples(path, path.stat().st_size - _HEADER.size, sample_type)
    blocks = partial(read_blocks, path, sample_type, rate_hz, [Span(0.0, 0, _HEADER.size, count)])
    slack_s = _SLACK_S + (stamp <= LATEST_S)
    return [metadata.segment(named(path), blocks, (0, count / rate_hz), slack_s)]


FORMAT = Format("SDRangel's sdriq", recognises, iq_reader(read))
