"""``tidwatch run``."""

import contextlib
import logging
from collections.abc import AsyncIterator, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.config.node import Simulation, load
from tidwatch.service.feeds import open_sources, shared_stations
from tidwatch.service.serve import Outputs, serve
from tidwatch.sinks.store import Store
from tidwatch.stream.records import Event, Health, Record
from tidwatch.views import terminal
from tidwatch.views.web.server import Page, listen

log = logging.getLogger(__name__)


def command(
    config_path: Annotated[Path, typer.Argument(metavar="CONFIG.toml")],
    json: options.Json = False,
    store: options.StorePath = None,
    influx: options.InfluxUrl = None,
    mqtt: options.MqttUrl = None,
) -> None:
    """Run the service: a receiver, a hub, or both. Options override the config."""
    config = load(config_path, store=store, influx=influx, mqtt=mqtt)
    feeds, arrays = open_sources(config)
    tell, note = terminal.news(as_json=json), terminal.health_log()

    def watch(record: Record) -> None:
        if isinstance(record, Event):
            tell(record)
        elif isinstance(record, Health):
            note(record)

    with contextlib.ExitStack() as stack:
        pages = []
        if config.page != "off":
            simulated = all(isinstance(source, Simulation) for source in config.source)
            listener = stack.enter_context(listen(config.page))
            pages.append(Page(listener, {array.name: array.detect for array in arrays}, simulated))
        outputs = Outputs(
            config.store,
            config.influx,
            config.mqtt,
            config.node,
            shared_stations(config),
            [*pages, partial(_greeting, config.node, pages)],
            config.keep_days,
        )
        outcome = serve(feeds, arrays, outputs, watch)
    options.exit_for(outcome, config.store)


@contextlib.asynccontextmanager
async def _greeting(node: str, pages: Sequence[Page], store: Store) -> AsyncIterator[None]:
    """Say that the node is up, once nothing can refuse it any more."""
    log.info("node %s is running; its store is %s", node, store.path)
    for page in pages:
        log.info("the live page is at %s", page.url)
    yield
