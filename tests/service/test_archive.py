import os
import signal
import threading
from dataclasses import replace

import pytest

from tests.samples import WAVE, ring, write_table
from tests.servers import free_port, wait_until
from tidwatch.service import archive


@pytest.fixture(scope="module")
def client():
    with archive.cluster(2, None) as connected:
        yield connected


def test_slices_give_the_serial_events_though_a_worker_is_killed(
    tidwatch, tmp_path, client, monkeypatch
):
    # The second night begins just before a slice ends, and its wave outlasts the tail.
    starts_s = [WAVE.start_s + 3600 * hours for hours in (0, 46.3, 110)]
    rows = [
        row
        for seed, start_s in enumerate(starts_s)
        for row in ring(
            replace(WAVE, start_s=start_s), hours=3, seed=seed, start_s=start_s - 3600
        ).observations("wgy")
    ]
    table = write_table(tmp_path / "wgy.csv", rows)
    serial = tidwatch("detect", table, "--json")
    assert len(serial.tids) == 3
    monkeypatch.setattr(archive, "SLICE_S", (2 * 86400.0, 2 * 86400.0))
    monkeypatch.setattr(archive, "_TAIL_S", 1800.0)
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        [worker, *_] = wait_until(lambda: [w for w, t in client.processing().items() if t], "work")
        os.kill(pids[worker], signal.SIGKILL)
        killed.append(worker)

    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    shared = tidwatch("detect", table, "--json", "--scheduler", client.scheduler.address)
    assert killed
    assert shared.lines == serial.lines


def test_recordings_of_iq_give_the_serial_events(tidwatch, tmp_path, client):
    assert tidwatch("simulate", "am", "--out", tmp_path).status == 0
    [config] = tmp_path.glob("*.toml")
    serial = tidwatch("detect", config, "--json")
    assert serial.tids
    shared = tidwatch("detect", config, "--json", "--scheduler", client.scheduler.address)
    assert shared.lines == serial.lines


def test_a_bad_address_is_refused(tidwatch, tmp_path):
    table = write_table(tmp_path / "wgy.csv", ring(hours=0.1).observations("wgy"))
    address = f"nonsense://127.0.0.1:{free_port()}"
    assert "cannot reach a Dask" in tidwatch("detect", table, "--scheduler", address).refusal
