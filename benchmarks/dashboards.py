"""What it costs to be seen: InfluxDB's bytes a day, and the processor time of one live page."""

import contextlib
import io
import os
import tempfile
from functools import partial
from pathlib import Path

from benchmarks._measure import cpu_s, print_table
from tests.servers import Influxd, wait_until
from tidwatch.cli import _main
from tidwatch.instruments.simulation import scenario
from tidwatch.store.log import Store
from tidwatch.stream.feed import span_s
from tidwatch.views.web.live import Live

SCENARIOS = ("am", "codar", "lofar")


def _stored_bytes(server: Influxd, database: str) -> int:
    """Return a database's size once the server has moved it out of its write-ahead log."""
    logs = partial((server.folder / "wal" / database).rglob, "*.wal")

    def settled() -> bool:
        with contextlib.suppress(FileNotFoundError):
            return not any(path.stat().st_size for path in logs())
        return False

    wait_until(settled, "a snapshot")
    return sum(path.stat().st_size for path in (server.folder / "data" / database).rglob("*.tsm"))


def _row(name: str, server: Influxd, path: Path) -> tuple[str, ...]:
    with contextlib.redirect_stdout(io.StringIO()):
        url = server.database(name)
        assert _main.main(["demo", name, "--headless", "--store", str(path), "--influx", url]) == 0
    server.query(f"CREATE DATABASE {name}_spectra")
    server.query(f"SELECT * INTO {name}_spectra..spectrum FROM spectrum GROUP BY *", name)
    whole, spectra = _stored_bytes(server, name), _stored_bytes(server, f"{name}_spectra")
    simulated = scenario(name, 0, 0.0)
    start_s, end_s = span_s(simulated.feeds)
    to_daily_kb = 86400 / (end_s - start_s) / 1e3
    stations = server.query("SHOW TAG VALUES FROM observation WITH KEY = station", name)
    with Store(path, create=False) as store:
        live = Live(store, {array.name: True for array in simulated.arrays}, None)
        page = f"{cpu_s(partial(live.page, None)):.2f} s, {len(live.page(None)) / 1e3:.0f} kB"
    sizes = (f"{size * to_daily_kb:,.0f}" for size in (spectra, whole - spectra))
    return name, str(len(stations)), *sizes, page


def main() -> None:
    os.environ["INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION"] = "10s"
    with tempfile.TemporaryDirectory() as folder, Influxd(Path(folder, "influxd")) as server:
        print_table(
            ("Scenario", "Stations", "Spectra, kB a day", "The rest, kB a day", "One live page"),
            (_row(name, server, Path(folder, f"{name}.db")) for name in SCENARIOS),
        )


if __name__ == "__main__":
    main()
