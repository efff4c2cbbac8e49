"""The chunks of a WAV file, RF64 included."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tidwatch.errors import InputError
from tidwatch.sources.iq.encoding import SampleType
from tidwatch.textfile import signature

UNKNOWN_SIZE = 0xFFFFFFFF
HEADER = struct.Struct("<4sI")

_FORMAT = struct.Struct("<HHIIHH")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


class Chunk(NamedTuple):
    """Its content is `size` bytes from `offset` on. If the file ends early, more are `lost`."""

    name: bytes
    offset: int
    size: int
    lost: int = 0

    def read(self, file: BinaryIO, at_most: int) -> bytes:
        """Return the start of the content, filled up with zeros."""
        file.seek(self.offset)
        return file.read(min(self.size, at_most)).ljust(at_most, b"\0")


def is_wav(path: Path) -> bool:
    """Return whether `path` starts as a WAV file does."""
    start = signature(path)
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:] == b"WAVE"


def chunks(path: Path, file: BinaryIO) -> Iterator[Chunk]:
    """Yield each chunk in turn."""
    offset, end, long_size = 12, path.stat().st_size, 0
    while offset + HEADER.size <= end:
        file.seek(offset)
        name, size = HEADER.unpack(file.read(HEADER.size))
        offset += HEADER.size
        if name == b"data" and size == UNKNOWN_SIZE:
            size = long_size or end - offset
        if offset + size > end:
            yield Chunk(name, offset, end - offset, lost=offset + size - end)
            return
        if name == b"ds64":
            long_size = int.from_bytes(Chunk(name, offset, size).read(file, 16)[8:], "little")
        # A recorder that crashed, or passed 4 GB, leaves a size that is too small.
        if name == b"data" and not _is_boundary(file, offset + size + size % 2, end):
            size = end - offset
        yield Chunk(name, offset, size)
        offset += size + size % 2


def _is_boundary(file: BinaryIO, offset: int, end: int) -> bool:
    if offset + HEADER.size > end:
        return True
    file.seek(offset)
    name, size = HEADER.unpack(file.read(HEADER.size))
    return bool(re.fullmatch(rb"[A-Za-z_][\w ]{3}", name)) and offset + size <= end


def read_format(path: Path, file: BinaryIO, chunk: Chunk) -> tuple[SampleType, float]:
    """Return the sample type and the rate that a ``fmt`` chunk gives."""
    content = chunk.read(file, 26)
    code, channels, rate_hz, _, _, bits = _FORMAT.unpack_from(content)
    code = int.from_bytes(content[24:], "little") if code == _EXTENSIBLE else code
    if channels % 2:
        raise InputError(f"{path}: this is audio, and IQ needs two channels")
    kind = {_PCM: "u" if bits == 8 else "i", _FLOAT: "f"}.get(code)
    try:
        return SampleType.named(f"c{kind}{bits}", channels // 2), float(rate_hz)
    except ValueError:
        found = f"format {code} with {channels} channels of {bits} bits"
        raise InputError(f"{path}: WAV must hold plain integers or floats, not {found}") from None


def chunk(name: bytes, content: bytes) -> bytes:
    """Return a whole chunk."""
    return HEADER.pack(name, len(content)) + content


def format_chunk(rate_hz: float) -> bytes:
    """Return the ``fmt`` chunk of 16-bit IQ."""
    if rate_hz % 1:
        raise InputError(f"WAV cannot hold a rate of {rate_hz:.12g} samples a second")
    return chunk(b"fmt ", _FORMAT.pack(_PCM, 2, int(rate_hz), 4 * int(rate_hz), 4, 16))
