"""Large-scale waves planted in three days of real hmF2 from five European ionosondes."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import _real, _scoring
from benchmarks._measure import print_table, real_data
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation

FILE = "ionosondes-2011-01-04/hmf2.csv"
_DAY_S, _TRAIN_S = 86400.0, 6 * 3600.0


def planted_in(amplitude_km: float, seed: int) -> tuple[Wave, list[Observation]]:
    """Return a train of six hours, and the heights from 30 hours before it to 6 after."""
    rows, random = _real.rows(FILE), np.random.default_rng(seed)
    period_s = random.uniform(5400, 7200)
    start_s = random.uniform(rows[0].time_s + 4 * 3600, rows[-1].time_s - _TRAIN_S - 2 * 3600)
    travel = random.uniform(400, 700), random.uniform(0, 360), period_s
    wave = Wave(*travel, 0.0, start_s, _TRAIN_S / period_s, 0.5, random.uniform(0, math.tau))
    near = [row for row in rows if -30 * 3600 < row.time_s - start_s < 2 * _TRAIN_S]
    return wave, _real.planted(near, wave, amplitude_km)


def shifted(seed: int) -> list[Observation]:
    """Return the three days with each station moved by whole days, and by up to 90 minutes."""
    rows, random = _real.rows(FILE), np.random.default_rng(seed)
    shifts_s = {
        name: _DAY_S * random.integers(3) + 900 * random.integers(-6, 7)
        for name in sorted({row.station for row in rows})
    }
    first_s = rows[0].time_s
    ages_s = ((row.time_s - first_s + shifts_s[row.station]) % (3 * _DAY_S) for row in rows)
    moved = (replace(r, time_s=first_s + age_s) for r, age_s in zip(rows, ages_s, strict=True))
    return sorted(moved, key=lambda row: row.time_s)


def _trial(amplitude_km: float, seed: int) -> _scoring.Result:
    wave, rows = planted_in(amplitude_km, seed)
    return wave, _scoring.alerts([Feed.of("days", rows)])


def _alerts(seed: int | None) -> int:
    return len(
        _scoring.alerts([Feed.of("days", _real.rows(FILE) if seed is None else shifted(seed))])
    )


def planted(seeds: range) -> None:
    """Print what comes of waves of 90 to 120 minutes, at 400 to 700 m/s in any direction."""
    rows = [
        (f"{km} km", *_scoring.cells(_scoring.on_all_cores(partial(_trial, km), seeds)))
        for km in (15, 25, 40)
    ]
    print_table(("Amplitude", *_scoring.COLUMNS), rows)


def noise(seeds: range) -> None:
    """Print the alerts of the file as it is, and with its stations shifted."""
    own, *others = _scoring.on_all_cores(_alerts, [None, *seeds[::3]])
    print_table(
        ("Heights", "Days", "Alerts"),
        [("As they are", 3, own), ("Shifted", 3 * len(others), sum(others))],
    )


if __name__ == "__main__" and real_data():
    _scoring.main(__doc__, planted, noise, nights=40)
