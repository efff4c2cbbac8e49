"""The LOFAR detector: its speed and memory on a real night, and its scorecard on simulated ones.

``python -m benchmarks.lofar [PART...]`` runs the named parts, or all.
"""

import json
import math
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchmarks import _real, _scoring
from benchmarks._measure import print_table, real_data
from tidwatch.config.array import Array
from tidwatch.instruments.lofar import INSTRUMENT, solve
from tidwatch.science import robust
from tidwatch.science.geometry import turn_deg
from tidwatch.sim.doppler.untidy import ARRAY
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.lofar.telescope import CORE_DEG, TECU_PER_M, Telescope
from tidwatch.sources.products import h5parm
from tidwatch.sources.products.solutions import Solutions
from tidwatch.stream.records import Event

FIRST_SEED = 2000  # The detector was tuned on lower ones.

_START_S = 1.7e9
_REAL_FILE = "lofar-2014-08-10/bootes-dtec.h5"
_NOISIER_FILE = "lofar-2014-08-10/bootes-noisier-directions.h5"
_FIRST = "The clearest"
_DIRECTIONS = (_FIRST, None, "s2", "s3", "s6", "s10")
_REAL_S = 8 * 3600.0


def events_of(solutions: Solutions) -> list[Event]:
    """Return the events of one run, in their final state."""
    feed = solutions.feed("run", "lofar", 350.0)
    detector = INSTRUMENT.events(Array(name="lofar"))
    records = detector.run(record for batch in feed.batches for record in batch)
    return [each for each in records if isinstance(each, Event) and each.status == "ended"]


@dataclass(frozen=True)
class Trial:
    """A wave as the line of sight met it, and the event that is most like it, if any."""

    wave: Wave
    event: Event | None
    extra_events: int

    @property
    def wavelength_error(self) -> float:
        return abs(self.event.wavelength_km / self.wave.wavelength_km - 1)

    @property
    def azimuth_error_deg(self) -> float:
        return abs(turn_deg(self.wave.azimuth_deg, self.event.azimuth_deg))

    @property
    def accurate(self) -> bool:
        return bool(self.event) and self.wavelength_error <= 0.1 and self.azimuth_error_deg <= 5

    @property
    def covered(self) -> tuple[bool, bool, bool]:
        """Whether the intervals of wavelength, speed and azimuth hold the truth."""
        shortest_km, longest_km = self.event.details["wavelength_interval_km"]
        slowest_m_s, fastest_m_s = self.event.speed_interval_m_s
        return (
            shortest_km <= self.wave.wavelength_km <= (longest_km or math.inf),
            slowest_m_s <= self.wave.speed_m_s <= (fastest_m_s or math.inf),
            self.azimuth_error_deg <= self.event.azimuth_error_deg,
        )


def trials(waves: Sequence[Wave], seed: int, **conditions: float) -> list[Trial]:
    """Run the waves together, with a period and a half of quiet after the last."""
    duration_s = max(wave.end_s + 1.5 * wave.period_s for wave in waves) - _START_S
    sky = Ionosphere(CORE_DEG, _START_S, duration_s, tuple(waves), seed)
    telescope = Telescope(sky, **conditions)
    events, matches = events_of(solve(telescope)), []
    for wave in map(telescope.apparent, waves):
        alike = [
            event
            for event in events
            if abs(turn_deg(wave.azimuth_deg, event.azimuth_deg)) < 30
            and abs(math.log(event.period_s / wave.period_s)) < 0.3
        ]
        matches.append((wave, min(alike, key=lambda e: e.false_alarms_per_day, default=None)))
        events = [event for event in events if event is not matches[-1][1]]
    return [Trial(wave, event, len(events)) for wave, event in matches]


def packet(mtecu: float, wavelength_km: float, period_s: float, azimuth_deg: float) -> Wave:
    """Return five cycles of a wave."""
    speed_m_s, lift_m = wavelength_km * 1e3 / period_s, mtecu * 1e-3 / TECU_PER_M
    return Wave(speed_m_s, azimuth_deg, period_s, lift_m, _START_S + 1.5 * period_s, cycles=5.0)


def _single(mtecu: float, wavelength_km: float, turbulence_mtecu: float, runs: int) -> list[Trial]:
    found = []
    for run in range(runs):
        seed = FIRST_SEED + run + 100_000 * round(wavelength_km + 1000 * mtecu)
        random = np.random.default_rng(seed)
        period_s = np.clip(wavelength_km * 1e3 / random.uniform(120, 250), 180, 1500)
        wave = packet(mtecu, wavelength_km, float(period_s), random.uniform(0, 360))
        found += trials([wave], seed, turbulence_tecu=turbulence_mtecu / 1e3)
    return found


def _score(found: Sequence[Trial]) -> list[str]:
    seen = [trial for trial in found if trial.event]
    counts = [f"{len(seen)}/{len(found)}", str(sum(trial.accurate for trial in found))]
    if not seen:
        return [*counts, "-", "-"]
    wavelength = [100 * trial.wavelength_error for trial in seen]
    azimuth = [trial.azimuth_error_deg for trial in seen]
    return [
        *counts,
        f"{np.median(wavelength):.1f} / {max(wavelength):.1f}",
        f"{np.median(azimuth):.1f} / {max(azimuth):.1f}",
    ]


_SCORES = (
    *("Found", "Within 10 % and 5°"),
    *("Wavelength error, % (median / worst)", "Azimuth error, ° (median / worst)", "Extra events"),
)


def _sweep(cases: Sequence[tuple[float, float, float]], runs: int) -> None:
    found = {case: _single(*case, runs) for case in cases}
    print_table(
        ("mTECu", "km", "Turbulence, mTECu", *_SCORES),
        ([*case, *_score(each), sum(t.extra_events for t in each)] for case, each in found.items()),
    )
    seen = [trial for each in found.values() for trial in each if trial.event]
    shares = np.mean([trial.covered for trial in seen], axis=0)
    delays = [(t.event.detected_at_s - t.wave.start_s) / t.wave.period_s for t in seen]
    print_table(
        ("Waves", "Wavelength covered", "Speed", "Azimuth", "Onset to event, periods (median)"),
        [[len(seen), *(f"{100 * share:.0f} %" for share in shares), f"{np.median(delays):.1f}"]],
    )


def calm() -> None:
    """Waves of 5 mTECu in a calm sky."""
    _sweep([(5, wavelength_km, 0.25) for wavelength_km in (50, 100, 150, 200, 250)], runs=10)


def limits() -> None:
    """Where the method gives out in amplitude and wavelength."""
    weak = [(mtecu, 100, 0.25) for mtecu in (0.5, 1)]
    extreme = [(5, wavelength_km, 0.25) for wavelength_km in (15, 25, 400, 600)]
    _sweep([*weak, *extreme, (50, 600, 0.25), (50, 900, 0.25)], runs=5)


def turbulence() -> None:
    """Where it gives out in a rougher sky."""
    _sweep(
        [(5, 100, 1), (5, 250, 1), (5, 100, 5), (5, 100, 20), (50, 100, 20), (50, 250, 20)], runs=8
    )


def pairs() -> None:
    """Two waves of 10 mTECu at once, at least 60° apart."""
    rows = []
    for ratio in (2.5, 1.5, 1.0):
        found = []
        for seed in range(FIRST_SEED, FIRST_SEED + 5):
            first_deg, apart_deg = np.random.default_rng(seed).uniform((0, 60), (360, 300))
            slow = packet(10, 160, 900, first_deg)
            quick = packet(10, 90, 900 / ratio, (first_deg + apart_deg) % 360)
            quick = replace(quick, start_s=slow.start_s, cycles=slow.cycles * ratio)
            found += trials([slow, quick], seed)
        rows.append([ratio, *_score(found), sum(trial.extra_events for trial in found[::2])])
    print_table(("Ratio of periods", *_SCORES), rows)


def noise() -> None:
    """Nights of eight hours with no wave, but with spikes, jumps and failed solutions."""
    rows = []
    for index, mtecu in enumerate((0.25, 5, 20)):
        seeds = range(FIRST_SEED + 100 * index, FIRST_SEED + 100 * index + 3)
        skies = [Ionosphere(CORE_DEG, _START_S, _REAL_S, (), seed) for seed in seeds]
        nights = (solve(Telescope(sky, turbulence_tecu=mtecu / 1e3)) for sky in skies)
        events = [event for night in nights for event in events_of(night)]
        rows.append([mtecu, len(skies), len(events), sum(event.is_alert for event in events)])
    print_table(("Turbulence, mTECu", "Nights", "Events", "Alerts"), rows)


def _real_night(direction: str | None) -> Solutions:
    name = _REAL_FILE if direction == _FIRST else _NOISIER_FILE
    return h5parm.read(real_data() / name, direction=None if direction == _FIRST else direction)


def _evening(direction: str | None) -> list[str]:
    events = events_of(_real_night(direction))
    late = [e for e in events if e.is_alert and e.end_s % 86400 > 20 * 3600]
    return [direction or "The four together", "; ".join(map(_real.told, late)) or "none"]


def directions() -> None:
    """The alerts after 20 UTC, towards each source of the real night."""
    if real_data():
        print_table(("Direction", "Alerts"), _scoring.on_all_cores(_evening, _DIRECTIONS))


def _shifted(seed: int) -> Solutions:
    """Return three hours in which each remote station is moved by its own time."""
    random, night = np.random.default_rng(seed), _real_night(_DIRECTIONS[seed % len(_DIRECTIONS)])
    solved = np.nan_to_num(night.slant_tecu).any(axis=0)
    tecu, count = night.slant_tecu[:, solved], round(3 * 3600 / _REAL_S * len(night.times_s))
    stations = tuple(np.array(night.stations)[solved].tolist())
    firsts = random.integers(len(tecu) - count, size=len(stations))
    firsts[[not name.startswith("RS") for name in stations]] = firsts[0]
    tecu = tecu - robust.median(tecu)[:, None]  # Or the reference's noise would not cancel.
    moved = np.take_along_axis(tecu, firsts + np.arange(count)[:, None], axis=0)
    return Solutions(stations, night.itrf_m[solved], night.source_rad, night.times_s[:count], moved)


def _in_real_noise(mtecu: float, seed: int) -> _scoring.Result:
    rows = list(_shifted(seed).feed("shifted", ARRAY, 350.0).records())
    random = np.random.default_rng([seed, 1])
    travel = random.uniform(100, 200), random.uniform(0, 360), random.uniform(600, 1200)
    wave = Wave(*travel, 0.0, rows[0].time_s + 1800, cycles=5.0)
    made = INSTRUMENT.events(Array(name=ARRAY)).run(_real.planted(rows, wave, mtecu / 1e3))
    events = {each.id: each for each in made if isinstance(each, Event)}
    return wave if mtecu else None, list(events.values())


def planted() -> None:
    """Waves in real noise. Events below the floor count too."""
    if real_data():
        seeds = range(FIRST_SEED, FIRST_SEED + 30)
        rows = [
            (mtecu, *_scoring.cells(_scoring.on_all_cores(partial(_in_real_noise, mtecu), seeds)))
            for mtecu in (0, 25, 50)
        ]
        print_table(("mTECu", *_scoring.COLUMNS), rows)


def speed() -> None:
    """The whole of ``tidwatch detect`` on eight real hours, from start-up to exit."""
    if not (folder := real_data()):
        return
    command = [sys.executable, "-m", "tidwatch", "detect", "--json", str(folder / _REAL_FILE)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        events = [json.loads(line) for line in process.stdout]
        _, status, usage = os.wait4(process.pid, 0)
    assert not status
    used_s, peak_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
    print_table(
        ("Processor time, s", "Share of the duration", "Peak resident memory, MB"),
        [[f"{used_s:.1f}", f"1/{_REAL_S / used_s:.0f}", f"{peak_mb:.0f}"]],
    )
    print_table(
        ("UTC", "Period, min", "Wavelength, km", "Towards", "Amplitude, mTECu", "Flags"),
        map(_real_row, sorted(events, key=lambda event: event["start"])),
    )


def _real_row(event: dict) -> list[str]:
    shortest_km, longest_km = event["wavelength_interval_km"]
    return [
        f"{event['start'][11:16]}-{event['end'][11:16]}",
        f"{event['period_s'] / 60:.1f}",
        f"{event['wavelength_km']:.0f} ({shortest_km:.0f}-{longest_km or math.inf:.0f})",
        f"{event['azimuth_deg']:.0f}° ± {event['azimuth_error_deg']:.0f}°",
        f"{1e3 * event['amplitude']:.0f}",
        ", ".join(event["flags"]),
    ]


def main() -> None:
    parts = {
        part.__name__: part
        for part in (speed, directions, planted, calm, limits, turbulence, pairs, noise)
    }
    for name in sys.argv[1:] or parts:
        print(parts[name].__doc__, end="\n\n", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
