"""``tidwatch demo``."""

from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.instruments import simulation
from tidwatch.service.demo import demo
from tidwatch.service.serve import Outputs
from tidwatch.sources.indices.files import Surroundings


def command(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help=f"One of {', '.join(simulation.makers())}. By default, three at once.",
        ),
    ] = None,
    headless: Annotated[
        bool, typer.Option("--headless", help="Run flat out with no page, and exit.")
    ] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The live page's port, on loopback.")
    ] = None,
    seed: options.Seed = 0,
    json: options.Json = False,
    store: options.StorePath = None,
    influx: options.InfluxUrl = None,
    mqtt: options.MqttUrl = None,
    notify: options.NotifyUrls = None,
    activity: options.Activity = None,
    winds: options.Winds = None,
) -> None:
    """Run simulated feeds through the real graph, and compare what it finds with the truth."""
    outputs = Outputs(store, influx, mqtt, notify or ())
    surroundings = Surroundings(activity or (), winds)
    outcome = demo(name, seed, outputs, surroundings, port, page=not headless, as_json=json)
    options.exit_for(outcome, store)
