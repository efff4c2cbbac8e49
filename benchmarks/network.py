"""A whole network, each node in its own process: rtl_tcp servers, receivers, mosquitto, a hub.

Every dongle has a stock crystal. One receiver is killed during the wave, and started again.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from benchmarks._measure import print_table
from tests.servers import Mosquitto, Subscriber, wait_until
from tidwatch.sim.doppler.ring import RECEIVERS_DEG, WGY_DEG, WGY_HZ, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.radios import wideband
from tidwatch.sim.radios.dongle import DIRECT_STEP_HZ, Crystal, Dongle, sky_wave
from tidwatch.sim.radios.rtltcp import RtlTcpServer
from tidwatch.store.log import Store
from tidwatch.stream.records import Observation

START_S = 1_700_000_000.0
_DOWN_S = 300.0
_DELAY_S = 420.0  # The front end holds back less than this.
_PATIENCE_S = 1500


@dataclass(frozen=True)
class Night:
    """The network and its sky. The first receiver is the one that is killed."""

    receivers: tuple[str, ...]
    rate_hz: int
    duration_s: float
    wave: Wave
    killed_s: float
    seed: int = 0

    @property
    def local_hz(self):
        return WGY_HZ + self.rate_hz / 2

    def dongle(self, name):
        sky = Ionosphere(WGY_DEG, START_S, self.duration_s, (self.wave,), self.seed)
        stations = {WGY_HZ: sky_wave(Ring(sky), name, 0.05), self.local_hz: wideband.steady(0, 0.3)}
        random = sky.random("dongle", name)
        crystal = Crystal(random.choice([-20, 20]), 0.5, random.integers(1000))
        return Dongle(stations, crystal, tuning_step_hz=DIRECT_STEP_HZ)


class Network:
    """Starts nodes, and ends those that still run when it is left."""

    def __init__(self, night, folder, broker, stack):
        self._night, self._folder, self._broker, self._stack = night, folder, broker, stack

    def hub(self):
        process = self._start(
            "hub", '[[source]]\nkind = "mqtt"\n[[array]]\nname = "wgy"', "tidwatch"
        )
        wait_until(lambda: "listening" in self.log("hub") or process.poll(), "the hub")
        assert process.poll() is None, self.log("hub")
        return process

    def receiver(self, name, from_s, to_s):
        night, dongle = self._night, self._night.dongle(name)
        turns_s = [to_s - from_s]  # The part is sent once, and later clients get nothing.

        def stream(tuned_hz, rate_hz):
            return dongle.samples(tuned_hz, rate_hz, from_s, turns_s.pop() if turns_s else 0)

        server = self._stack.enter_context(RtlTcpServer(stream))
        tables = f"""
            [[source]]
            kind = "rtl_tcp"
            port = {server.port}
            station = "{name}"
            position = {list(RECEIVERS_DEG[name])}
            centre_hz = {(WGY_HZ + night.local_hz) / 2}
            rate_hz = {night.rate_hz}
            direct_sampling = "q"
            clock = {night.local_hz}
            [[array]]
            name = "wgy"
            carrier_hz = {WGY_HZ}
            transmitter = "WGY"
            detect = false
        """
        return self._start(name, tables, "benchmarks._hurried", START_S + from_s, night.rate_hz)

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def _start(self, name, tables, *module):
        config = self._folder / f"{name}.toml"
        top = f'node = "{name}"\nstore = "{name}.db"\nmqtt = "{self._broker.url}"\npage = "off"\n'
        config.write_text(top + tables)
        with config.with_suffix(".log").open("a") as log:
            command = [sys.executable, "-m", *map(str, module), "run", config]
            process = subprocess.Popen(
                command, stdout=log, stderr=log, cwd=Path(__file__).parents[1]
            )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


def run(night, folder, broker):
    """Return what a subscriber heard of the night."""
    with ExitStack() as stack:
        subscriber = stack.enter_context(Subscriber(broker))
        network = Network(night, folder, broker, stack)

        def wait_for(name, elapsed_s):
            def reached():
                time.sleep(0.3)
                for node, process in nodes.items():
                    assert process.poll() is None, network.log(node)
                end_s = START_S + elapsed_s
                with Store(folder / "hub.db", create=False) as store:
                    stored = store.between(Observation, end_s - _DELAY_S, end_s)
                return any(each.station == name for each in stored)

            wait_until(reached, f"{name}'s observations at the hub", _PATIENCE_S)

        victim, *others = night.receivers
        nodes = {"hub": network.hub(), victim: network.receiver(victim, 0, night.killed_s)}
        nodes |= {name: network.receiver(name, 0, night.duration_s) for name in others}
        wait_for(victim, night.killed_s)
        nodes[victim].kill()
        nodes[victim].wait()
        nodes[victim] = network.receiver(victim, night.killed_s + _DOWN_S, night.duration_s)
        for name in night.receivers:
            wait_for(name, night.duration_s)
        for name in (*night.receivers, "hub"):
            nodes[name].terminate()
            assert nodes[name].wait(_PATIENCE_S) == 0, network.log(name)
        wait_until(
            lambda: "offline" in subscriber.texts("tidwatch/status/hub"), "the hub's last word"
        )
        return subscriber


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=24_000, help="a real dongle's least is 225001")
    rate_hz = parser.parse_args().rate
    wave = Wave(212.0, 171.0, 900.0, lift_for(0.12, 900.0), START_S + 900, cycles=5)
    night = Night(tuple(RECEIVERS_DEG)[:4], rate_hz, 5400.0, wave, killed_s=1500.0, seed=100)
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name, "broker")) as broker:
        alerts = run(night, Path(name), broker).heard("tidwatch/wgy/alert")
    rows = [("Truth", wave.speed_m_s, wave.azimuth_deg, wave.period_s, len(night.receivers))]
    for alert in {alert["id"]: alert for alert in alerts}.values():
        figures = (alert[key] for key in ("speed_m_s", "azimuth_deg", "period_s"))
        rows.append((f"Alert {alert['id']}", *figures, len(alert["stations"])))
    print_table(("", "Speed, m/s", "Towards, °", "Period, s", "Stations"), rows)


if __name__ == "__main__":
    main()
