"""Plants waves of the size that ``detect`` says it would find, and asks ``measure`` about noise."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks import _real, _scoring, gnss, real_noise
from benchmarks._measure import print_table, real_data
from tidwatch.config.array import Array
from tidwatch.instruments.base import instruments
from tidwatch.operators.describe import with_p_value
from tidwatch.service.detect import replay
from tidwatch.service.options import Options
from tidwatch.service.replay import Inputs
from tidwatch.sim.codar import coast
from tidwatch.sim.doppler import nights
from tidwatch.sim.doppler.untidy import ARRAY
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.sounding import networks
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation

_Rows = Sequence[Observation]
_ARRAY = Array(name=ARRAY)


def _part_of(name: str, hours: float, seed: int) -> _Rows:
    rows = _real.rows(name)
    start_s = np.random.default_rng(seed).uniform(rows[0].time_s, rows[-1].time_s - 3600 * hours)
    return [row for row in rows if 0 <= row.time_s - start_s < 3600 * hours]


def _network(kind: type, hours: float, seed: int, **keys: float) -> _Rows:
    sky = Ionosphere(networks.CENTRE_DEG, nights.START_S, 3600 * hours, (), seed)
    return kind(sky, **keys).observations(ARRAY)


SIMULATED: dict[str, Callable[[int], _Rows]] = {
    "The WGY ring": lambda seed: nights.quiet(seed).observations(ARRAY),
    "CODAR heights": lambda seed: coast.night(seed, lift_km=0).observations(ARRAY),
    "Ionosonde profiles": partial(_network, networks.Ionosondes, 12, step_km=40.0),
    "GNSS": partial(_network, networks.Receivers, 5, cadence_s=120.0),
}
REAL: dict[str, Callable[[int], _Rows]] = {
    "Real: WWV at 10 MHz": lambda seed: real_noise.in_traces(10e6, 0, seed).observations,
    "Real: ionosondes' hmF2": partial(_part_of, "ionosondes-2011-01-04/hmf2.csv", 24),
    "Real: GNSS on Hawaii": gnss.shifted,
    "Real: LOFAR": partial(_part_of, "lofar-2014-08-10/bootes-dtec.h5", 3),
}


def _trial(name: str, seed: int) -> tuple[bool, bool] | None:
    """Return whether a wave is found at the stated amplitude, and at half of it."""
    rows = (SIMULATED | REAL)[name](seed)
    [summary] = replay(Inputs([Feed.of(name, rows)], [_ARRAY], ()), Options()).summaries
    (first_s, last_s), random = summary.span_s, np.random.default_rng([seed, 1])
    if not (fitting := [e for e in summary.sensitivity if 5.5 * e.period_s < last_s - first_s]):
        return None
    stated = fitting[random.integers(len(fitting))]
    start_s = random.uniform(first_s + stated.period_s / 2, last_s - 5 * stated.period_s)
    travel = random.uniform(*stated.speeds_m_s), random.uniform(0, 360)
    wave = Wave(*travel, stated.period_s, 0.0, start_s, phase=random.uniform(0, math.tau))

    def is_found(share: float) -> bool:
        alerts = _scoring.alerts(
            [Feed.of(name, _real.planted(rows, wave, share * stated.amplitude))]
        )
        return any(_scoring.finds(event, wave) for event in alerts)

    return is_found(1.0), is_found(0.5)


def _p_value(name: str, seed: int) -> float:
    rows = sorted((SIMULATED | REAL)[name](seed), key=lambda row: row.time_s)
    span_s = rows[-1].time_s - 3 * 3600, rows[-1].time_s
    wave = instruments()[rows[0].quantity].measure(_ARRAY, rows, span_s)
    return with_p_value(wave, span_s).details["p_value"]


def _names() -> list[str]:
    if real_data():
        for make in REAL.values():
            make(0)  # Read once, before the work is shared out.
    return [*SIMULATED, *(REAL if real_data() else ())]


def planted(seeds: range) -> None:
    """Print how many waves are found at the stated amplitude, and at half of it."""

    def row(name: str) -> tuple[str, ...]:
        trials = filter(None, _scoring.on_all_cores(partial(_trial, name), seeds))
        return name, *map(_scoring.share, zip(*trials, strict=True))

    print_table(("Noise", "Found at the stated size", "At half of it"), map(row, _names()))


def noise(seeds: range) -> None:
    """Print how often three hours of noise get a p-value under 0.05. LOFAR's sky has waves."""

    def row(name: str) -> tuple[str, str]:
        p_values = _scoring.on_all_cores(partial(_p_value, name), seeds)
        return name, _scoring.share([each < 0.05 for each in p_values])

    print_table(("Noise", "Significant"), (row(n) for n in _names() if "LOFAR" not in n))


if __name__ == "__main__":
    _scoring.main(__doc__, planted, noise, nights=20)
