"""Simulated nights with what the real sky adds, and arrays of many stations."""

import resource
from functools import partial

from benchmarks import _scoring
from benchmarks._measure import cpu_s, print_table
from tidwatch.sim.doppler import untidy

_COSTLY = {"a third of a continent": 4}  # These get a share of the nights.


def _result(family: str, seed: int) -> _scoring.Result:
    return _scoring.result(untidy.FAMILIES[family](seed))


def families(seeds: range) -> None:
    """Print a row for each family of nights."""

    def row(name: str) -> tuple[str, ...]:
        results = _scoring.on_all_cores(partial(_result, name), seeds[:: _COSTLY.get(name, 1)])
        return name.capitalize(), *_scoring.cells(results)

    print_table(("Family", *_scoring.COLUMNS), map(row, untidy.FAMILIES))


def stations(seeds: range) -> None:
    """Print what six hours of a continent cost. The memory includes the simulated night."""

    def row(count: int) -> tuple[object, ...]:
        night, results = untidy.continent(seeds.start, count, hours=6), []
        spent_s = cpu_s(lambda: results.append(_scoring.result(night)), repeats=1)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        return count, f"{spent_s:.0f} s", f"{peak_mb:.0f} MB", *_scoring.cells(results)[:2]

    print_table(
        ("Stations", "Processor time", "Memory", *_scoring.COLUMNS[:2]), map(row, (50, 500))
    )


if __name__ == "__main__":
    _scoring.main(__doc__, families, stations, nights=20)
