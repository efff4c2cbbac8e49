"""Runs the node that a config describes, or delivers what its store still owes."""

import asyncio
import contextlib
import logging
import sys
from collections.abc import AsyncIterator, Callable, Container, Sequence
from dataclasses import replace
from functools import partial

from tidwatch.config.array import Array
from tidwatch.config.node import Config
from tidwatch.errors import InputError
from tidwatch.service import selection
from tidwatch.service.serve import Companion, Outcome, Outputs, serve
from tidwatch.sinks.delivery import Delivery
from tidwatch.sources.indices.files import Surroundings
from tidwatch.store.log import Store, owned
from tidwatch.stream.feed import Feed
from tidwatch.stream.health import Health
from tidwatch.stream.operator import Fork, Map
from tidwatch.stream.records import Event
from tidwatch.views import terminal
from tidwatch.views.web.server import Page, listen

log = logging.getLogger(__name__)

# Each read of a socket and each write to the store waits this long for a busy detector's thread.
_SWITCH_S = 2e-4


class _EveryStation:
    def __contains__(self, _: object) -> bool:
        return True


EVERY_STATION: Container[str] = _EveryStation()


def outputs_of(config: Config) -> Outputs:
    """Return where a node's results go. A hub publishes the stations of its own radios only."""
    shared = config.own_stations if config.is_hub else EVERY_STATION
    named_hz = {array.name: array.carriers_hz for array in config.array}
    places = config.store, config.influx, config.mqtt, config.notify
    return Outputs(
        *places,
        config.node,
        shared,
        config.keep_days,
        carriers_hz=named_hz,
        home_assistant=config.home_assistant,
    )


def open_sources(config: Config) -> tuple[list[Feed], list[Array]]:
    """Return a node's feeds, and its arrays together with those that simulations bring."""
    feeds: list[Feed] = []
    arrays = {array.name: array for array in config.array}
    for source in config.source:
        source.check()
        opened, brought = source.open(config)
        feeds += opened
        arrays = {array.name: array for array in brought} | arrays
    if not feeds:
        raise InputError("none of the arrays' carriers is heard in the recordings")
    return feeds, list(arrays.values())


def run(config: Config, tell: Callable[[Event], None]) -> Outcome:
    """Serve until the feeds end or a signal comes. Each state of an event goes to `tell`."""
    feeds, arrays = open_sources(config)
    watch = Fork(Map((Event,), tell), Map((Health,), terminal.health_log()))
    surroundings = Surroundings(config.activity, config.winds, followed=True)
    with contextlib.ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_S)
        pages = []
        if config.page != "off":
            simulated = all(source.simulated for source in config.source)
            listener = stack.enter_context(listen(config.page))
            watched = {array.name: array.detect for array in arrays}
            pages.append(Page(listener, watched, simulated, lambda: surroundings.series))
        companions: list[Companion] = [*pages, partial(_greeting, config.node, pages)]
        outputs = replace(outputs_of(config), companions=companions)
        return serve(feeds, arrays, outputs, watch.process, surroundings)


@contextlib.asynccontextmanager
async def _greeting(node: str, pages: Sequence[Page], store: Store) -> AsyncIterator[None]:
    """Say that the node is up, once nothing can refuse it any more."""
    log.info("node %s is running; its store is %s", node, store.path)
    for page in pages:
        log.info("the live page is at %s", page.url)
    yield


def flush(outputs: Outputs, since: str | None = None) -> Outcome:
    """Make one attempt to deliver all that the store owes, and all `since` a time again."""
    if not (outputs.store and (outputs.servers or outputs.notify)):
        raise InputError(
            "flush needs somewhere to deliver: give --influx, --mqtt, --notify or a config"
        )
    with owned(outputs.store, create=False) as store:
        deliveries = outputs.deliveries(store, ())
        if since:  # Only the first server, as filling a new InfluxDB must not raise old alerts.
            for reader in outputs.servers[:1] or [delivery.name for delivery in deliveries]:
                store.rewind(reader, selection.span_s(since, None)[0])
        return Outcome(asyncio.run(_deliver(deliveries)), interrupted=False)


async def _deliver(deliveries: Sequence[Delivery]) -> bool:
    for delivery in deliveries:
        delivery.close()
    return all(await asyncio.gather(*(delivery.run() for delivery in deliveries)))
