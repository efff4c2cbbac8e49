"""The path ``-`` of a command: IQ from a live program, or a recording that is poured in."""

import logging
import os
import sys
import time
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.sources.iq.encoding import SampleType, whole_samples
from tidwatch.sources.iq.samples import block_samples, with_gaps
from tidwatch.sources.radios import live
from tidwatch.sources.radios.pipe import NAME, READ_BYTES, InputEndedError, Pipe
from tidwatch.sources.recording import Recording
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.health import Health
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

log = logging.getLogger(__name__)

PATH = Path("-")
WATCHED_S = 3.0  # Before a pace is judged; a recording's writer does not pause for so long.

_FASTEST_LIVE = 3.0  # Times real time. A live program with twice the stated rate is then found out.
_AHEAD_S = 100.0  # Read beforehand, as a briefer recording needs shorter windows.


def feed(source: Recording, array: Array) -> Feed:
    """Return the samples. They are live if they have no `start`, and keep about to real time."""
    said = replace(source.metadata, first_start=0.0)
    centre_hz, rate_hz = said.require(Path(NAME), "sample_type")
    if sys.stdin.isatty():
        raise InputError(f"{NAME}: no program writes to it; run PROGRAM | tidwatch ...")
    radio = Radio(NAME, rate_hz, centre_hz, source.position_of(NAME, array))
    sample_type = SampleType.named(str(said.sample_type))
    head, limit = TemporaryFile(), sample_type.size * round(_AHEAD_S * rate_hz)  # noqa: SIM115
    now_s = time.time()
    if _read_ahead(head, limit, sample_type.size * rate_hz if source.start is None else 0):
        log.info("%s is taken to be live; if it is a recording, give --start", NAME)
        with head:
            heard = live.feed(radio, Pipe(str(said.sample_type), rate_hz, already=head.tell()))
        return replace(heard, batches=_until_the_end(heard), span_s=(now_s, now_s))
    if not (count := head.tell() // sample_type.size):
        raise InputError(f"{NAME}: there are no samples in it")
    if source.start is None:
        log.warning(
            "%s comes faster than its --rate, so it is taken for a recording that starts now; "
            "give its time with --start",
            NAME,
        )
    start_s = now_s if source.start is None else source.start
    end_s = start_s + count / rate_hz * (head.tell() < limit)
    blocks = _blocks(head, sample_type, rate_hz, start_s)
    return Feed(NAME, with_gaps(NAME, blocks), radio, (start_s, end_s))


def is_open_ended(feed: Feed) -> bool:
    """Return whether a feed is a pipe whose end is yet to come. Its span is then only its start."""
    return bool(feed.radio and feed.span_s and feed.span_s[0] == feed.span_s[1])


def _read_ahead(head: IO[bytes], limit: int, live_bytes_s: float) -> bool:
    """Save up to `limit` bytes, and return whether they came as slowly as live ones do."""
    began_s = None
    while more := os.read(sys.stdin.fileno(), min(READ_BYTES, limit - head.tell())):
        if began_s is None and more.startswith((b"RIFF", b"RF64")):
            raise InputError(f"{NAME}: this is a WAV file, not raw IQ; name the file instead")
        head.write(more)
        began_s = began_s or time.monotonic()
        waited_s = time.monotonic() - began_s
        if waited_s > WATCHED_S and head.tell() < _FASTEST_LIVE * live_bytes_s * waited_s:
            return True
    return False


def _blocks(
    head: IO[bytes], sample_type: SampleType, rate_hz: float, start_s: float
) -> Iterator[Samples]:
    first, size = 0, block_samples(rate_hz) * sample_type.size
    with head:
        head.seek(0)
        while data := (data := head.read(size)) + sys.stdin.buffer.read(size - len(data)):
            count = whole_samples(Path(NAME), len(data), sample_type, ", or is of another type")
            parts = np.frombuffer(data, sample_type.part, 2 * count)
            yield Samples(start_s, first, rate_hz, sample_type.decode(parts))
            first += count


async def _until_the_end(heard: Feed) -> AsyncGenerator[Batch, None]:
    assert isinstance(heard.batches, AsyncGenerator)
    with suppress(InputEndedError):
        async with aclosing(heard.batches) as batches:
            async for batch in batches:
                for fault in (each for each in batch if isinstance(each, Health)):
                    log.warning("%s", fault.state)  # Now, as the end may be far off.
                yield batch
