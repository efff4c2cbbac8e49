"""``tidwatch run``."""

from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options


def command(
    config_path: Annotated[Path, typer.Argument(metavar="[CONFIG.toml]")] = Path("tidwatch.toml"),
    json: options.Json = False,
    store: options.StorePath = None,
    influx: options.InfluxUrl = None,
    mqtt: options.MqttUrl = None,
    notify: options.NotifyUrls = None,
    activity: options.Activity = None,
    winds: options.Winds = None,
) -> None:
    """Run the service: a receiver, a hub, or both. Options override the config."""
    from tidwatch.config.node import load
    from tidwatch.service import node
    from tidwatch.views import terminal

    places = {"store": store, "influx": influx, "mqtt": mqtt, "notify": notify}
    config = load(config_path, activity=activity, winds=winds, **places)
    options.exit_for(node.run(config, terminal.news(as_json=json)), config.store)
