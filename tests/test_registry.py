"""A radio, a format and an instrument, each added to a copy of the package as one new file."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import Result
from tests.processes import started
from tests.samples import WAVE, night
from tests.servers import wait_until
from tidwatch.store.log import Store
from tidwatch.stream.records import Observation

TESTS = Path(__file__).parent
HOMES = {"radio": "sources/radios", "format": "sources/products", "instrument": "instruments"}


@pytest.fixture
def with_toy(tmp_path):
    """Copies the package into the working folder, where `python -m` looks first."""

    def add(toy):
        shutil.copytree(TESTS.parent / "tidwatch", tmp_path / "tidwatch")
        shutil.copy(TESTS / "toys" / f"{toy}.py", tmp_path / "tidwatch" / HOMES[toy] / "toy.py")
        return run

    def run(*arguments):
        command = [sys.executable, "-m", "tidwatch", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return Result(done.returncode, done.stdout, done.stderr)

    return add


def test_a_radio(with_toy, tmp_path):
    def readings():
        with Store(tmp_path / "tidwatch.db", create=False) as store:
            return store.between(Observation, 0, 4e9)

    tidwatch, config = with_toy("radio"), tmp_path / "tidwatch.toml"
    text = """page = "off"
        [[source]]
        kind = "synthesiser"
        station = "home"
        position = [44, -72]
        centre_hz = 810e3
        rate_hz = 2000
        clock = "trusted"
        shift_hz = 0.25
        [[array]]
        name = "a"
        carrier_hz = 810e3
        transmitter = "WGY"
        detect = false"""
    config.write_text(text.replace("0.25", "5000"))
    assert "cannot reach so far" in tidwatch("check").refusal
    config.write_text(text)
    assert "synthesiser samples 809000 to 811000 Hz at 9% of full scale" in tidwatch("check").out
    with Store(tmp_path / "tidwatch.db"), started(tmp_path, "run", config) as process:
        wait_until(lambda: len(readings()) > 20 or process.poll() is not None, "readings")
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 0
    assert readings()[20].value == pytest.approx(0.25, abs=0.005)


def test_a_format(with_toy, tidwatch, tmp_path):
    rows = ([o.station, o.time_s, o.quantity, o.value, o.lat_deg, o.lon_deg] for o in night())
    (tmp_path / "night").write_text("\n".join(["TOY", *map(json.dumps, rows)]))
    assert "unknown format" in tidwatch("detect", tmp_path / "night").refusal
    [tid] = with_toy("format")("detect", "night", "--json").tids
    assert tid["speed_m_s"] == pytest.approx(WAVE.speed_m_s, rel=0.12)


def test_an_instrument(with_toy, tmp_path):
    tidwatch, config = with_toy("instrument"), "new/tidwatch.toml"
    assert tidwatch("simulate", "high", "--out", "new", "--start", "2020-01-01").status == 0
    assert "array town: barometers at hill" in tidwatch("check", config).out
    assert "try 'high_hpa'" in tidwatch("detect", config, "--set", "barometer.high=1").refusal
    options = ("--set", "barometer.high_hpa=1025", "--store", "tidwatch.db", "--json")
    [event] = tidwatch("detect", config, *options).lines
    assert (event["id"], event["end"]) == ("town-20200101T005600Z", "2020-01-01T01:04:00Z")
    assert (event["instrument"], event["unit"], event["status"]) == ("barometer", "hPa", "ended")
    assert tidwatch("report").status == 0
    assert "pressure, hPa" in (tmp_path / "report.html").read_text()
