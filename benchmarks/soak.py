"""Thirty simulated days through the real graph and store: memory and disk must level off."""

import argparse
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import _traffic
from benchmarks._measure import hardware, print_table
from tidwatch.config.array import Array
from tidwatch.service.serve import Outputs, serve
from tidwatch.sim.doppler.nights import START_S
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.records import Event, Record

KEEP_DAYS = 2.0
_MOST_GROWTH = 1.1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    marks, rows, alerts = [days // 10, days // 3, days], [], set()

    def batches() -> Iterator[Batch]:
        for night in _traffic.days("wgy", days + 0.5, START_S):
            yield from Feed.of("night", night).batches

    def watch(record: Record) -> None:
        if isinstance(record, Event) and record.is_alert:
            alerts.add(record.id)
        if marks and record.time_s > START_S + marks[0] * 86400:
            memory_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
            used_s, disk_mb = time.process_time() - began_s, path.stat().st_size / 1e6
            rows.append((marks.pop(0), len(alerts), *map(round, (used_s, memory_mb, disk_mb))))

    with tempfile.TemporaryDirectory() as folder:
        path, began_s = Path(folder, "soak.db"), time.process_time()
        feed = Feed("days", batches(), span_s=(START_S, START_S + days * 86400))
        serve([feed], [Array(name="wgy")], Outputs(path, keep_days=KEEP_DAYS), watch)
    print(hardware())
    print_table(("Day", "Alerts", "Processor, s", "Peak memory, MB", "Store, MB"), rows)
    if any(
        last > _MOST_GROWTH * before + 1
        for before, last in zip(rows[1][3:], rows[2][3:], strict=True)
    ):
        raise SystemExit("Memory or the store went on growing.")


if __name__ == "__main__":
    main()
