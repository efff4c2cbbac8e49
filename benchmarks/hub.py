"""A hub process behind a real mosquitto: its share of a core, and the delay of its alerts.

Each array's past is put in the store, so that the hub warms up as after a restart. Then the
stations report round after round: spread over a few seconds, or all in the same instant.
"""

import argparse
import json
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks import _traffic
from benchmarks._measure import print_table
from tests.processes import started
from tests.servers import Mosquitto, Subscriber, wait_until
from tidwatch.store.log import Store
from tidwatch.stream import broker
from tidwatch.stream.records import Observation

CADENCE_S = 33.5
_NIGHTS = 20


def _rows(arrays: int, past_s: float, live_s: float) -> Iterator[Observation]:
    """Yield each array's stretch, cut from a different hour of one of a few nights."""
    nights = [_traffic.night("", number, 0.0) for number in range(_NIGHTS)]
    start_s = (time.time() - 86400) // 3600 * 3600
    for number in range(arrays):
        latest = (nights[0][-1].time_s - past_s - live_s) // CADENCE_S
        skipped_s = CADENCE_S * int(np.random.default_rng(number).integers(latest))
        for row in nights[number % _NIGHTS]:
            if 0 <= row.time_s - skipped_s < past_s + live_s:
                yield replace(row, array=f"a{number}", time_s=start_s + row.time_s - skipped_s)


def _use(pid: int) -> tuple[float, float]:
    """Return a process's seconds of processor time, and its megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100, int(fields[21]) * 4096 / 1e6


@contextmanager
def _hub(folder: Path, url: str, arrays: int) -> Iterator[int]:
    tables = "".join(f'[[array]]\nname = "a{number}"\n' for number in range(arrays))
    config = f'mqtt = "{url}"\npage = "off"\n[[source]]\nkind = "mqtt"\n{tables}'
    (folder / "hub.toml").write_text(config)
    with started(folder, "run", "hub.toml") as process:
        wait_until(lambda: "listening" in (folder / "out.txt").read_text(), "the hub", 3600)
        yield process.pid


def _until_idle(pid: int) -> None:
    before_s = -1.0
    while (used_s := _use(pid)[0]) > before_s:
        before_s = used_s
        time.sleep(0.25)


def _report(client: Subscriber, pid: int, rows: list[Observation], over_s: float) -> list[float]:
    """Publish one reading of every station, array by array; return the delays of the alerts."""
    client.messages.clear()
    began_s, sent_s = time.monotonic(), {}
    for index, row in enumerate(rows):
        if row.array not in sent_s and over_s:
            time.sleep(max(began_s + over_s * index / len(rows) - time.monotonic(), 0))
        topic = broker.topic(row.array, "observations", row.station)
        client.client.publish(topic, broker.encode(row), qos=1)
        sent_s[row.array] = time.monotonic()
    _until_idle(pid)
    return [each.timestamp - sent_s[json.loads(each.payload)["array"]] for each in client.messages]


def measure(arrays: int, past_s: float, live_s: float, over_s: float) -> tuple[object, ...]:
    """Return a row of the table."""
    rows = sorted(_rows(arrays, past_s, live_s), key=lambda row: row.time_s)
    past = [row for row in rows if row.time_s < rows[0].time_s + past_s]
    rounds = [list(each) for _, each in groupby(rows[len(past) :], key=lambda row: row.time_s)]
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as mosquitto:
        with Store(Path(name, "tidwatch.db")) as store:
            store.append(past)
        with (
            _hub(Path(name), mosquitto.url, arrays) as pid,
            Subscriber(mosquitto, "tidwatch/+/alert") as client,
        ):
            client.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            _until_idle(pid)
            began_s = _use(pid)[0]
            delays_s = [each for one in rounds for each in _report(client, pid, one, over_s)]
            used_s, memory_mb = _use(pid)
        with Store(Path(name, "tidwatch.db")) as store:
            arrived = store.between(Observation, rounds[0][0].time_s, np.inf)
            assert len(arrived) == len(rows) - len(past), "the hub lost observations"
    share = f"{100 * (used_s - began_s) / live_s:.1f} %"
    quantiles = (f"{each:.2f}" for each in np.quantile(delays_s, [0.5, 0.99]))
    return arrays, over_s, share, f"{memory_mb:.0f}", len(delays_s), *quantiles


def main() -> None:
    cases = [(100, 6 * 3600.0, 3600.0, 2.0), (100, 6 * 3600.0, 5400.0, 0), (1000, 7200.0, 900.0, 0)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--row", type=int, choices=range(len(cases)))
    row = parser.parse_args().row
    columns = (
        "Arrays",
        "Spread over, s",
        "Share of a core",
        "MB",
        "Alerts",
        "Median, s",
        "99 %, s",
    )
    print_table(columns, (measure(*each) for each in (cases if row is None else [cases[row]])))


if __name__ == "__main__":
    main()
