import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from tests.servers import Influxd, Mosquitto
from tidwatch.cli._main import main

threadpool_limits(1)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI with the real recordings has all that any test needs, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI") and os.environ.get("TIDWATCH_DATA"):
        report.outcome, report.longrepr = "failed", f"a test may not skip here: {report.longrepr}"
    return report


pytest_make_collect_report = pytest_runtest_makereport  # A whole file may skip too.


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which the project does not hold."""
    if not os.environ.get("TIDWATCH_DATA"):
        pytest.skip("TIDWATCH_DATA does not name the folder of real recordings")
    return Path(os.environ["TIDWATCH_DATA"])


@pytest.fixture
def influxd(tmp_path):
    with Influxd(tmp_path / "influxd") as server:
        yield server


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        """Standard output as JSON lines, after a run that succeeded."""
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def tids(self):
        """The TIDs in their final state."""
        return [e for e in self.lines if e["kind"] == "tid" and e["status"] == "ended"]

    @property
    def refusal(self):
        """The one line that bad input gets."""
        assert self.status == 2, self.out + self.err
        [line] = self.err.splitlines()
        return line


@pytest.fixture
def tidwatch(capsys):
    """Runs a command line in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return run
