import json
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

from tests.servers import wait_until
from tests.views.web.pages import fetch
from tidwatch.errors import require
from tidwatch.instruments import simulation
from tidwatch.service import demo


@contextmanager
def running(folder, *arguments):
    """Run Python until the block ends, and give what it has printed so far and its page."""
    log = folder / "log"
    with log.open("w") as file:
        process = subprocess.Popen([sys.executable, *arguments], stdout=file, stderr=file)
    try:
        found = wait_until(
            lambda: re.search(r"http://127\.0\.0\.1:\d+/", log.read_text()), "a page"
        )
        yield log.read_text, found[0]
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0, log.read_text()
    finally:
        process.kill()
        process.wait()


def test_the_page_outlasts_the_simulation(tmp_path):
    hurried = (
        "import sys; from tidwatch.cli import _main; from tidwatch.service import demo; "
        "demo._WALL_S = 1; sys.exit(_main.main(['demo', 'codar-heights', '--port', '0']))"
    )
    with running(tmp_path, "-c", hurried) as (printed, url):
        wait_until(lambda: "until Ctrl-C" in printed(), "the end")
        assert re.search(r"carl +truth.*\n *carl +detected +\d", printed())
        assert "large-scale TID" in fetch(url)


def test_run_serves_an_endless_simulation_at_the_present_time(tmp_path):
    config = tmp_path / "node.toml"
    config.write_text('page = ":0"\n[[source]]\nkind = "simulation"\nscenario = "codar-heights"\n')
    with running(tmp_path, "-m", "tidwatch", "run", config) as (_, url):

        def current():
            age_s = json.loads(fetch(f"{url}healthz"))["data_age_s"]
            return age_s is not None and 0 <= age_s < 600

        wait_until(current, "the present")
        assert "BRIG" in fetch(url)


def test_a_missing_extra_is_named_and_the_rest_runs(tidwatch, monkeypatch):
    def scenario(name, *rest, make=simulation.scenario):
        return require("absent", extra="lofar") if name == "lofar" else make(name, *rest)

    monkeypatch.setattr(simulation, "scenario", scenario)
    monkeypatch.setattr(demo, "_TOGETHER", ("lofar", "codar-heights"))
    result = tidwatch("demo", "--headless", "--json")
    assert {event["array"] for event in result.tids} == {"carl"}
    assert re.search("without 'lofar'.*its 'lofar' extra", result.err)


def test_an_unknown_scenario_is_refused(tidwatch):
    assert "choose from" in tidwatch("demo", "nothing").refusal
