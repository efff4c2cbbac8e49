"""A new user's path: ``init``, ``check`` and ``run`` on a simulated rtl_tcp, to a notification."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from benchmarks._measure import print_table
from tidwatch.config.node import load
from tidwatch.sim.doppler.ring import Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.radios.dongle import Crystal, Dongle, sky_wave
from tidwatch.sim.radios.rtltcp import RtlTcpServer
from tidwatch.sim.radios.wideband import steady

PLACE = "FN33uq"
_NIGHT_S = 2 * 3600.0
_START_S = time.time() - _NIGHT_S
_WAVE = Wave(250.0, 160.0, 1200.0, lift_for(0.2, 1200.0), _START_S + 900, cycles=4.0)
_LOCAL_HZ = (920e3, 1230e3, 1400e3)


def _dongle(config: Path) -> Dongle:
    """Return a dongle that hears a config's transmitters, and three local stations."""
    loaded = load(config)
    place_deg, stations = loaded.source[0].position, {hz: steady(0, 0.1) for hz in _LOCAL_HZ}
    sky = Ionosphere(place_deg, _START_S, _NIGHT_S, (_WAVE,))
    for name, each in loaded.array[0].transmitters.items():
        ring = Ring(sky, {name: place_deg}, each.position, each.carrier_hz)
        stations[each.carrier_hz] = sky_wave(ring, name, 0.03)
    return Dongle(stations, Crystal(20, 0.5))


class _Phone(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.server.heard = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def main() -> None:
    command = [sys.executable, "-m", "benchmarks._hurried", str(_START_S), "1024000"]
    with tempfile.TemporaryDirectory() as folder, HTTPServer(("127.0.0.1", 0), _Phone) as phone:
        config = Path(folder, "tidwatch.toml")
        subprocess.run([*command, "init", config, "--position", PLACE], check=True)
        dongle, notify = _dongle(config), f"--notify=json://127.0.0.1:{phone.server_port}/"
        with RtlTcpServer(lambda *tuning: dongle.samples(*tuning, 0, _NIGHT_S)) as server:
            address = f'kind = "rtl_tcp"\nport = {server.port}'
            config.write_text(config.read_text().replace('kind = "rtlsdr"', address))
            subprocess.run([*command, "check", config, notify], check=True)
            with subprocess.Popen([*command, "run", config, notify]) as run:
                waiting = threading.Thread(target=phone.handle_request, daemon=True)
                waiting.start()
                waiting.join(_NIGHT_S / 10)
                run.terminate()
    truth = f"{_WAVE.speed_m_s:.0f} m/s towards {_WAVE.azimuth_deg:.0f}°"
    print_table(("The wave", "The notification"), [(truth, phone.heard["message"])])


if __name__ == "__main__":
    main()
