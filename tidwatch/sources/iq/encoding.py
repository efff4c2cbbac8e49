"""Interleaved I and Q as bytes, read and written a block at a time."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tidwatch.errors import InputError
from tidwatch.science.channelizer import as_complex
from tidwatch.sources.files.archives import shown
from tidwatch.sources.iq.samples import block_samples
from tidwatch.stream.records import Samples
from tidwatch.textfile import warn

MAX_CHANNELS = 256  # More than any radio has, so a larger count is a damaged header.

_SNIFFED = 2**14  # Samples: enough to tell an even spread within a few per cent.
_THREE_BYTES = np.dtype([("low", "u1"), ("high", "<i2")])


@dataclass(frozen=True)
class SampleType:
    """How one of I and Q is stored, and how many channels are interleaved."""

    part: np.dtype[Any]
    channels: int = 1

    @classmethod
    def named(cls, name: str, channels: int = 1) -> Self:
        """Read a name such as ``cu8``, ``cs16``, ``ci16_le`` or ``cf32_be``."""
        found = re.fullmatch(r"c(f32|f64|[isu](?:8|16|32)|[is]24$)(?:_([lb])e)?", name)
        if not found:
            raise ValueError(f"{name[:40]!r} is no complex sample type, such as cu8, cs16 or cf32")
        if not (isinstance(channels, int) and 1 <= channels <= MAX_CHANNELS):
            raise ValueError(f"there must be 1 to {MAX_CHANNELS} channels of IQ")
        order, kind, size = ">" if found[2] == "b" else "<", found[1][0], int(found[1][1:]) // 8
        part = _THREE_BYTES if size == 3 else np.dtype(f"{order}{kind.replace('s', 'i')}{size}")
        return cls(part, channels)

    @property
    def size(self) -> int:
        """Bytes in one complex sample of every channel."""
        return 2 * self.channels * self.part.itemsize

    @property
    def full_scale(self) -> float:
        """The largest I or Q, once decoded and made complex."""
        scaled = self.part.kind == "f" or (self.part == np.uint8 and self.channels == 1)
        return 1.0 if scaled else 2.0 ** (8 * self.part.itemsize - 1)

    def decode(self, parts: NDArray[Any]) -> NDArray[Any]:
        """Turn interleaved parts into the `data` of `Samples`. uint8 stays as it is, for speed."""
        if self.part == np.uint8 and self.channels == 1:
            return parts.reshape(-1, 2)
        if self.part == _THREE_BYTES:
            parts = 256.0 * parts["high"] + parts["low"]
        elif self.part.kind == "u":
            parts = parts - np.iinfo(self.part).max / 2
        with np.errstate(over="ignore", invalid="ignore"):  # Such samples become a gap.
            data = np.asarray(parts, np.float32).view(np.complex64)
        return data.reshape(-1, self.channels) if self.channels > 1 else data

    def encode(self, data: NDArray[Any], rms: float) -> bytes:
        """Store samples of about this `rms`. Integers keep room for fading and lightning."""
        if data.dtype == np.uint8 == self.part:
            return data.tobytes()
        parts = np.ascontiguousarray(as_complex(data)).view(np.float32)
        if self.part.kind != "f":
            limits = np.iinfo(self.part)
            middle = limits.max / 2 if self.part.kind == "u" else 0
            gain = (limits.max - middle) / (4 * self.part.itemsize**2 * rms)
            parts = np.rint(gain * parts + middle).clip(limits.min, limits.max)
        return parts.astype(self.part).tobytes()


@dataclass(frozen=True)
class Span:
    """`count` unbroken samples from byte `offset` on. The first is number `first` of its anchor."""

    anchor_s: float
    first: int
    offset: int
    count: int


def read_blocks(
    path: Path, sample_type: SampleType, rate_hz: float, spans: Iterable[Span]
) -> Iterator[Samples]:
    """Yield the samples of each span of a file."""
    step = max(1, block_samples(rate_hz) // sample_type.channels)
    with path.open("rb") as file:
        for span in spans:
            file.seek(span.offset)
            for done in range(0, span.count, step):
                wanted = 2 * sample_type.channels * min(step, span.count - done)
                parts = np.fromfile(file, sample_type.part, wanted)
                if len(parts) < wanted:
                    raise InputError(f"{path}: the file has shrunk since it was opened")
                data = sample_type.decode(parts)
                yield Samples(span.anchor_s, span.first + done, rate_hz, data)


def warn_unless_iq(path: Path, sample_type: SampleType, span: Span) -> None:
    """Say if the first samples cannot be I and Q, as they would still give a plausible shift."""
    if sample_type.channels > 1 or span.count < _SNIFFED / 16:
        return
    parts = np.fromfile(path, sample_type.part, 2 * min(span.count, _SNIFFED), offset=span.offset)
    i, q = parts[::2], parts[1::2]
    is_still = [(each == each[0]).all() for each in (i, q)]
    if is_still[0] != is_still[1] or (not is_still[0] and (i == q).all()):
        cause = "its channels are the same, or one is silent: if it is audio, a shift has no sign"
    elif parts.dtype.kind in "iu" and _fills_evenly(i) and not _fills_evenly(q):
        cause = "I looks like the low bits of Q, so its samples may be wider: see --sample-type"
    else:
        return
    warn(shown(f"{path}: {cause}"))


def _fills_evenly(parts: NDArray[Any]) -> bool:
    limits = np.iinfo(parts.dtype)
    counts, _ = np.histogram(parts, 4, (limits.min, limits.max + 1))
    return bool(counts.min() > 0.7 * counts.max())


def warn_cut_short(path: Path, or_else: str = "") -> None:
    """Say that a file ends too soon."""
    warn(shown(f"{path}: the file is cut short{or_else}; its whole samples are used"))


def whole_samples(path: Path, size: int, sample_type: SampleType, or_else: str = "") -> int:
    """Return how many samples so many bytes hold."""
    count, rest = divmod(size, sample_type.size)
    if count and rest:
        warn_cut_short(path, or_else)
    return count


def unbroken(blocks: Iterable[Samples], sample_type: SampleType) -> tuple[float, Iterator[bytes]]:
    """Return when samples start, and their bytes, for a format that cannot mark a gap.

    Short gaps are filled with zeros, as recorders do, and so read back as gaps.
    """
    rest = iter(blocks)
    first = next(rest)
    if as_complex(first.data).ndim > 1:
        raise InputError("only SigMF can hold the several antennas of this scenario")
    rms = float(np.sqrt(np.mean(np.abs(as_complex(first.data)) ** 2))) or 1.0

    def pieces() -> Iterator[bytes]:
        written, longest = 0, block_samples(first.rate_hz)
        for block in chain([first], rest):
            number = round((block.anchor_s - first.anchor_s) * first.rate_hz) + block.first
            if (missing := number - first.first - written) > longest:
                raise InputError("only SigMF can hold the long gaps of this scenario")
            if missing > 0:
                yield bytes(missing * sample_type.size)
                written += missing
            yield sample_type.encode(block.data, rms)
            written += len(block.data)

    return first.time_s, pieces()
