"""``tidwatch flush``."""

from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options


def command(
    config_path: Annotated[Path | None, typer.Argument(metavar="[CONFIG.toml]")] = None,
    store: options.StorePath = None,
    influx: options.InfluxUrl = None,
    mqtt: options.MqttUrl = None,
    notify: options.NotifyUrls = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Send again from then: to InfluxDB, or else MQTT, or else --notify.",
        ),
    ] = None,
    json: options.Json = False,
) -> None:
    """Deliver what the store still owes InfluxDB, MQTT or those to notify, and exit."""
    from tidwatch.config.node import load
    from tidwatch.service import node
    from tidwatch.service.serve import Outputs

    places = store or Path("tidwatch.db"), influx, mqtt, notify or ()
    outputs = Outputs(*places, shared=node.EVERY_STATION)
    if config_path:
        config = load(config_path, store=store, influx=influx, mqtt=mqtt, notify=notify)
        outputs = node.outputs_of(config)
    outcome = node.flush(outputs, since)
    said = "Nothing is owed." if outcome.delivered else "Some data is still owed."
    options.tell(said, {"delivered": outcome.delivered}, as_json=json)
    options.exit_for(outcome, outputs.store)
