"""Waves planted in real noise: the WWV night, with its stations shifted against each other."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from benchmarks import _scoring
from benchmarks._measure import print_table, real_data
from tidwatch.config.array import Array
from tidwatch.config.paths import heard_by
from tidwatch.science import geometry
from tidwatch.sim.doppler.untidy import ARRAY, Night
from tidwatch.sim.ionosphere import Wave
from tidwatch.sources.iq.samples import first_channel
from tidwatch.sources.recording import Recording, open_recording
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation, Samples

WWV = Array(name=ARRAY, transmitter="WWV", detect=False)
WWV_10 = Array(name=ARRAY, transmitter="WWV", carrier_hz=10e6)
_CLIPPED = "AC0G"


@cache
def _traces() -> list[Observation]:
    feeds = open_recording(Recording(path=real_data() / "wwv-2024-07-26"), WWV)
    rows = (each for each in _scoring.replay(feeds, WWV) if isinstance(each, Observation))
    return [row for row in rows if not row.reference and row.station != _CLIPPED]


@cache
def _iq() -> list[tuple[Feed, Samples]]:
    """Return each station's night on 10 MHz as one block."""
    whole = []
    for feed in open_recording(Recording(path=real_data() / "wwv-2024-07-26"), WWV_10):
        paths = heard_by(feed.radio, [WWV_10])
        if paths and not paths[0].is_reference and feed.radio.station != _CLIPPED:
            blocks = [first_channel(each) for each in feed.records() if isinstance(each, Samples)]
            whole.append((feed, replace(blocks[0], data=np.concatenate([b.data for b in blocks]))))
    return whole


@dataclass(frozen=True)
class _Draw:
    """Five stations, each shifted round the night by its own number of hours, and a wave."""

    shifts_s: dict[str, float]
    positions_m: dict[str, np.ndarray]
    wave: Wave

    @classmethod
    def of(cls, seed: int, places_deg: dict[str, geometry.Place], span_s: range) -> "_Draw":
        random = np.random.default_rng(seed)
        names = random.permutation(sorted(places_deg))[:5].tolist()
        turns = (np.arange(5) + random.uniform(-0.15, 0.15, 5) + random.random()) / 5
        period_s, cycles = random.uniform(2400, 3600), random.uniform(4, 6)
        start_s = random.uniform(span_s.start + 5400, span_s.stop - cycles * period_s - 1800)
        travel = random.uniform(400, 700), random.uniform(0, 360)
        wave = Wave(*travel, period_s, 0.0, start_s, cycles, phase=random.uniform(0, math.tau))
        _, positions_m = geometry.layout(tuple(places_deg[name] for name in names))
        shifts_s = dict(zip(names, (len(span_s) * turns).tolist(), strict=True))
        return cls(shifts_s, dict(zip(names, positions_m, strict=True)), wave)


def in_traces(carrier_hz: float | None, amplitude_hz: float, seed: int) -> Night:
    """Plant a wave. The amplitude is that at 10 MHz, and goes with the frequency."""
    rows = [row for row in _traces() if carrier_hz in (None, row.carrier_hz)]
    times_s = [row.time_s for row in rows]
    span_s = range(round(min(times_s)), round(max(times_s) + 33.5))
    draw = _Draw.of(seed, {row.station: (row.lat_deg, row.lon_deg) for row in rows}, span_s)
    planted = []
    for name, shift_s in draw.shifts_s.items():
        own = [row for row in rows if row.station == name]
        ages_s = np.array([row.time_s for row in own]) - span_s.start
        moved_s = span_s.start + (ages_s + shift_s) % len(span_s)
        shape = amplitude_hz / 10e6 * draw.wave.shape(*draw.positions_m[name], moved_s)
        planted += [
            replace(row, time_s=time_s, value=row.value + each * row.carrier_hz)
            for row, time_s, each in zip(own, moved_s.tolist(), shape.tolist(), strict=True)
        ]
    planted.sort(key=lambda row: row.time_s)
    return Night(planted, draw.wave if amplitude_hz else None)


def _in_traces(carrier_hz: float | None, amplitude_hz: float, seed: int) -> _scoring.Result:
    return _scoring.result(in_traces(carrier_hz, amplitude_hz, seed))


def _in_iq(amplitude_hz: float, seed: int) -> _scoring.Result:
    places_deg = {f.radio.station: heard_by(f.radio, [WWV_10])[0].midpoint_deg for f, _ in _iq()}
    draw = _Draw.of(seed, places_deg, range(*map(round, _iq()[0][0].span_s)))
    feeds = []
    for feed, block in _iq():
        if (name := feed.radio.station) in draw.shifts_s:
            times_s = block.time_s + np.arange(len(block.data)) / block.rate_hz
            shift_hz = amplitude_hz * draw.wave.shape(*draw.positions_m[name], times_s)
            data = np.roll(block.data, round(draw.shifts_s[name] * block.rate_hz))
            data *= np.exp(2j * np.pi * shift_hz.cumsum() / block.rate_hz)
            feeds.append(replace(feed, batches=[[replace(block, data=data)]]))
    return draw.wave, _scoring.alerts(feeds, WWV_10)


def traces(seeds: range) -> None:
    """Print what comes of waves added to the traces of 10 MHz."""
    _table("10 MHz", [partial(_in_traces, 10e6, hz) for hz in (0, 0.3, 0.45)], seeds)


def carriers(seeds: range) -> None:
    """Print what comes of waves added to the traces of all carriers."""
    _table("All carriers", [partial(_in_traces, None, hz) for hz in (0, 0.2)], seeds[::4])


def iq(seeds: range) -> None:
    """Print what comes of waves turned into the phase of the samples."""
    _table("10 MHz, in the IQ", [partial(_in_iq, 0.45)], seeds[::4])


def _table(title: str, cases: list[partial], seeds: range) -> None:
    (_iq if cases[0].func is _in_iq else _traces)()  # Read once, before the work is shared out.
    rows = [
        (f"{case.args[-1]:g} Hz", *_scoring.cells(_scoring.on_all_cores(case, seeds)))
        for case in cases
    ]
    print_table((title, *_scoring.COLUMNS), rows)


if __name__ == "__main__" and real_data():
    _scoring.main(__doc__, traces, carriers, iq, nights=60)
