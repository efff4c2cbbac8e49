"""The N-D periodogram: its speed, what it recovers, and how often noise fools it.

Name parts to run only those, as in ``python -m benchmarks.waves speed noise``.
"""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks._measure import cpu_s, heap_mb, print_table
from tidwatch.config.array import Array
from tidwatch.instruments.sounding import Sounding, sample_set
from tidwatch.operators.sounding.windows import columns
from tidwatch.science.sounding import published
from tidwatch.science.sounding.grid import PAPER, cells_at, default_grid
from tidwatch.science.sounding.periodogram import periodogram
from tidwatch.science.sounding.search import P_VALUE, search
from tidwatch.service.wiring import detectors
from tidwatch.sim.ionosphere import Ionosphere
from tidwatch.sim.sounding.networks import CENTRE_DEG, SITES_DEG, Ionosondes, Receivers, papers_wave
from tidwatch.sources.tables import writing
from tidwatch.stream.records import Event

START_S = 1561820400.0  # 2019-06-29 15:00 UTC, as in the paper.
SAMPLES = 14_039
FIRST_SEED = 1000  # Seeds below this were used while the search was written.
STEADY = papers_wave(START_S - 10 * 8640, cycles=100)


def direct_sums(coordinates, values, frequencies):
    """Return amplitudes and phases by the paper's equations 5 to 7, for rows of frequencies."""
    angles = 2 * np.pi * frequencies @ coordinates.T
    tau = np.arctan2(np.sin(2 * angles).sum(axis=1), np.cos(2 * angles).sum(axis=1)) / 2
    cosines, sines = np.cos(angles - tau[:, None]), np.sin(angles - tau[:, None])
    a = cosines @ (values - values.mean()) / (cosines**2).sum(axis=1)
    b = sines @ (values - values.mean()) / (sines**2).sum(axis=1)
    return np.hypot(a, b), np.arctan2(b, a) + tau


def _sky(seed, hours, *waves):
    return Ionosphere(CENTRE_DEG, START_S, hours * 3600.0, waves, FIRST_SEED + seed)


def _samples(rows):
    return sample_set(columns(rows), rows[0].quantity, Sounding())


def _waves(rows, p_value=P_VALUE):
    samples = _samples(rows)
    return search(samples, default_grid(samples), p_value)


def speed() -> None:
    rows = Ionosondes(_sky(0, 24, STEADY), absolute=False).observations("a")[:SAMPLES]
    samples, cells = _samples(rows), math.prod(map(len, PAPER))
    assert len(samples.flat) == SAMPLES
    scattered = samples.coordinates + np.random.default_rng(0).normal(0, 20, (SAMPLES, 4))
    some = cells_at(PAPER, np.arange(5000, cells, 400))
    lines = []
    for name, coordinates in (("12 sites", samples.coordinates), ("all scattered", scattered)):
        whole = partial(periodogram, coordinates, samples.departures, PAPER)
        ours_s = cpu_s(whole)
        part_s = cpu_s(partial(direct_sums, coordinates, samples.departures, some))
        direct_s = part_s * cells / len(some)
        times = f"{ours_s:.2f} s", f"{direct_s:.0f} s", f"{direct_s / ours_s:,.0f}"
        lines.append([name, *times, f"{heap_mb(whole):.0f} MB"])
    print(f"{SAMPLES:,} samples on {cells:,} cells\n")
    print_table(["Samples", "Periodogram", "Direct sums", "Ratio", "Memory"], lines)
    with tempfile.TemporaryDirectory() as folder:
        writing.write(path := Path(folder, "day.csv"), "log_density", rows)
        options = ([], ["--grid", "paper"], ["--grid", "paper", "--rule", "paper"])
        print_table(["Command", "CPU", "Memory"], (_command(path, each) for each in options))


def _command(path: Path, options: list[str]) -> list[str]:
    line = [sys.executable, "-m", "tidwatch", "waves", path, *options]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    took = f"{usage.ru_utime + usage.ru_stime:.1f} s", f"{usage.ru_maxrss / 1e3:.0f} MB"
    return [f"`{' '.join(['waves', *options])}`", *took]


def recovery() -> None:
    def line(hours: int, noise_dex: float, tables: int) -> list[str]:
        skies = (_sky(seed, hours, STEADY) for seed in range(tables))
        found = [_waves(Ionosondes(sky, noise_dex=noise_dex).observations("a")) for sky in skies]
        firsts = [waves[0] for waves in found if waves]
        vertical_km = STEADY.wavelength_km / math.tan(math.radians(70))
        truth = np.array([STEADY.period_s, STEADY.wavelength_km, vertical_km, 0.12])
        sizes = [
            (w.period_s, w.wavelength_km, w.vertical_wavelength_km, w.amplitude) for w in firsts
        ]
        shares = 100 * np.abs(np.array(sizes, dtype=float) / truth - 1)
        turns = np.abs([(w.azimuth_deg - STEADY.azimuth_deg, w.elevation_deg + 70) for w in firsts])
        good = ((shares < 10).all(axis=1) & (turns < 5).all(axis=1)).sum()
        inside = sum(
            w.speed_interval_m_s[0] < STEADY.speed_m_s < w.speed_interval_m_s[1] for w in firsts
        )
        return [
            *(f"{hours} h", f"{noise_dex}", f"{good} of {tables}"),
            *(f"{each:.1f} %" for each in np.sqrt((shares**2).mean(axis=0))),
            *(f"{each:.1f}°" for each in np.sqrt((turns**2).mean(axis=0))),
            f"{inside} of {len(firsts)}",
        ]

    print_table(
        [
            *("Table", "Noise, dex", "First, within 10 % and 5°", "Period", "Wavelength"),
            *("Vertical", "Amplitude", "Azimuth", "Elevation", "Speed in its interval"),
        ],
        (line(*case) for case in ((6, 0.05, 20), (6, 0.15, 20), (24, 0.15, 5))),
    )


def noise() -> None:
    thin = partial(Ionosondes, step_km=25.0)
    cases = {
        "12 ionosondes, 30 min memory": (thin, 6, 100),
        "12 ionosondes, 4 h memory": (partial(thin, memory_s=14400.0), 6, 50),
        "5 ionosondes": (partial(thin, sites_deg=dict(list(SITES_DEG.items())[:5])), 6, 50),
        "One ionosonde, 24 h": (partial(thin, sites_deg={"one": CENTRE_DEG}), 24, 50),
        "4 GNSS receivers, 2 h": (partial(Receivers, count=4, cadence_s=180.0), 2, 50),
    }

    def lines() -> Iterator[list[object]]:
        for case, (name, (make, hours, tables)) in enumerate(cases.items()):
            skies = (_sky(100 * case + seed, hours) for seed in range(tables))
            found = [_waves(make(sky).observations("a"), 0.5) for sky in skies]
            least = np.array([min((w.p_value for w in each), default=1) for each in found])
            yield [name, tables, (least <= P_VALUE).sum(), (least <= 0.5).sum()]

    print_table(["Noise", "Tables", "With a wave", "At `--p-value 0.5`"], lines())
    samples = _samples(Ionosondes(_sky(0, 6)).observations("a"))
    print(
        f"The paper's grid and rule: {len(published.shuffle_rule(samples, PAPER))} waves in noise."
    )
    samples = _samples(Receivers(_sky(0, 6), reach_deg=6.0, cadence_s=300.0).observations("a"))
    print(f"The binned FFT: {len(published.binned_fft(samples))} waves in noise.\n")


def stream() -> None:
    def events(rows) -> list[Event]:
        out = detectors([Array(name="a")]).run(rows)
        return [each for each in out if isinstance(each, Event) and each.status == "ended"]

    wave = papers_wave(START_S + 6 * 3600, cycles=3.0)
    rows, found = Ionosondes(_sky(0, 18, wave)).observations("a"), []
    took_s = cpu_s(lambda: found.extend(events(rows)), repeats=1)
    delays = ", ".join(f"{(each.detected_at_s - wave.start_s) / 3600:.1f} h" for each in found)
    print(f"The paper's wave: alert after {delays}; {took_s / 18:.1f} s of CPU an hour.")
    quiet = Ionosondes(_sky(1, 96), step_km=40.0).observations("a")
    print(f"Four days of noise: {len(events(quiet))} events.\n")


def main() -> None:
    for part in (speed, recovery, noise, stream):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()


if __name__ == "__main__":
    main()
