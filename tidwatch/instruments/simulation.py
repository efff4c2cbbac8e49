"""Simulated runs by name: once at any pace, or for ever at the present time."""

import asyncio
import itertools
import math
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from tidwatch.errors import InputError
from tidwatch.instruments.base import Scenario, instruments
from tidwatch.sources.iq import samples
from tidwatch.stream.feed import Batch, Batches, Feed, span_s
from tidwatch.stream.records import Record, Samples

_RUN_STEP_S = 900  # A repeated run is rounded up to this.
_LEAD_S = 400.0  # How far one feed of an endless run may get ahead of another.
_SHORTEST_WAIT_S = 0.2  # Records gather meanwhile, so that batches are worth their cost.


def makers() -> dict[str, Callable[[int, float], Scenario]]:
    """Return what makes each scenario, by name."""
    return dict(sorted(item for each in instruments() for item in each.scenarios.items()))


def scenario(name: str, seed: int, start_s: float) -> Scenario:
    """Make the named scenario."""
    if name not in makers():
        raise InputError(f"there is no scenario '{name}'; choose from {', '.join(makers())}")
    return makers()[name](seed, start_s)


def together(scenarios: Sequence[Scenario]) -> Scenario:
    """Return scenarios of different arrays as one."""
    return Scenario(
        [array for each in scenarios for array in each.arrays],
        [feed for each in scenarios for feed in each.feeds],
        {array: waves for each in scenarios for array, waves in each.truth.items()},
    )


def paced(feeds: Sequence[Feed], speed: float, easing: float = 1.0) -> list[Feed]:
    """Play recorded feeds at `speed` times real time; with `easing` over 1, slowly at first."""
    (start_s, end_s), began_s = span_s(feeds), time.monotonic()

    def wait_s(time_s: float) -> float:
        share = math.pow(max(time_s - start_s, 0) / (end_s - start_s), 1 / easing)
        return began_s + share * (end_s - start_s) / speed - time.monotonic()

    return [replace(feed, batches=_when_due(feed.recorded(), wait_s)) for feed in feeds]


def simulation(name: str, seed: int, speed: float | None) -> Scenario:
    """Return a config's scenario: once from now at a `speed`, or with none, live and endless."""
    if speed is None:
        return _endless(name, seed)
    once = scenario(name, seed, time.time() // 60 * 60)
    return replace(once, feeds=paced(once.feeds, speed))


def _endless(name: str, seed: int) -> Scenario:
    """Repeat a scenario with new noise each time, starting with one whole run in the past.

    Runs are counted from 1970, so a restart makes the same data again and carries on from it.
    """
    model = scenario(name, seed, time.time() // 3600 * 3600)
    start_s, end_s = span_s(model.feeds)
    length_s = _RUN_STEP_S * math.ceil((end_s - start_s) / _RUN_STEP_S)
    first = int(time.time() // length_s) - 1

    @lru_cache(maxsize=2)
    def run(count: int) -> Sequence[Feed]:
        return scenario(name, seed + count, float(count * length_s)).feeds

    next_s = [math.inf] * len(model.feeds)  # One that nothing reads holds nothing up.

    def batches(index: int) -> Iterator[Batch]:
        next_s[index] = first * length_s
        for count in itertools.count(first):
            yield from run(count)[index].recorded()

    def wait_s(index: int, time_s: float) -> float:
        # In catching up, a costly feed would fall so far behind that it was taken for silent.
        next_s[index] = time_s
        ahead = time_s > min(next_s) + _LEAD_S
        return _SHORTEST_WAIT_S if ahead and time_s < time.time() else time_s - time.time()

    feeds = [
        Feed(feed.name, _when_due(batches(index), partial(wait_s, index)), feed.radio)
        for index, feed in enumerate(model.feeds)
    ]
    return Scenario(model.arrays, feeds, {})


def _when_due(batches: Iterable[Batch], wait_s: Callable[[float], float]) -> Batches:
    """Hold each record back until `wait_s` of the time at which it is complete has run out."""

    def due(record: Record) -> bool:
        return wait_s(_complete_s(record)) <= 0

    async def released() -> AsyncGenerator[Batch, None]:
        iterator = iter(batches)
        while (batch := await asyncio.to_thread(next, iterator, None)) is not None:
            while batch:
                if ready := list(itertools.takewhile(due, batch)):
                    yield ready
                if batch := batch[len(ready) :]:
                    await asyncio.sleep(max(wait_s(_complete_s(batch[0])), _SHORTEST_WAIT_S))

    return released()


def _complete_s(record: Record) -> float:
    return samples.end_s(record) if isinstance(record, Samples) else record.time_s
