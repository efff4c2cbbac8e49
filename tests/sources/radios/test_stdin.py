import os
import sys
import threading
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks._hurried import hurried_stamp
from tests.standins import tone
from tidwatch.sim.doppler.ring import RECEIVERS_DEG
from tidwatch.sources.radios import live, stdin
from tidwatch.stream import utc

RATE_HZ, SHIFT_HZ = 1000, 0.217
TUNING = ("--rate", RATE_HZ, "--centre", "10MHz", "--sample-type", "cs16")
START = ("--start", "2024-07-26T05:00")


@pytest.fixture
def pour(monkeypatch):
    """Makes standard input a pipe, and writes to it."""

    def write(descriptor, data):
        with suppress(BrokenPipeError), os.fdopen(descriptor, "wb") as file:
            file.write(data)

    def pour(data):
        reading, writing = os.pipe()
        monkeypatch.setattr(sys, "stdin", stack.enter_context(os.fdopen(reading)))
        threading.Thread(target=write, args=(writing, data), daemon=True).start()

    with ExitStack() as stack:
        yield pour


@pytest.mark.parametrize("duration_s", [30, 100, 2500])
def test_a_recording_gives_what_its_file_does(tidwatch, pour, tmp_path, duration_s):
    (tmp_path / "a.iq").write_bytes(samples := tone("cs16", RATE_HZ, duration_s, SHIFT_HZ))
    pour(samples)
    readings = tidwatch("doppler", "-", *TUNING, *START, "--json").lines
    assert readings == tidwatch("doppler", tmp_path / "a.iq", *TUNING, *START, "--json").lines
    assert np.median([e["doppler_hz"] for e in readings]) == pytest.approx(SHIFT_HZ, abs=0.005)


def clock(monkeypatch, step_s):
    """Let so much time pass between reads."""
    times_s = iter(1 + step_s * np.arange(1000))
    fake = SimpleNamespace(time=lambda: 1.7e9, monotonic=lambda: next(times_s))
    monkeypatch.setattr(stdin, "time", fake)


def test_a_recording_with_no_start_begins_now(tidwatch, pour, monkeypatch):
    clock(monkeypatch, 0)
    pour((samples := tone("cs16", RATE_HZ, 400, SHIFT_HZ)) + b"\0")
    result = tidwatch("doppler", "-", *TUNING, "--json")
    assert "a recording that starts now" in result.err
    assert "cut short" in result.err
    pour(samples)
    assert result.lines == tidwatch("doppler", "-", *TUNING, "--json", "--start", 1700000000).lines


def test_a_live_program_is_timed_by_arrival_and_its_end_is_no_fault(tidwatch, pour, monkeypatch):
    clock(monkeypatch, 10)
    monkeypatch.setattr(stdin, "READ_BYTES", 999)  # The pace is judged inside a sample.
    monkeypatch.setattr("tidwatch.sources.radios.pipe.READ_BYTES", 999)
    monkeypatch.setattr(live, "stamp", hurried_stamp(1.8e9, RATE_HZ))
    pour(tone("cs16", RATE_HZ, 400, SHIFT_HZ))
    result = tidwatch("doppler", "-", *TUNING, "--json")
    assert "taken to be live" in result.err
    assert [e["doppler_hz"] for e in result.lines] == pytest.approx([SHIFT_HZ] * 10, abs=0.005)
    assert all(0 < utc.seconds(e["time"]) - 1.8e9 < 400 for e in result.lines)


def test_detect_takes_one_station_from_a_pipe(tidwatch, pour, tmp_path):
    assert tidwatch("simulate", "am", "--out", tmp_path, "--format", "cs16").status == 0
    own, *others = sorted(tmp_path.glob("*.cs16"))
    station, start, centre, rate = own.stem.rsplit("_", 3)
    places = {name: "{},{}".format(*place) for name, place in RECEIVERS_DEG.items()}
    places["stdin"] = places[station]
    others = [path for path in others if path.name.split("_")[0] in places]
    flags = ["--transmitter", "WGY", "--json", *(f"--position={n}={p}" for n, p in places.items())]
    pour(own.read_bytes())
    flags += ["--rate", rate[:-3], "--centre", centre, "--sample-type", "cs16", "--start", start]
    [event] = tidwatch("detect", *others, "-", *flags).tids
    assert "stdin" in event["stations"]
    [by_files] = tidwatch("detect", own, *others, *flags).tids
    assert event["speed_m_s"] == pytest.approx(by_files["speed_m_s"], rel=0.01)


@pytest.mark.parametrize(
    ("data", "arguments", "refusal"),
    [
        (b"", ("doppler", "-"), "give --sample-type, --rate, --centre"),
        (b"", ("doppler", "-", *TUNING), "stdin: there are no samples in it"),
        (b"RIFF....WAVE", ("doppler", "-", *TUNING), "this is a WAV file"),
        (b"", ("detect", "-", "-", *TUNING), "only once"),
        (None, ("detect", "-", *TUNING, *START, "--until", "2025-01-01"), "need a file"),
    ],
)
def test_bad_input_is_refused(tidwatch, pour, data, arguments, refusal):
    pour(tone("cs16", RATE_HZ, 200) if data is None else data)
    assert refusal in tidwatch(*arguments).refusal
