"""Random faults on a real network. Afterwards the hub must have what an undisturbed run gives."""

import argparse
import os
import resource
import signal
import sqlite3
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np

from benchmarks import _traffic
from benchmarks._measure import print_table
from tests.servers import Influxd, Link, Mosquitto, wait_until
from tidwatch.config.array import Array
from tidwatch.science.geometry import turn_deg
from tidwatch.service.serve import Outputs, serve
from tidwatch.sim.doppler.nights import DURATION_S, START_S
from tidwatch.store.log import Store
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Event

PACE_S = 1.0  # Between faults.
DATA_PER_FAULT_S = 130.0
_QUEUED = 50  # The broker drops what is beyond this, so that short outages lose messages too.
_MEAN_S, _LONG_S, _LONG_SHARE = 2.0, 70.0, 0.02  # Of a fault. A hub waits a minute for a laggard.
_STEPS_S = (-4e8, -3 * 86400.0, -900.0, 900.0, 40 * 86400.0)


class Node:
    """A tidwatch process, which is started again whenever it has ended, as by systemd."""

    def __init__(self, folder, name, links, source, array):
        self.folder, self.links, self.process = folder / name, links, None
        (self.folder / "in").mkdir(parents=True)
        servers = [f'mqtt = "mqtt://127.0.0.1:{links[0].port}"']
        servers += [f'influx = "http://127.0.0.1:{link.port}/tidwatch"' for link in links[1:]]
        keys = [f'node = "{name}"', 'page = "off"', *servers, "[[source]]", source]
        self.folder.joinpath("tidwatch.toml").write_text("\n".join([*keys, "[[array]]", array]))
        self.folder.joinpath("clock").write_bytes(bytes(8))

    def start(self):
        command = [sys.executable, "-m", "benchmarks._stepped", "clock", "run"]
        environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent.parent)}
        with self.folder.joinpath("out.txt").open("a") as out:
            self.process = subprocess.Popen(
                command, cwd=self.folder, env=environment, stdout=out, stderr=out
            )

    def stop(self):
        self.process.kill()
        self.process.wait()

    def set_clock(self, offset_s):
        with self.folder.joinpath("clock").open("r+b") as file:
            file.write(struct.pack("d", offset_s))

    def query(self, sql):
        with suppress(sqlite3.Error), closing(sqlite3.connect(self.folder / "tidwatch.db")) as db:
            return db.execute(sql).fetchone()[0]


def killed(victim, random):
    victim.process.send_signal(random.choice([signal.SIGKILL] * 3 + [signal.SIGTERM]))
    return lambda: None


def frozen(victim, random):
    victim.process.send_signal(signal.SIGSTOP)
    return lambda: victim.process.send_signal(signal.SIGCONT)


def link_cut(victim, random):
    link = victim.links[random.integers(len(victim.links))]
    half_open = link.cut()

    def heal():
        link.is_up = True
        link.close(*half_open)

    return heal


def clock_stepped(victim, random):
    victim.set_clock(random.choice(_STEPS_S))
    return lambda: victim.set_clock(0.0)


def disk_full(victim, random):
    def limit(size):
        with suppress(ProcessLookupError):
            resource.prlimit(victim.process.pid, resource.RLIMIT_FSIZE, (size, -1))

    limit(victim.folder.joinpath("out.txt").stat().st_size + 4000)  # Its log may still say why.
    return lambda: limit(-1)


def disturb(servers, nodes, rows, count, seed):
    """Feed the receivers while faults come and go. Return how many there were of each kind."""
    random, healing, counts = np.random.default_rng(seed), {}, Counter()
    ways = dict.fromkeys(servers, (killed, frozen))
    ways |= dict.fromkeys(nodes.values(), (killed, frozen, link_cut, clock_stepped, disk_full))
    for part in np.array_split(np.arange(len(rows)), count):
        for row in (rows[index] for index in part):
            path = nodes[row.station].folder / f"in/{row.time_s // 7200:.0f}.csv"
            header = "" if path.exists() else "time,station,lat,lon,doppler_hz\n"
            with path.open("a") as file:
                file.write(
                    f"{header}{row.time_s},{row.station},{row.lat_deg},{row.lon_deg},{row.value}\n"
                )
        while not (sound := _tend(ways, healing)):
            time.sleep(0.1)
        victim = sound[random.integers(len(sound))]
        fault = ways[victim][random.integers(len(ways[victim]))]
        lasts_s = (
            _LONG_S
            if count > 100 and random.random() < _LONG_SHARE
            else random.exponential(_MEAN_S)
        )
        healing[victim] = time.monotonic() + lasts_s, fault(victim, random)
        counts[fault.__name__.replace("_", " "), type(victim).__name__] += 1
        time.sleep(PACE_S)
    wait_until(lambda: len(_tend(ways, healing)) == len(ways), "the faults to pass")
    return counts


def _tend(victims, healing):
    """End the faults that are due, start what has stopped, and return those that have no fault."""
    for victim in [each for each in healing if healing[each][0] < time.monotonic()]:
        healing.pop(victim)[1]()
    sound = [each for each in victims if each not in healing]
    for each in sound:
        if each.process.poll() is not None:
            each.start()
    return sound


def undisturbed(rows, influxd):
    """Return the alerts of a replay, whose points go into the database ``calm``."""
    states, outputs = [], Outputs(influx=influxd.database("calm"))
    serve([Feed.of("calm", rows)], [Array(name="wgy")], outputs, states.append)
    last = {each.id: each for each in states if isinstance(each, Event)}
    return [event for event in last.values() if event.is_alert]


def differences(expected, hub, influxd):
    """Yield each way in which the hub's results are not the `expected` ones."""
    calm, stormy = (influxd.query("SELECT * FROM observation", db) for db in ("calm", "tidwatch"))
    if calm != stormy:
        yield f"InfluxDB has {len(stormy)} observations, and the undisturbed run {len(calm)}"
    with Store(hub.folder / "tidwatch.db") as store:
        events = store.events()
    points = influxd.query("SELECT id, status, kind, speed_m_s FROM tid_event")
    if {e.id: (e.status, e.kind) for e in events} != {
        p["id"]: (p["status"], p["kind"]) for p in points
    }:
        yield "InfluxDB's events are not the store's"
    alerts = [event for event in events if event.is_alert]
    if len(alerts) != len(expected):
        yield f"there are {len(alerts)} alerts, and in the undisturbed run {len(expected)}"
    for event in expected:
        if not any(_is_same(event, each) for each in alerts):
            yield f"no alert is the same as {event.id}"


def _is_same(first, second):
    """A restart remembers twelve hours of the noise, and so may end a wave a frame away."""
    sizes = [getattr(first, n) / getattr(second, n) for n in ("speed_m_s", "period_s", "amplitude")]
    return (
        (first.stations, first.status) == (second.stations, second.status)
        and np.allclose(sizes, 1, atol=0.02)
        and abs(turn_deg(first.azimuth_deg, second.azimuth_deg)) < 1
        and abs(first.start_s - second.start_s) <= 240
    )


def soak(folder, rows, count, seed):
    """Return the counts of faults, the alerts expected, and all that differs in the end."""
    with ExitStack() as stack:
        influxd = stack.enter_context(Influxd(folder / "influxd"))
        mosquitto = stack.enter_context(Mosquitto(folder / "mosquitto", queued=_QUEUED))
        influxd.database()
        expected = undisturbed(rows, influxd)

        def node(name, servers, *tables):
            new = Node(folder, name, [stack.enter_context(Link(e.port)) for e in servers], *tables)
            new.start()
            stack.callback(new.stop)
            return new

        receiver = 'path = "in"\nfollow = true', 'name = "wgy"\ndetect = false'
        nodes = {
            name: node(name, [mosquitto], *receiver) for name in sorted({r.station for r in rows})
        }
        hub = nodes["hub"] = node("hub", [mosquitto, influxd], 'kind = "mqtt"', 'name = "wgy"')
        counts = disturb([influxd, mosquitto], nodes, rows, count, seed)

        def is_settled():
            _tend([influxd, mosquitto, *nodes.values()], {})
            heard = hub.query("SELECT count(*) FROM log WHERE kind = 'observation'")
            last = "SELECT max(position) FROM log WHERE kind IN ('observation', 'event')"
            behind = hub.query(f"SELECT ({last}) - min(position) FROM cursor")
            time.sleep(1)
            return heard == len(rows) and behind <= 0

        with suppress(AssertionError):  # The differences say more.
            wait_until(is_settled, "the network to catch up", 300 + count / 2)
        crashed = [n for n, e in nodes.items() if "Traceback" in (e.folder / "out.txt").read_text()]
        found = [*differences(expected, hub, influxd), *(f"{name} crashed" for name in crashed)]
    return counts, expected, found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="A new folder for the stores and the logs.")
    options = parser.parse_args()
    # In pairs of nights, as every second has no wave, and none must be passing at the end.
    days = (
        2 * max(round(options.faults * DATA_PER_FAULT_S / DURATION_S / 2), 1) * DURATION_S / 86400
    )
    rows = [row for night in _traffic.days("wgy", days, START_S) for row in night]
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(exist_ok=not options.keep)
        counts, expected, found = soak(folder, rows, options.faults, options.seed)
    print_table(("Fault", "Of", "Count"), [(*key, counts[key]) for key in sorted(counts)])
    print(
        f"{len(rows):,} observations, {len(expected)} alerts: {'; '.join(found) or 'all the same'}"
    )
    raise SystemExit(bool(found))


if __name__ == "__main__":
    main()
