"""Runs simulated feeds through the real graph, and compares what it finds with the truth."""

import asyncio
import contextlib
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from tidwatch.errors import InputError
from tidwatch.instruments import simulation
from tidwatch.instruments.base import Scenario
from tidwatch.operators.waves import with_waves
from tidwatch.service import wiring
from tidwatch.service.serve import Outcome, Outputs, run_until_signal, serve
from tidwatch.sources.indices.files import Surroundings
from tidwatch.store.log import Store
from tidwatch.stream.feed import Feed, span_s
from tidwatch.stream.graph import Graph
from tidwatch.stream.records import Event, Record, WaveState
from tidwatch.views import terminal, text
from tidwatch.views.web.server import Page, listen

_TOGETHER = ("am", "codar", "lofar")
_WALL_S = 48.0  # Unless it runs flat out: long enough to watch, and under a minute.
_EASING = 1.6  # A slow start leaves time to open the page.
_STARTS_AGO_S = 12 * 3600.0  # In the recent past, where dashboards look.


def demo(
    name: str | None,
    seed: int,
    outputs: Outputs,
    surroundings: Surroundings,
    port: int | None,
    *,
    page: bool,
    as_json: bool,
) -> Outcome:
    """Run a scenario, or three at once: flat out, or paced with a `page` that then stays up."""
    start_s = (time.time() - _STARTS_AGO_S) // 3600 * 3600
    simulated = simulation.scenario(name, seed, start_s) if name else _together(seed, start_s)
    if not page:
        return _run(simulated, simulated.feeds, outputs, surroundings, as_json=as_json)
    start_s, end_s = span_s(simulated.feeds)
    with listen(None if port is None else f":{port}") as listener, TemporaryDirectory() as folder:
        watched = {each.name: True for each in simulated.arrays}
        live = Page(listener, watched, simulated=True, series=lambda: surroundings.series)
        path = outputs.store or Path(folder, "demo.db")
        _say(f"Watch at {live.url}", as_json=as_json)
        feeds = simulation.paced(simulated.feeds, (end_s - start_s) / _WALL_S, _EASING)
        outputs = replace(outputs, store=path, companions=[live])
        outcome = _run(simulated, feeds, outputs, surroundings, as_json=as_json)
        if not outcome.interrupted:
            with contextlib.suppress(KeyboardInterrupt):
                asyncio.run(_linger(live, path, as_json=as_json))
    return outcome


def _together(seed: int, start_s: float) -> Scenario:
    made = []
    for name in _TOGETHER:
        try:
            made.append(simulation.scenario(name, seed, start_s))
        except InputError as error:
            print(f"tidwatch: running without '{name}': {error}", file=sys.stderr)
    return simulation.together(made)


def _say(text: str, *, as_json: bool) -> None:
    print(text, file=sys.stderr if as_json else sys.stdout, flush=True)


def _run(
    simulated: Scenario,
    feeds: Sequence[Feed],
    outputs: Outputs,
    surroundings: Surroundings,
    *,
    as_json: bool,
) -> Outcome:
    events: dict[str, Event] = {}
    states: dict[str, WaveState] = {}
    tell = terminal.news(as_json=as_json)
    if not as_json:
        print("Hidden in the simulated noise:", flush=True)
        for array, waves in simulated.truth.items():
            for wave in waves:
                velocity = f"{wave.speed_m_s:.0f} m/s towards {wave.azimuth_deg:.0f}°"
                when = f"period {text.duration(wave.period_s)}, from {text.clock(wave.start_s)}"
                print(f"  {array}: {velocity}, {when} UTC", flush=True)
            if not waves:
                print(f"  {array}: no TID", flush=True)
    with terminal.progress("Listening", feeds) as reached:

        def watch(record: Record) -> None:
            reached(record.time_s)
            if isinstance(record, Event):
                events[record.id] = record
                tell(record)
            elif isinstance(record, WaveState):
                states[record.id] = record

        outcome = serve(feeds, simulated.arrays, outputs, watch, surroundings)
    if not as_json:
        print()
        columns = ("array", "", "start, UTC", "speed, m/s", "towards", "period")
        terminal.print_table(columns, list(_beside_truth(simulated, list(events.values()))))
        terminal.print_waves(with_waves(events.values(), states.values()))
    return outcome


async def _linger(page: Page, path: Path, *, as_json: bool) -> None:
    idle = Graph()
    idle.source("clock", wiring.ticks())
    with Store(path, create=False) as store:
        async with page(store):
            _say(f"\nThat was all. The page stays at {page.url} until Ctrl-C.", as_json=as_json)
            await run_until_signal(idle)


def _beside_truth(simulated: Scenario, events: Sequence[Event]) -> Iterator[list[str]]:
    for array, waves in simulated.truth.items():
        found = [event for event in events if event.array == array and event.is_alert]
        for label, group in (("truth", waves), ("detected", found)):
            if not group:
                yield [array, label, "no TID"]
            for each in group:
                yield [
                    *(array, label, text.clock(each.start_s)),
                    text.speed(each.speed_m_s, None),
                    text.towards(each.azimuth_deg, None),
                    text.UNKNOWN if each.period_s is None else f"{each.period_s / 60:.1f} min",
                ]
