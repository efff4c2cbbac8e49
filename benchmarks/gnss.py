"""GNSS on real arcs: the tsunami's wave, Tohoku, and waves planted in a day on Hawaii."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from benchmarks import _real, _scoring
from benchmarks._measure import print_table, real_data
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream import utc
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Event, Observation

RINEX = tuple(f"gnss-2012-10-28/{name}.gz" for name in ("ahup3020.12o", "ainp3020.12o"))
_RECORDINGS = {
    "Hawaii, RINEX": RINEX,
    "Hawaii, TEC table": ("gnss-2012-10-28/los-tec-0630-1130.csv",),
    **{
        f"Tohoku, {n} receivers": (f"formats/madrigal-los-tohoku-{n}-receivers.csv",)
        for n in (3, 41)
    },
}
_HOURS = 4.0
_MOST_SHIFT_S = 2 * 3600.0  # Further would mix the day's noise with the night's.


@cache
def _satellites() -> list[list[Observation]]:
    rows = _real.rows(*RINEX)
    return [
        [r for r in rows if r.station[-3:] == s] for s in sorted({r.station[-3:] for r in rows})
    ]


def shifted(seed: int) -> list[Observation]:
    """Return some hours of the day, with each satellite's arcs moved by their own time."""
    random, first_s = np.random.default_rng(seed), _real.rows(*RINEX)[0].time_s
    start_s, rows = first_s + random.uniform(3600, 86400 - 3600 * (_HOURS + 1)), []
    for own in _satellites():
        shift_s = 30 * round(random.uniform(-_MOST_SHIFT_S, _MOST_SHIFT_S) / 30)
        inside = (row for row in own if 0 <= row.time_s + shift_s - start_s < 3600 * _HOURS)
        rows += [replace(row, time_s=row.time_s + shift_s) for row in inside]
    return sorted(rows, key=lambda row: row.time_s)


def _trial(amplitude_tecu: float, seed: int) -> _scoring.Result:
    rows, random = shifted(seed), np.random.default_rng([seed, 1])
    travel = random.uniform(150, 400), random.uniform(0, 360), random.uniform(720, 1500)
    start_s = rows[0].time_s + random.uniform(3600, 5400)
    wave = Wave(*travel, 0.0, start_s, random.uniform(4, 5), phase=random.uniform(0, math.tau))
    feed = Feed.of("day", _real.planted(rows, wave, amplitude_tecu))
    return wave if amplitude_tecu else None, _scoring.alerts([feed])


def planted(seeds: range) -> None:
    """Print what comes of packets of about an hour in the shifted arcs."""
    _satellites()  # Read once, before the work is shared out.
    rows = [
        (f"{tecu:g} TECU", *_scoring.cells(_scoring.on_all_cores(partial(_trial, tecu), seeds)))
        for tecu in (0, 0.1, 0.3)
    ]
    print_table(("Amplitude", *_scoring.COLUMNS), rows)


def _events(names: tuple[str, ...]) -> list[Event]:
    records = _scoring.replay([Feed.of("day", _real.rows(*names))])
    return [each for each in records if isinstance(each, Event) and each.status == "ended"]


def recordings(_: range) -> None:
    """Print every event of the recordings as they are."""
    found = zip(_RECORDINGS, _scoring.on_all_cores(_events, _RECORDINGS.values()), strict=True)
    rows = [
        (name, *(utc.iso(at_s)[11:16] for at_s in (e.start_s, e.detected_at_s)), _real.told(e))
        for name, events in found
        for e in events
    ]
    print_table(("Recording", "Start", "Detected", "Event"), rows)


if __name__ == "__main__" and real_data():
    _scoring.main(__doc__, recordings, planted, nights=16)
