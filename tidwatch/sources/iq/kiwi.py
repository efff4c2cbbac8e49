"""KiwiSDR IQ: a WAV file of many short data chunks, each after its GPS time."""

import math
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise
from pathlib import Path
from statistics import median

import numpy as np

from tidwatch.errors import InputError
from tidwatch.sources.iq import riff
from tidwatch.sources.iq.encoding import SampleType, unbroken, warn_cut_short
from tidwatch.sources.iq.metadata import NAMED_TO_S, Metadata, Segment, from_name, named
from tidwatch.sources.iq.samples import block_samples
from tidwatch.stream import utc
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

STAMP = struct.Struct("<BxII")  # Seconds since the last fix; second of the week; nanosecond.
NO_FIX = 255
_WEEK_S = 7 * 86400
FIRST_WEEK_S = 315_964_800 - 18  # GPS time has led UTC by 18 s since 2017.
_SURVEYED_CHUNKS = 500  # Twenty seconds: past the stale stamps, and quick to read.
_CHUNK_SAMPLES = 512  # As the receiver sends them.
_SLIP_S = 0.02  # Less than a chunk lasts at any of the receiver's rates.


@dataclass(frozen=True, slots=True)
class _Piece:
    stamp_s: float  # NaN if there is none.
    has_fix: bool
    count: int
    content: bytes


def read(path: Path, given: Metadata, sample_type: SampleType, nominal_hz: float) -> Segment:
    """Open a file. GPS gives the true rate and start, and shows where chunks were lost.

    It counts seconds of the week only, so the name or the user must give the date.
    """
    with path.open("rb") as file:
        total = riff.HEADER.unpack(file.read(riff.HEADER.size))[1]
    if path.stat().st_size < total < riff.UNKNOWN_SIZE:
        warn_cut_short(path)
    metadata = from_name(path, given | Metadata(rate_hz=nominal_hz))
    (_, rate_hz), start_s = metadata.require(path), metadata.start
    first = list(islice(_pieces(path, sample_type), _SURVEYED_CHUNKS))
    sound = [i for i, pair in enumerate(pairwise(first)) if _agree(*pair, rate_hz)]
    if sound and given.rate_hz is None:
        rate_hz = round(median(first[i].count / _apart_s(*first[i : i + 2]) for i in sound), 4)
    origin_s = math.nan  # The stamp that the first sample should have had.
    if sound:
        origin_s = first[sound[0]].stamp_s - sum(p.count for p in first[: sound[0]]) / rate_hz
        if first[sound[0]].has_fix and start_s is not None:
            start_s += within_a_week(FIRST_WEEK_S + origin_s - start_s)
            metadata = replace(metadata, start=start_s, may_be_local=False)
    # Counting the samples would take a pass over the whole file.
    stored = sum(len(p.content) + STAMP.size + 2 * riff.HEADER.size for p in first)
    count = sum(piece.count for piece in first) * path.stat().st_size / max(stored, 1)
    return replace(metadata, rate_hz=rate_hz).segment(
        named(path),
        lambda: _blocks(path, sample_type, rate_hz, origin_s),
        (0, count / rate_hz),
        slack_s=_SLIP_S if sound and first[sound[0]].has_fix else NAMED_TO_S,
    )


def _pieces(path: Path, sample_type: SampleType) -> Iterator[_Piece]:
    age_s, stamp_s = NO_FIX, math.nan
    with path.open("rb") as file:
        for chunk in riff.chunks(path, file):
            if chunk.name == b"kiwi":
                age_s, second, nanosecond = STAMP.unpack(chunk.read(file, STAMP.size))
                stamp_s = second + nanosecond / 1e9 if second or nanosecond else math.nan
            elif chunk.name == b"data" and (count := chunk.size // sample_type.size):
                if count > 2**20:
                    raise InputError(f"{path}: a chunk is damaged, at byte {chunk.offset:,}")
                content = chunk.read(file, count * sample_type.size)
                yield _Piece(stamp_s, age_s < NO_FIX, count, content)
                stamp_s = math.nan


def within_a_week(seconds: float) -> float:
    return (seconds + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2


def _apart_s(piece: _Piece, following: _Piece) -> float:
    return within_a_week(following.stamp_s - piece.stamp_s)


def _agree(piece: _Piece, following: _Piece, rate_hz: float) -> bool:
    """Return whether the next stamp bears this one out. The first few of a file are stale."""
    return abs(_apart_s(piece, following) * rate_hz / piece.count - 1) < 1e-3


def _blocks(
    path: Path, sample_type: SampleType, rate_hz: float, origin_s: float
) -> Iterator[Samples]:
    step, anchor_s, first, held = block_samples(rate_hz), 0.0, 0, bytearray()
    end = _Piece(math.nan, False, 0, b"")
    for piece, following in pairwise(chain(_pieces(path, sample_type), [end, end])):
        count = len(held) // sample_type.size
        late_s = within_a_week(piece.stamp_s - origin_s - (first + count) / rate_hz)
        slipped = abs(late_s) > _SLIP_S and _agree(piece, following, rate_hz)
        if held and (slipped or count >= step or piece is end):
            data = sample_type.decode(np.frombuffer(held, sample_type.part))
            yield Samples(anchor_s, first, rate_hz, data)
            first, held = first + count, bytearray()
        if slipped:
            # A stamp that jumps back is a new fix, and time must not run backwards.
            anchor_s += first / rate_hz + max(late_s, 0)
            first, origin_s = 0, piece.stamp_s
        held += piece.content


def write(folder: Path, radio: Radio, blocks: Iterable[Samples]) -> Path:
    """Save samples as kiwirecorder does."""
    sample_type = SampleType.named("cs16")
    start_s, pieces = unbroken(blocks, sample_type)
    moment = re.sub("[-:]", "", utc.iso(start_s))
    path = folder / f"{moment}_{radio.centre_hz:.0f}_{radio.station}_iq.wav"
    with path.open("wb") as file:
        file.write(riff.chunk(b"RIFF", b"") + b"WAVE" + riff.format_chunk(radio.rate_hz))
        count, size = 0, _CHUNK_SAMPLES * sample_type.size
        for content in (
            piece[i : i + size] for piece in pieces for i in range(0, len(piece), size)
        ):
            week_s = ((start_s - FIRST_WEEK_S) % _WEEK_S + count / radio.rate_hz) % _WEEK_S
            stamp = STAMP.pack(0, *divmod(round(week_s * 1e9), 10**9))
            file.write(riff.chunk(b"kiwi", stamp) + riff.chunk(b"data", content))
            count += len(content) // sample_type.size
        total = min(file.tell() - riff.HEADER.size, riff.UNKNOWN_SIZE)
        file.seek(0)
        file.write(riff.HEADER.pack(b"RIFF", total))
    return path
