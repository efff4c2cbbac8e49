import signal

import pytest

from tests.processes import started, wait_for_line
from tests.samples import night
from tidwatch.config.array import Array
from tidwatch.service.serve import Outputs, serve
from tidwatch.store.log import Store
from tidwatch.stream.feed import Feed
from tidwatch.stream.health import Health
from tidwatch.stream.records import Observation


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_service_in_order(tmp_path, number):
    (tmp_path / "a.toml").write_text('page = "off"\n[[source]]\nkind = "simulation"\n')
    with started(tmp_path, "run", "a.toml") as process:
        wait_for_line(tmp_path, process, "TID started")
        process.send_signal(number)
        assert process.wait(60) == 0
    assert "Traceback" not in (tmp_path / "out.txt").read_text()
    with Store(tmp_path / "tidwatch.db", create=False) as store:
        assert store.events()


def test_the_store_is_pruned_but_keeps_its_events(tmp_path):
    rows = night()
    outputs = Outputs(tmp_path / "a.db", node="here", keep_days=1 / 24)
    serve([Feed.of("night", rows)], [Array(name="wgy")], outputs, lambda _: None)
    with Store(outputs.store) as store:
        assert rows[-1].time_s - 5400 < store.earliest_s(Observation, 0, 4e9)
        assert store.earliest_s(Observation, 0, 4e9) < rows[-1].time_s - 3500
        assert len(store.events()) == 1
        assert "node here" in {str(each.subject) for each in store.between(Health, 0, 4e9)}
