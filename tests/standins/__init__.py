"""Stand-ins for hardware, under the real libraries, and a broadcast for them to deliver."""

import asyncio
import shutil
import subprocess
from contextlib import aclosing
from pathlib import Path

import numpy as np
import pytest

from tests.radios import EPOCH_S
from tidwatch.science.channelizer import as_complex
from tidwatch.sources.iq.encoding import SampleType
from tidwatch.sources.radios import live
from tidwatch.sources.radios.timing import Arrival
from tidwatch.stream.health import Health
from tidwatch.stream.records import Gap, Samples

TONE_HZ = 1003.217
BEFORE_S, AFTER_S = (0, 7), (10, 17)  # Each is long enough for the timing to settle.


def compiled(name, header, folder, *flags):
    """Return a stand-in as a shared library."""
    if not (shutil.which("c++") and Path("/usr/include", header).exists()):
        pytest.skip(f"a compiler and {header} are needed")
    source, library = Path(__file__).with_name(name), folder / f"{Path(name).stem}-standin.so"
    compiler = "cc" if source.suffix == ".c" else "c++"
    subprocess.run([compiler, "-shared", "-fPIC", source, "-o", library, *flags], check=True)
    return library


def tone(sample_type, rate_hz, duration_s, tone_hz=TONE_HZ):
    """Return a tone in noise, as bytes."""
    count = round(duration_s * rate_hz)
    noise = np.random.default_rng(0).standard_normal(2 * count, np.float32).view(np.complex64)
    turns = (tone_hz / rate_hz * np.arange(count) % 1).astype(np.float32)
    data = 0.2 * np.exp(2j * np.pi * turns) + 0.05 * noise
    return SampleType.named(sample_type).encode(data, 0.2)


class Broadcast:
    """A tone, of which a radio gets one part `before` it fails and one `after`.

    No two blocks are alike, so each shows when it was taken, and the clocks are made to agree.
    """

    def __init__(self, monkeypatch, sample_type, rate_hz):
        self._whole, self._rate_hz = tone(sample_type, rate_hz, AFTER_S[1]), rate_hz
        self._bytes_s = len(self._whole) // AFTER_S[1]
        self._part = SampleType.named(sample_type).part
        self.before, self.after = (
            self._whole[start_s * self._bytes_s : end_s * self._bytes_s]
            for start_s, end_s in (BEFORE_S, AFTER_S)
        )
        monkeypatch.setattr(live, "stamp", self._stamp)
        monkeypatch.setattr(live, "RETRY_S", 0.01)

    def _taken_s(self, data):
        parts = data[:16] if data.dtype == np.uint8 else data[:16].view(np.float32)
        return self._whole.index(parts.astype(self._part).tobytes()) / self._bytes_s

    def _stamp(self, data):
        now_s = self._taken_s(data) + len(data) / self._rate_hz
        return Arrival(data, EPOCH_S + now_s, now_s)

    def check(self, source, restart):
        """Hear the tone on both sides of one gap, and return its cause. `restart` mends a fault."""
        records = asyncio.run(self._listen(source, restart))
        [gap] = (each for each in records if isinstance(each, Gap))
        assert gap.time_s - EPOCH_S == pytest.approx(BEFORE_S[1], abs=0.2)
        assert gap.time_s + gap.duration_s - EPOCH_S == pytest.approx(AFTER_S[0], abs=1e-4)
        at = records.index(gap)
        for side in (records[:at], records[at:]):
            blocks = [each for each in side if isinstance(each, Samples)]
            for block in blocks:
                assert block.time_s - EPOCH_S == pytest.approx(self._taken_s(block.data), abs=1e-4)
            assert _frequency_hz(blocks) == pytest.approx(TONE_HZ, abs=0.005)
        return next(each.state for each in records if isinstance(each, Health))

    async def _listen(self, source, restart):
        source.check()
        [feed], _ = source.open(None)
        records, last_s = [], EPOCH_S + AFTER_S[1] - 1
        async with asyncio.timeout(120), aclosing(feed.batches) as batches:
            async for batch in batches:
                if isinstance(batch[0], Health) and restart:
                    restart, _ = None, restart()
                records += batch
                if isinstance(batch[-1], Samples) and batch[-1].time_s > last_s:
                    return records


def _frequency_hz(blocks):
    """Fit a line to the phase, by the times that the samples were given."""
    times_s, phasors = [], []
    for block in blocks:
        own_s = (
            block.anchor_s - EPOCH_S + (block.first + np.arange(len(block.data))) / block.rate_hz
        )
        times_s.append(own_s.mean())
        phasors.append(as_complex(block.data) @ np.exp(-2j * np.pi * round(TONE_HZ) * own_s))
    return round(TONE_HZ) + np.polyfit(times_s, np.unwrap(np.angle(phasors)), 1)[0] / (2 * np.pi)
