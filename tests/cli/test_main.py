import io
import subprocess
import sys

import pytest

from tests.samples import EVENT
from tidwatch.cli._main import main
from tidwatch.store.log import Store


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("detect", "a.csv", "--bogus"), "--bogus"),
        (("doppler", "a.wav", "--carrier", "ten"), "--carrier"),
        (("detect",), "Missing argument"),
        (("nonsense",), "No such command"),
        (("simulate", "codar-heights", "--out", "new", "--format", "wav"), "no IQ"),
        (("events", "--store", "a.db", "--array", "typo"), "events of wgy"),
    ],
)
def test_a_wrong_command_line_gets_one_line(tidwatch, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    with Store(tmp_path / "a.db") as store:
        store.append([EVENT])
    assert cause in tidwatch(*arguments).refusal


def test_help_and_version(tidwatch):
    for arguments, text in (
        ((), "detect"),
        (["--version"], "tidwatch "),
        (["demo", "--help"], "ionosonde"),
    ):
        result = tidwatch(*arguments)
        assert (result.status, text in result.out) == (0, True)


def loaded(code):
    """Return the modules that a new Python has after some code."""
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    return {*subprocess.check_output(command, text=True).splitlines()[-1].split()}


def test_help_loads_no_science():
    lines = [["--help"], ["--version"], ["detect", "--help"], ["doppler", "--help"]]
    assert "numpy" not in loaded(f"from tidwatch.cli._main import main; [*map(main, {lines})]")


def test_the_slow_libraries_wait_until_they_are_used():
    slow = {"aiohttp", "aiomqtt", "dask", "pandas", "scipy.optimize", "scipy.signal"}
    code = (
        "from tidwatch.service import detect, traces; from tidwatch import lazy, registry; "
        "registry.instances(int); lazy.pyfftw.FFTW"
    )
    assert not slow & loaded(code)
    assert "dask.array.fft" in loaded(f"{code}; import dask.array")


def test_a_report_tells_scripts_where_it_is(tidwatch, tmp_path):
    with Store(tmp_path / "a.db") as store:
        out = str(tmp_path / "a.html")
        lines = tidwatch("report", "--store", store.path, "--out", out, "--json").lines
    assert lines == [{"path": out, "events": 0}]


def test_an_ascii_terminal_gets_the_table(tmp_path, monkeypatch):
    with Store(tmp_path / "a.db") as store:
        store.append([EVENT])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert main(["events", "--store", str(store.path)]) == 0
    assert b"90? E" in sys.stdout.buffer.getvalue()
