"""IQ in WAV files, as SDR#, HDSDR, SDRuno and their like record it."""

import logging
import struct
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.sources.iq import kiwi, riff
from tidwatch.sources.iq.encoding import SampleType, Span, read_blocks, unbroken
from tidwatch.sources.iq.metadata import Metadata, from_name, name_for, utc_in_name
from tidwatch.sources.iq.samples import NAMED_TO_S
from tidwatch.sources.recording import Format, Writer, iq_reader
from tidwatch.stream import utc
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

log = logging.getLogger(__name__)

# The `auxi` chunk: start and stop as Windows' SYSTEMTIME, then the centre frequency.
_AUXI = struct.Struct("<8H16xI")
_AUXI_BYTES = 164  # As recorders write it, with room for the next file's name.
_MAX_CHUNKS = 100  # A header has a handful; a KiwiSDR's file has one for every block.
_LEAST_ZONE_S = 900.0  # Time zones are whole quarters of an hour.


def read(path: Path, given: Metadata) -> list[Feed]:
    """Open a file. Its time and frequency come from the user, its chunks or else its name."""
    with path.open("rb") as file:
        found = {chunk.name: chunk for chunk in islice(riff.chunks(path, file), _MAX_CHUNKS)}
        if b"fmt " not in found or b"data" not in found:
            raise InputError(f"{path}: the file is cut short, or lacks a format or data chunk")
        sample_type, rate_hz = riff.read_format(path, file, found[b"fmt "])
        if b"kiwi" in found:
            return [kiwi.read(path, given, sample_type, rate_hz)]
        auxi = found[b"auxi"].read(file, _AUXI.size) if b"auxi" in found else bytes(_AUXI.size)
    metadata = from_name(path, given | _from_auxi(path, auxi) | Metadata(rate_hz=rate_hz))
    start_s, _, rate_hz = metadata.require(path)
    data = found[b"data"]
    span = Span(start_s, 0, data.offset, data.size // sample_type.size)
    blocks = partial(read_blocks, path, sample_type, rate_hz, [span])
    return [metadata.feed(path, blocks, span.count / rate_hz, slack_s=NAMED_TO_S)]


def _from_auxi(path: Path, content: bytes) -> Metadata:
    year, month, _, day, hour, minute, second, millisecond, centre_hz = _AUXI.unpack(content)
    try:
        start = datetime(year, month, day, hour, minute, second, 1000 * millisecond, UTC)
    except ValueError:  # Some recorders leave it blank, and one puts XML there.
        return Metadata()
    start_s, named_s = start.timestamp(), utc_in_name(path)
    if named_s is not None and abs(named_s - start_s) > _LEAST_ZONE_S - 60:
        inside = utc.iso(start_s).removesuffix("Z")
        log.warning("%s: the time in its name is used; the %s inside may be local", path, inside)
        start_s = named_s
    return Metadata(start=start_s, centre_hz=float(centre_hz) or None)


def write(folder: Path, radio: Radio, blocks: Iterable[Samples], *, rf64: bool = False) -> Path:
    """Save 16-bit samples with an ``auxi`` chunk; as RF64 if asked, or if they pass 4 GB."""
    start_s, pieces = unbroken(blocks, SampleType.named("cs16"))
    start = datetime.fromtimestamp(start_s, UTC)
    auxi = _AUXI.pack(
        *(start.year, start.month, start.isoweekday() % 7, start.day),
        *(start.hour, start.minute, start.second, start.microsecond // 1000),
        0 if radio.centre_hz % 1 else int(radio.centre_hz),
    )
    auxi = auxi.ljust(_AUXI_BYTES, b"\0")
    described = riff.format_chunk(radio.rate_hz) + riff.chunk(b"auxi", auxi)

    def header(size: int, total: int) -> bytes:
        long = rf64 or total >= riff.UNKNOWN_SIZE
        sizes = struct.pack("<3QI", total, size, size // 4, 0)
        return (
            riff.HEADER.pack(*((b"RF64", riff.UNKNOWN_SIZE) if long else (b"RIFF", total)))
            + b"WAVE"
            + riff.chunk(b"ds64" if long else b"JUNK", sizes)
            + described
            + riff.HEADER.pack(b"data", riff.UNKNOWN_SIZE if long else size)
        )

    path = folder / f"{name_for(radio, start_s)}.wav"
    with path.open("wb") as file:
        file.write(header(0, 0))
        size = sum(map(file.write, pieces))
        total = file.tell() - riff.HEADER.size
        file.seek(0)
        file.write(header(size, total))
    return path


_WRITERS: dict[str, Writer] = {"wav": write, "rf64": partial(write, rf64=True), "kiwi": kiwi.write}
FORMAT = Format("IQ WAV", riff.is_wav, iq_reader(read), writers=_WRITERS)
