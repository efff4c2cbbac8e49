"""What the scorecards share: replaying a night, and judging its alerts."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from multiprocessing import Pool
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import _peers
from tidwatch.config.array import Array
from tidwatch.science.geometry import turn_deg
from tidwatch.service.serve import Outputs, serve
from tidwatch.sim.doppler.untidy import ARRAY, Night
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Event

Finding = Event | _peers.Detection
Result = tuple[Wave | None, list[Event]]
_Item, _Made = TypeVar("_Item"), TypeVar("_Made")

COLUMNS = ("Found", "Wrong or repeated", "Median error", "Intervals that hold the truth")
_UNNAMED = Array(name=ARRAY)


def replay(feeds: Sequence[Feed], array: Array = _UNNAMED) -> list[object]:
    """Return all that the graph makes of some feeds."""
    records: list[object] = []
    serve(feeds, [array], Outputs(), records.append)
    return records


def alert_states(feeds: Sequence[Feed], array: Array = _UNNAMED) -> list[Event]:
    return [each for each in replay(feeds, array) if isinstance(each, Event) and each.is_alert]


def alerts(feeds: Sequence[Feed], array: Array = _UNNAMED) -> list[Event]:
    """Return each alert in its last state as one, so that a retracted alert counts too."""
    return list({event.id: event for event in alert_states(feeds, array)}.values())


def result(night: Night) -> Result:
    return night.wave, alerts([Feed.of("night", night.observations)])


def errors(found: Finding, wave: Wave) -> tuple[float, float]:
    """Return the error in speed, in per cent, and in direction, in degrees."""
    return (
        100 * abs(found.speed_m_s / wave.speed_m_s - 1),
        abs(turn_deg(wave.azimuth_deg, found.azimuth_deg)),
    )


def finds(found: Finding, wave: Wave) -> bool:
    """Return whether this is the wave: in time, within 35 % and within 25°."""
    percent, degrees = errors(found, wave)
    in_time = wave.start_s - 1800 < found.detected_at_s < wave.end_s + 2 * wave.period_s + 3300
    return in_time and percent < 35 and degrees < 25


def holds(event: Event, wave: Wave) -> tuple[bool, bool]:
    """Return whether an event's intervals hold the true speed, and the true azimuth."""
    low, high = event.speed_interval_m_s
    speed = low <= wave.speed_m_s <= (high or np.inf)
    return speed, errors(event, wave)[1] <= event.azimuth_error_deg


def share(hits: Sequence[bool]) -> str:
    return f"{sum(hits)} of {len(hits)}"


def cells(results: Sequence[Result]) -> list[str]:
    """Return the cells of `COLUMNS` for some nights."""
    hits = [[e for e in events if wave and finds(e, wave)][:1] for wave, events in results]
    wrong = share([len(events) > len(hit) for (_, events), hit in zip(results, hits, strict=True)])
    if not (found := [(h[0], wave) for (wave, _), h in zip(results, hits, strict=True) if h]):
        return ["", wrong, "", ""]
    percent, degrees = np.median([errors(*each) for each in found], axis=0)
    speed, azimuth = 100 * np.mean([holds(*each) for each in found], axis=0)
    error, held = f"{percent:.1f} %, {degrees:.1f}°", f"{speed:.0f} %, {azimuth:.0f} %"
    return [f"{len(found)} of {len(results)}", wrong, error, held]


def on_all_cores(work: Callable[[_Item], _Made], items: Iterable[_Item]) -> list[_Made]:
    with threadpool_limits(1), Pool() as pool:
        return pool.map(work, items, chunksize=1)


def main(description: str, *parts: Callable[[range], None], nights: int) -> None:
    """Run some parts on the seeds from 1000. Constants were chosen on lower ones."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=named)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--nights", type=int, default=nights)
    options = parser.parse_args()
    for name in [options.only] if options.only else named:
        named[name](range(options.first_seed, options.first_seed + options.nights))
