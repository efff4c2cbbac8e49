"""A hub process behind a real mosquitto: its restart, its share of a core, and its alerts' delay.

Each array's past is put in the store, so that the hub warms up as after a restart. Then all the
stations report in the same instant, round after round. The first release does the same.
"""

import argparse
import json
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks import _release, _traffic
from benchmarks._measure import print_table
from tests.samples import write_table
from tests.servers import Mosquitto, Subscriber, wait_until
from tidwatch.sim.doppler.nights import DURATION_S
from tidwatch.store.log import Store
from tidwatch.stream import broker
from tidwatch.stream.records import Observation

CADENCE_S = 33.5
_NIGHTS = 20
_TIDWATCH = sys.executable, "-m", "tidwatch"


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
def _hub(tree: Path, folder: Path, url: str, arrays: int) -> Iterator[int]:
    """Yield the process of a hub once it is warm."""
    tables = "".join(f'[[array]]\nname = "a{number}"\n' for number in range(arrays))
    config = f'mqtt = "{url}"\npage = "off"\n[[source]]\nkind = "mqtt"\n{tables}'
    (folder / "hub.toml").write_text(config)
    command, environment = [*_TIDWATCH, "run", "hub.toml"], _release.environment(tree)
    with (log := folder / "out.txt").open("w") as out:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=out, stderr=out)
    try:
        last_line = "every array is warm" if tree == _release.TODAY else "listening"
        wait_until(
            lambda: all(e in log.read_text() for e in ("listening", last_line)), "the hub", 3600
        )
        _until_idle(process.pid)
        yield process.pid
    finally:
        process.kill()
        process.wait()


def _until_idle(pid: int) -> None:
    before_s = -1.0
    while (used_s := _use(pid)[0]) > before_s:
        before_s = used_s
        time.sleep(0.25)


def _report(client: Subscriber, pid: int, rows: list[Observation]) -> list[float]:
    """Publish one reading of every station, array by array; return the delays of the alerts."""
    client.messages.clear()
    sent_s, texts = {}, list(map(broker.encode, rows))
    for row, text in zip(rows, texts, strict=True):
        client.client.publish(broker.topic(row.array, "observations", row.station), text, qos=1)
        sent_s[row.array] = time.monotonic()
    _until_idle(pid)
    return [each.timestamp - sent_s[json.loads(each.payload)["array"]] for each in client.messages]


def delays(arrays: int, past_s: float, live_s: float, tree: Path) -> dict[str, float]:
    """Measure a hub whose stations all report at once."""
    rows = sorted(_rows(arrays, past_s, live_s), key=lambda row: row.time_s)
    past = [row for row in rows if row.time_s < rows[0].time_s + past_s]
    rounds = [list(each) for _, each in groupby(rows[len(past) :], key=lambda row: row.time_s)]
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as mosquitto:
        with Store(path := Path(name, "tidwatch.db")) as store:
            store.append(past)
        if tree != _release.TODAY:  # Such observations are the same in every format.
            with closing(sqlite3.connect(path)) as db:
                db.executescript("DROP INDEX observations; PRAGMA user_version = 1")
        with (
            _hub(tree, Path(name), mosquitto.url, arrays) as pid,
            Subscriber(mosquitto, "tidwatch/+/alert") as client,
        ):
            client.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            began_s = _use(pid)[0]
            delays_s = [each for one in rounds for each in _report(client, pid, one)]
            used_s, memory_mb = _use(pid)
        with Store(path) as store:
            arrived = store.between(Observation, rounds[0][0].time_s, np.inf)
            assert len(arrived) == len(rows) - len(past), "the hub lost observations"
    return {
        "share of a core, %": 100 * (used_s - began_s) / live_s,
        "memory, MB": memory_mb,
        "alert messages": len(delays_s),
        "median delay, s": float(np.median(delays_s)),
        "99th percentile, s": float(np.quantile(delays_s, 0.99)),
    }


def restart(tree: Path) -> dict[str, float]:
    """Measure what each array adds to a restart, from 12 stored hours and their events."""
    start_s, few, many = (time.time() - 86400) // 3600 * 3600, 2, 10
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as mosquitto:
        tables = ""
        for number in range(many):
            nights = (_traffic.night("", 2 * number + n, start_s + n * DURATION_S) for n in (0, 1))
            rows = [row for each in nights for row in each if row.time_s < start_s + 12 * 3600]
            write_table(folder / f"{number}.csv", rows)
            tables += f'[[source]]\npath = "{number}.csv"\narray = "a{number}"\n'
            tables += f'[[array]]\nname = "a{number}"\n'
        (folder / "past.toml").write_text(tables)
        command = [*_TIDWATCH, "detect", "past.toml", "--store", "tidwatch.db"]
        options = {"cwd": folder, "env": _release.environment(tree), "capture_output": True}
        subprocess.run(command, check=True, **options)
        used_s = []
        for count in (many, few, many):  # The first delivers what the replay has stored.
            with _hub(tree, folder, mosquitto.url, count) as pid:
                used_s.append(_use(pid)[0])
    return {"processor time an array, s": (used_s[2] - used_s[1]) / (many - few)}


def main() -> None:
    cases = {
        "restart": restart,
        "100": partial(delays, 100, 4 * 3600.0, 3600.0),
        "1000": partial(delays, 1000, 7200.0, 600.0),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=cases)
    only = parser.parse_args().only
    with _release.unpacked() as release:
        for name in [only] if only else cases:
            now, then = cases[name](_release.TODAY), cases[name](release)
            rows = [(k, f"{v:.3g}", f"{then[k]:.3g}", f"{v / then[k]:.2f}") for k, v in now.items()]
            print_table((name, "Today", _release.RELEASE, "Ratio"), rows)


if __name__ == "__main__":
    main()
