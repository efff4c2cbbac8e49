"""101 AM carriers out of 2.4 MS/s of uint8, against an overlap-save bank and GNU Radio."""

import contextlib
import csv
import io
import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pyfftw

from benchmarks._measure import cpu_s, heap_mb, print_table
from tidwatch.cli._main import main as tidwatch
from tidwatch.operators.doppler.channelize import Channelize
from tidwatch.sim.radios import wideband
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

RADIO = Radio("benchmark", 2.4e6, 1.2e6)
CARRIERS_HZ = [600e3 + 10e3 * number for number in range(101)]
SHIFTS_HZ = np.random.default_rng(0).uniform(-2, 2, len(CARRIERS_HZ))
DURATION_S = 300

_BLOCK = 2**21
_FFT_SIZES = (2**14, 2**16, 240_000, 2**20)
_OVERLAP = 0.25
# GNU Radio belongs to the system's Python. It gets floats for free, and has 10 kHz channels.
_GNU_RADIO = """
import time
from gnuradio import blocks, filter, gr
top, seconds = gr.top_block(), 5
taps = filter.firdes.low_pass_2(1, 2.4e6, 4e3, 2e3, 80)
bank = filter.pfb.channelizer_ccf(240, taps, 1.0)
top.connect(blocks.null_source(8), blocks.head(8, seconds * 2_400_000), bank)
for channel in range(240):
    top.connect((bank, channel), blocks.null_sink(8))
began = time.process_time()
top.run()
print((time.process_time() - began) / seconds)
"""


def _record(path: Path) -> Path:
    """Write the band as a SigMF recording."""
    envelopes = {
        hz - RADIO.centre_hz + shift_hz: wideband.steady(0, 0.015, phase=hz**2 % 7)
        for hz, shift_hz in zip(CARRIERS_HZ, SHIFTS_HZ, strict=True)
    }
    with path.with_suffix(".sigmf-data").open("wb") as file:
        for block in wideband.band(envelopes, RADIO.rate_hz, DURATION_S):
            file.write(block)
    capture = {"core:frequency": RADIO.centre_hz, "core:datetime": "2020-12-10T00:00:00Z"}
    described = {"core:datatype": "cu8", "core:sample_rate": RADIO.rate_hz, "core:version": "1.2.0"}
    path.write_text(json.dumps({"global": described, "captures": [capture], "annotations": []}))
    return path


def _channelizer_s(data: np.ndarray) -> float:
    def work() -> None:
        channelize = Channelize(RADIO, CARRIERS_HZ)
        for first in range(0, len(data), _BLOCK):
            channelize.feed([Samples(0.0, first, RADIO.rate_hz, data[first : first + _BLOCK])])

    return cpu_s(work, 5) * RADIO.rate_hz / len(data)


def _fft_s(size: int) -> float:
    """Time the forward transforms alone, planned at length, on samples that are already floats."""
    given = pyfftw.zeros_aligned(size, np.complex64)
    fft = pyfftw.FFTW(given, given.copy(), flags=["FFTW_MEASURE"], planning_timelimit=5)
    count = 2**24 // size
    seconds = cpu_s(lambda: [fft.execute() for _ in range(count)], 5)
    return seconds / count * RADIO.rate_hz / (size * (1 - _OVERLAP))


def _gnu_radio_s() -> float | None:
    python = shutil.which("python3", path="/usr/bin") or "python3"
    ran = subprocess.run([python, "-c", _GNU_RADIO], capture_output=True, text=True)
    return float(ran.stdout.split()[-1]) if ran.returncode == 0 else None


def _leak_db() -> float:
    """Return the most that a lone carrier, up to 4 Hz off, puts into any other channel."""
    times_s, leaks = np.arange(_BLOCK) / RADIO.rate_hz, []
    for index, shift_hz in ((0, -4.0), (50, 0.3), (77, 4.0)):
        tone = np.exp(2j * np.pi * (CARRIERS_HZ[index] - RADIO.centre_hz + shift_hz) * times_s)
        block = Samples(0.0, 0, RADIO.rate_hz, tone.astype(np.complex64))
        [out] = Channelize(RADIO, CARRIERS_HZ).run([block])
        leaks.append(np.delete(np.abs(out.data), index, axis=1).max())
    return 20 * np.log10(max(leaks))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, out = _record(Path(folder, "band.sigmf-meta")), io.StringIO()

        def doppler() -> None:
            out.seek(0)
            with contextlib.redirect_stdout(out):
                assert tidwatch(["doppler", str(path), "--raster", "10e3"]) == 0

        heap = heap_mb(doppler)
        began_s = time.perf_counter()
        whole_s = cpu_s(doppler) / DURATION_S
        wall_s = (time.perf_counter() - began_s) / 3 / DURATION_S
        data = np.fromfile(path.with_suffix(".sigmf-data"), np.uint8, 20 * _BLOCK).reshape(-1, 2)
    ours_s = _channelizer_s(data)
    costs_s = {"Channelizer": ours_s, "`doppler --raster 10e3`, file to CSV": whole_s}
    costs_s |= {f"FFTW forward transforms of {size} points": _fft_s(size) for size in _FFT_SIZES}
    if theirs_s := _gnu_radio_s():
        costs_s["GNU Radio's polyphase channelizer"] = theirs_s
    print_table(
        ("", "ms per second of samples", "Against the channelizer"),
        [(name, f"{1e3 * cost:.2f}", f"{cost / ours_s:.1f}") for name, cost in costs_s.items()],
    )
    true_hz = dict(zip(CARRIERS_HZ, SHIFTS_HZ, strict=True))
    rows = list(csv.DictReader(out.getvalue().splitlines()))
    heard_hz = {float(row["carrier_hz"]) for row in rows}
    rows = [row for row in rows if float(row["carrier_hz"]) in true_hz]
    worst_hz = max(abs(float(r["doppler_hz"]) - true_hz[float(r["carrier_hz"])]) for r in rows)
    print(f"{len(heard_hz & {*true_hz})} carriers read, the worst {1e3 * worst_hz:.2f} mHz off.")
    print(f"{len(heard_hz - {*true_hz})} empty channels gave a reading.")
    print(f"Leakage {_leak_db():.0f} dB, heap {heap:.0f} MB, {1e3 * wall_s:.2f} ms by the clock.")


if __name__ == "__main__":
    main()
