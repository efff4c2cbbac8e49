"""How often events are joined into one wave, rightly and wrongly, and what that gains."""

import math
from dataclasses import replace

import numpy as np

from benchmarks import _scoring
from benchmarks._measure import print_table
from benchmarks._scoring import errors, holds, on_all_cores, share
from tidwatch.config.array import Array
from tidwatch.operators.waves import Associate
from tidwatch.science import geometry
from tidwatch.service import wiring
from tidwatch.sim import one_wave
from tidwatch.sim.codar.coast import Coast
from tidwatch.sim.doppler.nights import START_S
from tidwatch.sim.doppler.ring import WGY_DEG, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.stream.records import Candidate, Event, Observation, WaveState

_Found = list[Event | Candidate]


def _found(rows: list[Observation]) -> _Found:
    records = wiring.detectors([Array(name=rows[0].array)]).run(rows)
    return [each for each in records if isinstance(each, Event | Candidate)]


def _waves(*arrays: _Found) -> list[Event]:
    """Return each wave's last state, those that were merged into others too."""
    records = sorted((each for own in arrays for each in own), key=lambda each: each.time_s)
    states = (each for each in Associate().run(records) if isinstance(each, WaveState))
    return list({state.id: state.event for state in states}.values())


def _pair(seed: int) -> tuple[_Found, _Found]:
    """A wave over the WGY ring, and over four radars' paths up to two wavelengths away."""
    random = np.random.default_rng(seed)
    period_s, speed_m_s = np.exp(random.uniform(np.log([1200, 200]), np.log([3000, 700])))
    size_m = lift_for(random.uniform(0.05, 0.15), period_s)
    start_s, phase = START_S + random.uniform(0, 1800), random.uniform(0, math.tau)
    wave = Wave(speed_m_s, random.uniform(0, 360), period_s, size_m, start_s, 4.0, phase=phase)
    apart_m = random.uniform(0.5, 2) * speed_m_s * period_s
    there_deg = geometry.unproject(geometry.slowness(1 / apart_m, random.uniform(0, 360)), WGY_DEG)
    # It changes a little on its way, and the radars see it at another height.
    far, (faster, turn, longer) = (
        one_wave.seen_at(wave, WGY_DEG, there_deg),
        random.normal(0, 0.05, 3),
    )
    far = replace(
        far,
        speed_m_s=speed_m_s * (1 + faster),
        azimuth_deg=far.azimuth_deg + math.degrees(turn),
        period_s=period_s * (1 + longer),
        lift_m=random.uniform(7e3, 25e3),
    )

    def sky(centre_deg: geometry.Place, own: Wave) -> Ionosphere:
        return Ionosphere(centre_deg, own.start_s - 3600, 3600 + 5.5 * period_s, (own,), seed)

    radars_deg = {
        f"r{each}": geometry.unproject(geometry.slowness(1 / 350e3, each), there_deg)
        for each in (0, 85, 190, 280)
    }
    coast = Coast(sky(there_deg, far), radars_deg, {}, there_deg)
    return _found(Ring(sky(WGY_DEG, wave)).observations("wgy")), _found(coast.observations("far"))


def pairs(seeds: range) -> None:
    """Print how many pairs are joined. An unrelated pair is two seeds' waves at about one time."""
    nights = on_all_cores(_pair, seeds)
    kinds = {"One wave": nights}
    kinds["Unrelated"] = [(ring, nights[at - 1][1]) for at, (ring, _) in enumerate(nights)]

    def alerts(found: _Found) -> bool:
        return any(isinstance(each, Event) and each.is_alert for each in found)

    def row(name: str) -> tuple[str, ...]:
        both = [_waves(*pair) for pair in kinds[name] if all(map(alerts, pair))]
        one = [_waves(*pair) for pair in kinds[name] if sum(map(alerts, pair)) == 1]
        joined = [[w for w in own if w.is_alert and w.details["arrays"][1:]] for own in both]
        once = [len(own) == 1 for own, one_wave in zip(both, joined, strict=True) if one_wave]
        helped = [any(w.details["combined"]["support"] for w in own) for own in one]
        return name, share([*map(bool, joined)]), share(once), share(helped)

    columns = "Pairs", "Joined", "Of those, with one alert", "Where one alerted, the other supports"
    print_table(columns, map(row, kinds))


def _demo(seed: int) -> tuple[list[Event], list[Event]]:
    found = [_found(rows) for rows in one_wave.observations(seed, START_S).values()]
    events = {each.id: each for own in found for each in own if isinstance(each, Event)}
    return [wave for wave in _waves(*found) if wave.is_alert], list(events.values())


def demo(seeds: range) -> None:
    """Print the errors of each instrument in the scenario `one-wave`, and of all together."""
    seeds, results = seeds[::13], dict[str, list[tuple[Event, Wave]]]()
    nights = on_all_cores(_demo, seeds)
    for seed, (waves, events) in zip(seeds, nights, strict=True):
        [true], joint = (
            one_wave.truth(seed, START_S)["gnss"],
            max(waves, key=lambda w: len(w.details["events"])),
        )
        members = {each.instrument: each for each in events if each.id in joint.details["events"]}
        for name, each in (*sorted(members.items()), ("combined", joint)):
            place_deg = each.details["lat_deg"], each.details["lon_deg"]
            there = one_wave.seen_at(true, one_wave.CENTRE_DEG, place_deg)
            results.setdefault(name, []).append((each, there))

    def row(name: str) -> tuple[str, ...]:
        percent, degrees = np.mean([errors(*each) for each in results[name]], axis=0)
        held = map(share, zip(*(holds(*each) for each in results[name]), strict=True))
        return name, str(len(results[name])), f"{percent:.1f} %, {degrees:.1f}°", ", ".join(held)

    print_table(("", "Nights", "Mean error", "Intervals that hold the truth"), map(row, results))
    print(f"Two waves on {share([len(waves) == 2 for waves, _ in nights])} nights.")


if __name__ == "__main__":
    _scoring.main(__doc__, pairs, demo, nights=260)
