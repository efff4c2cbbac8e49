"""IQ in WAV files, as SDR#, HDSDR, SDRuno and their like record it."""

import re
import struct
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.sources.files import names
from tidwatch.sources.iq import kiwi, riff
from tidwatch.sources.iq.encoding import (
    SampleType,
    Span,
    read_blocks,
    unbroken,
    warn_cut_short,
    warn_unless_iq,
)
from tidwatch.sources.iq.metadata import (
    NAMED_TO_S,
    Metadata,
    Segment,
    from_name,
    is_counted,
    name_for,
    named,
)
from tidwatch.sources.recording import Format, Writer, iq_reader
from tidwatch.stream import utc
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples
from tidwatch.textfile import warn

# The `auxi` chunk: start and stop as Windows' SYSTEMTIME, then the centre frequency.
_AUXI = struct.Struct("<8H16xI")
_AUXI_BYTES = 164  # As recorders write it, with room for the next file's name.
_MAX_CHUNKS = 100  # A header has a handful; a KiwiSDR's file has one for every block.
_XML_BYTES = 16384  # SDR Console puts XML there, of a few thousand.
_LEAST_ZONE_S = 900.0 - 60  # Time zones are whole quarters of an hour, and clocks a little off.
_AUDIO = re.compile(r"^audio_|_AF(_\d+)?$")  # As SDR++, and HDSDR and SDR#, name it.


def read(path: Path, given: Metadata) -> list[Segment]:
    """Open a file. Its time and frequency come from the user, its chunks or else its name."""
    if _AUDIO.search(names.stem(path)):
        raise InputError(f"{path}: by its name this is audio, and IQ is needed")
    with path.open("rb") as file:
        found = {chunk.name: chunk for chunk in islice(riff.chunks(path, file), _MAX_CHUNKS)}
        if b"fmt " not in found or b"data" not in found:
            raise InputError(f"{path}: the file is cut short, or lacks a format or data chunk")
        sample_type, rate_hz = riff.read_format(path, file, found[b"fmt "])
        if b"kiwi" in found:
            return [kiwi.read(path, given, sample_type, rate_hz)]
        auxi = found[b"auxi"].read(file, _XML_BYTES) if b"auxi" in found else bytes(_AUXI.size)
    stated = _from_xml(auxi) or _from_auxi(path, auxi, given)
    metadata, data = from_name(path, given | stated | Metadata(rate_hz=rate_hz)), found[b"data"]
    span, (_, rate_hz) = (
        Span(0.0, 0, data.offset, data.size // sample_type.size),
        metadata.require(path),
    )
    if span.count and (data.lost or data.size % sample_type.size):
        warn_cut_short(path)
    warn_unless_iq(path, sample_type, span)
    blocks = partial(read_blocks, path, sample_type, rate_hz, [span])
    segment = metadata.segment(named(path), blocks, (0, span.count / rate_hz), NAMED_TO_S)
    return [replace(segment, lost_s=round(data.lost / sample_type.size) / rate_hz)]


def _from_xml(content: bytes) -> Metadata | None:
    text = content.replace(b"\0", b"")  # It may be UTF-16.
    keys = b"UTCSeconds", b"RadioCenterFreq"
    found = [re.search(key + rb"""\s*=\s*["'](\d{1,12}(\.\d+)?)["']""", text) for key in keys]
    start_s, centre_hz = (float(each[1]) or None if each else None for each in found)
    return Metadata(start_s, centre_hz) if any(found) else None


def _from_auxi(path: Path, content: bytes, given: Metadata) -> Metadata:
    """Its time is meant to be UTC. A name in UTC, or one with the same time, may show otherwise."""
    year, month, _, day, hour, minute, second, millisecond, centre_hz = _AUXI.unpack_from(content)
    try:
        start = datetime(year, month, day, hour, minute, second, 1000 * millisecond, UTC)
    except ValueError:  # Some recorders leave it blank.
        return Metadata()
    tuned, start_s = Metadata(centre_hz=float(centre_hz) or None), start.timestamp()
    name = from_name(path, Metadata())
    if name.start is None:
        return tuned | Metadata(start_s)
    if abs(name.start - start_s) < _LEAST_ZONE_S:
        return tuned | (given.in_zone(path, start_s) if name.may_be_local else Metadata(start_s))
    if name.may_be_local or is_counted(named(path)):  # The name may have the first file's time.
        return tuned | Metadata(start_s)
    if not names.ALWAYS_UTC.search(path.name):
        inside = utc.iso(start_s).removesuffix("Z")
        warn(f"{path}: the time in its name is used; the {inside} inside may be local")
    return tuned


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
