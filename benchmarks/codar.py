"""The CODAR front end's speed and range error, and the paper's wave from IQ and from heights.

Its constants were chosen on seeds below 1000; these nights start there.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import signal

from benchmarks._measure import cpu_s, print_table
from benchmarks._scoring import alerts, errors, replay
from tidwatch.instruments.codar import INSTRUMENT, SAMPLED, carl
from tidwatch.sim.codar import coast, fmcw
from tidwatch.stream.feed import Feed
from tidwatch.stream.health import Health
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Observation, Samples

CARL = carl()
_FIRST_SEED = 1000
_WIDE = [Radio("CARL", 500e3, 4.7e6, coast.RECEIVER_DEG)]
_NARROW = [Radio("CARL", 12e3, hz, coast.RECEIVER_DEG) for hz in (4.513e6, 4.537e6, 4.9e6)]
_TWO, _ONE = fmcw.Reception(), fmcw.Reception(antennas=1)


def _feeds(night: coast.Coast, radios: Sequence[Radio], reception: fmcw.Reception) -> list[Feed]:
    return [fmcw.feed(night, radio, reception) for radio in radios]


def _start_of(duration_s: float) -> coast.Coast:
    night = coast.night(_FIRST_SEED)
    return replace(night, sky=replace(night.sky, duration_s=duration_s))


def _correlate(radio: Radio, blocks: Sequence[Samples]) -> None:
    """The plain way: SciPy correlates each antenna with each frequency's sweep, and no more."""
    from_middle_s = np.arange(radio.rate_hz) / radio.rate_hz - 0.5
    for frequency_hz in {e.frequency_hz for e in fmcw.EMISSIONS.values()}:
        if radio.hears(frequency_hz):
            mean_hz = frequency_hz - radio.centre_hz + fmcw.SLOPE_HZ_S * from_middle_s / 2
            sweep = np.exp(2j * np.pi * mean_hz * from_middle_s).astype(np.complex64)
            for block in blocks:
                for row in np.atleast_2d(block.data.T):
                    signal.correlate(row, sweep, "same", "fft")


def _speed(name: str, radios: Sequence[Radio], reception: fmcw.Reception, length_s: int) -> list:
    feeds = _feeds(_start_of(length_s), radios, reception)
    # Samples lie in memory as a recording has them, with the antennas interleaved.
    held = [
        (feed, [replace(b, data=np.ascontiguousarray(b.data)) for b in chain(*feed.batches)])
        for feed in feeds
    ]
    ours_s = cpu_s(lambda: replay([replace(f, batches=[[b] for b in bs]) for f, bs in held], CARL))
    peer_s = cpu_s(lambda: [_correlate(feed.radio, blocks) for feed, blocks in held], repeats=1)
    return [name, f"{length_s / ours_s:.0f}", f"{length_s / peer_s:.0f}"]


def speed() -> None:
    """Print how many times real time four links are processed at, through the graph."""
    rows = [
        _speed("50 and 32 kS/s, two antennas", fmcw.RADIOS, _TWO, 240),
        _speed("50 and 32 kS/s, one antenna", fmcw.RADIOS, _ONE, 240),
        _speed("500 kS/s, one antenna", _WIDE, _ONE, 60),
    ]
    print_table(["Four links, every sweep", "Times real time", "SciPy's correlation alone"], rows)


def _range_errors_km(night: coast.Coast, feeds: Sequence[Feed]) -> Iterator[float]:
    """Yield each integration's error, or NaN where it gave no height."""
    for feed in feeds:
        for record in INSTRUMENT.front_end(feed.radio, [CARL]).run(
            chain.from_iterable(feed.batches)
        ):
            if isinstance(record, Health):
                name = record.subject.name.removeprefix("CARL-")
                height_km = night.height_km(name, np.array([record.time_s]))
                true_km = fmcw.group_path_km(night, name, height_km)[0]
                yield record.metrics.get("group_range_km", np.nan) - true_km


def ranges() -> None:
    """Print the error in group range."""
    rows = []
    for name, radios, reception, hours in (
        ("Two antennas", fmcw.RADIOS, _TWO, 1),
        ("One antenna", fmcw.RADIOS, _ONE, 1),
        ("One antenna, 12 kHz of the sweep", _NARROW, _ONE, 1),
        ("Two antennas, one sweep in 120", fmcw.RADIOS, SAMPLED, 8),
    ):
        night = _start_of(3600.0 * hours)
        all_km = np.array(list(_range_errors_km(night, _feeds(night, radios, reception))))
        found_km = np.abs(all_km[np.isfinite(all_km)])
        sizes = (f"{km:.1f} km" for km in (np.sqrt(np.mean(found_km**2)), found_km.max()))
        rows.append([name, f"{len(found_km)} of {len(all_km)}", (found_km < 11.7).sum(), *sizes])
    print_table(["Group range", "With a height", "Within 11.7 km", "RMS error", "Largest"], rows)


def _recovered(name: str, tables: list[list[Observation]], limits: tuple[int, int]) -> list[str]:
    [wave] = coast.night(_FIRST_SEED).sky.waves
    nights = [alerts([Feed.of(name, table)], CARL) for table in tables]
    misses = [errors(found[0], wave) if len(found) == 1 else (np.inf, np.inf) for found in nights]
    within = f"{np.less_equal(misses, limits).all(axis=1).sum()} of {len(tables)}"
    return [name, f"{within} within {limits[0]} % and {limits[1]}°", _median(misses)]


def _median(misses: Sequence[tuple[float, float]]) -> str:
    percent, degrees = np.median(misses, axis=0)
    return f"{percent:.1f} %, {degrees:.1f}°"


def _from_iq(seeds: range, reception: fmcw.Reception) -> list[list[str]]:
    radars, both = [], []
    for night in map(coast.night, seeds):
        records = (
            record
            for feed in _feeds(night, fmcw.RADIOS, reception)
            for record in INSTRUMENT.front_end(feed.radio, [CARL]).run(
                chain.from_iterable(feed.batches)
            )
        )
        radars.append([record for record in records if isinstance(record, Observation)])
        both.append(radars[-1] + night.soundings(CARL.name))
    return [
        _recovered("IQ, four radars", radars, (10, 5)),
        _recovered("IQ, with three ionosondes", both, (10, 5)),
    ]


def _from_heights(seeds: range) -> Iterator[list[str]]:
    for name, sondes in (("four radars", {}), ("with three ionosondes", coast.IONOSONDES_DEG)):
        waves, trends = (
            [
                replace(coast.night(seed, lift_km=km), ionosondes_deg=sondes).observations(
                    CARL.name
                )
                for seed in seeds
            ]
            for km in (30.0, 0.0)
        )
        yield _recovered(f"Heights, {name}", waves, (15, 8))
        silent = sum(not alerts([Feed.of(name, table)], CARL) for table in trends)
        yield [f"Trend only, {name}", f"{silent} of {len(trends)} silent", ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("speed", "ranges", "iq", "heights"))
    parser.add_argument("--nights", type=int, default=10)
    parser.add_argument("--every-sweep", action="store_true", help="in the nights of IQ: slow")
    options = parser.parse_args()
    seeds, rows = range(_FIRST_SEED, _FIRST_SEED + options.nights), []
    if options.only in (None, "speed"):
        speed()
    if options.only in (None, "ranges"):
        ranges()
    if options.only in (None, "iq"):
        rows += _from_iq(seeds, _TWO if options.every_sweep else SAMPLED)
    if options.only in (None, "heights"):
        rows += _from_heights(seeds)
    if rows:
        print_table(["The paper's wave", "Nights", "Median error"], rows)


if __name__ == "__main__":
    main()
