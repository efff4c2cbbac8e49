"""Simulated runs by name: once at any pace, or for ever at the present time."""

import asyncio
import itertools
import math
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Literal

from pydantic import Field

from tidwatch.config.array import Array
from tidwatch.config.node import Config, Source
from tidwatch.config.section import Positive
from tidwatch.errors import InputError
from tidwatch.instruments.base import Scenario, instruments
from tidwatch.sim import one_wave
from tidwatch.sources.iq import samples
from tidwatch.stream.feed import Batch, Batches, Feed, span_s
from tidwatch.stream.records import Record, Samples

_RUN_STEP_S = 900  # Runs are rounded up to this, so that every cadence keeps its beat.
_LEAD_S = 400.0  # One feed may get this far ahead: less than an array waits for a station.
_SHORTEST_WAIT_S = 0.2  # Records gather meanwhile, so that batches are worth their cost.


def makers() -> dict[str, Callable[[int, float], Scenario]]:
    """Return what makes each scenario, by name."""
    own = [item for each in instruments().values() for item in each.scenarios.items()]
    return dict(sorted([*own, ("one-wave", _one_wave)]))


def _one_wave(seed: int, start_s: float) -> Scenario:
    """One wave over three instruments, and an unrelated one over the first."""
    nights, truth = one_wave.observations(seed, start_s), one_wave.truth(seed, start_s)
    feeds = [Feed.of(f"simulated {name}", rows) for name, rows in nights.items()]
    return Scenario([Array(name=name) for name in nights], feeds, truth)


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


class Simulation(Source):
    """A scenario with its arrays: once from now at a `speed`, or with none, live and endless."""

    simulated = True

    kind: Literal["simulation"]
    scenario: str = "am"
    seed: int = Field(0, ge=0)
    speed: Positive | None = None

    def open(self, config: Config) -> tuple[Sequence[Feed], Sequence[Array]]:
        if self.speed is None:
            return _endless(self.scenario, self.seed)
        once = scenario(self.scenario, self.seed, time.time() // 60 * 60)
        return paced(once.feeds, self.speed), once.arrays


def _endless(name: str, seed: int) -> tuple[Sequence[Feed], Sequence[Array]]:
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
    return feeds, model.arrays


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
