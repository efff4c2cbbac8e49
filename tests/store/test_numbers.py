from dataclasses import replace

from tidwatch.store import numbers
from tidwatch.store.log import Store
from tidwatch.stream.records import Observation

ROWS = [Observation("a", name, 30.0 * n, "doppler_hz", n, 1, 2) for n in range(5) for name in "pq"]


def test_each_station_counts_on_through_repeats_and_pruning(tmp_path):
    with Store(tmp_path / "a.db") as store:
        store.append(ROWS)
        first = numbers.assign(store, ROWS[:6])
        assert list(first.values()) == [1, 1, 2, 2, 3, 3]
        assert first.items() < numbers.assign(store, ROWS).items()
        store.prune(50.0, [])
        assert numbers.look_up(store, ("a", "q"), ((1, 3), (5, 9)), 9) == [
            (3, ROWS[5]),
            (5, ROWS[9]),
        ]
        store.prune(1e9, [])
        new = store.append([replace(ROWS[0], time_s=2e9)])
        assert list(numbers.assign(store, new).values()) == [6]
