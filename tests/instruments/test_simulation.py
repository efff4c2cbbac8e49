import asyncio
import contextlib
from itertools import pairwise
from types import SimpleNamespace

import pytest

from tidwatch.instruments import simulation

NOW_S = 1_721_960_000.0


@pytest.fixture
def clock(monkeypatch):
    """A wall clock that moves only while the feeds sleep."""
    clock = SimpleNamespace(now_s=NOW_S)
    clock.time = clock.monotonic = lambda: clock.now_s

    async def sleep(length_s):
        clock.now_s += length_s

    monkeypatch.setattr(simulation, "time", clock)
    monkeypatch.setattr(
        simulation, "asyncio", SimpleNamespace(sleep=sleep, to_thread=asyncio.to_thread)
    )
    return clock


def feeds_of(name, seed, speed):
    source = simulation.Simulation(kind="simulation", scenario=name, seed=seed, speed=speed)
    return source.open(None)[0]


def heard(feeds, clock, until_s):
    """Return a one-feed scenario's records, each with the time at which it came."""

    async def listen():
        [feed], records = feeds, []
        async for batch in feed.batches:
            records += [(clock.now_s, record) for record in batch]
            if clock.now_s > until_s:
                break
        return records

    return asyncio.run(listen())


def test_an_endless_run_starts_in_the_past_and_then_follows_the_clock(clock):
    feeds = feeds_of("codar-heights", 0, None)
    assert feeds[0].span_s is None
    records = heard(feeds, clock, NOW_S + 20 * 3600)
    assert records[0][1].time_s <= NOW_S - 8 * 3600
    assert records[-1][1].time_s > NOW_S + 19 * 3600
    assert all(0 <= came_s - max(record.time_s, NOW_S) < 1 for came_s, record in records)
    assert all(0 <= b.time_s - a.time_s < 600 for (_, a), (_, b) in pairwise(records))


def test_a_restart_makes_the_same_past(clock):
    first = heard(feeds_of("codar-heights", 0, None), clock, NOW_S + 10 * 3600)
    again = heard(feeds_of("codar-heights", 0, None), clock, 0)
    assert {record for _, record in again} < {record for _, record in first}


def test_a_speed_plays_the_scenario_once(clock):
    feeds = feeds_of("codar-heights", 0, 100)
    start_s, end_s = feeds[0].span_s
    heard(feeds, clock, NOW_S + 86400)
    assert clock.now_s - NOW_S == pytest.approx((end_s - start_s) / 100, abs=1)


def test_in_catching_up_no_feed_runs_far_ahead_of_another(clock):
    async def listen():
        slow, quick, *_ = (feed.batches for feed in feeds_of("am", 0, None))
        [first] = await anext(slow)
        reached_s = first.time_s
        with contextlib.suppress(InterruptedError):
            async for [samples] in quick:
                reached_s = samples.time_s
        return reached_s - first.time_s

    async def sleep(_):
        raise InterruptedError

    simulation.asyncio.sleep = sleep
    assert 0 < asyncio.run(listen()) < 600
