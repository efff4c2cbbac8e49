import os
import sys
import threading

import pytest

from tests.standins import Broadcast
from tidwatch.sources.radios import pipe

RATE_HZ = 8000
KEYS = {"station": "home", "position": (0, 0), "centre_hz": 1e6, "rate_hz": RATE_HZ}
SOURCE = """[[source]]
kind = "stdin"
station = "home"
position = [42, -90]
centre_hz = 10e6
rate_hz = 8000
sample_type = "cs16"
clock = "trusted"
"""
CONFIG = 'page = "off"\n[[array]]\nname = "wwv"\ntransmitter = "WWV"\n' + SOURCE


@pytest.mark.parametrize("sample_type", ["cu8", "cs16", "cf32"])
def test_a_tone_is_heard_before_and_after_the_writer_restarts(monkeypatch, tmp_path, sample_type):
    broadcast = Broadcast(monkeypatch, sample_type, RATE_HZ)
    monkeypatch.setattr(pipe, "READ_BYTES", 999)  # So that reads end inside samples.
    os.mkfifo(path := tmp_path / "iq")

    def write(samples):
        threading.Thread(target=path.write_bytes, args=[samples], daemon=True).start()

    write(broadcast.before + b"\0")
    source = pipe.PipedRadio(kind="stdin", path=path, sample_type=sample_type, **KEYS)
    assert broadcast.check(source, lambda: write(broadcast.after)).endswith("its writer has gone")


def test_a_read_that_is_cancelled_inside_a_sample_keeps_i_and_q_apart(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", 0) as writer:
        monkeypatch.setattr(sys, "stdin", stdin)
        driver, blocks = pipe.Pipe("cu8", 1), []
        for part in (b"IQI", b"QIQ"):
            writer.write(part)
            driver.read(lambda block: (blocks.append(block), driver.cancel()))
    assert blocks == [b"IQ", b"IQIQ"]


def test_run_ends_with_its_standard_input(tidwatch, monkeypatch, tmp_path):
    (tmp_path / "a.toml").write_text(CONFIG)
    reading, writing = os.pipe()
    os.close(writing)
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        result = tidwatch("run", tmp_path / "a.toml")
    assert result.status == 2
    assert result.err.endswith("tidwatch: stdin: the input has ended\n")


@pytest.mark.parametrize(
    ("more", "refusal"),
    [("", "no program writes to it"), ('path = "a.toml"', "mkfifo"), (SOURCE, "two sources read")],
)
def test_what_is_no_pipe_of_its_own_is_refused(tidwatch, monkeypatch, tmp_path, more, refusal):
    (tmp_path / "a.toml").write_text(CONFIG + more)
    with (tmp_path / "a.toml").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        assert refusal in tidwatch("run", tmp_path / "a.toml").refusal
