"""``tidwatch check``."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options


def command(
    config_path: Annotated[Path, typer.Argument(metavar="CONFIG.toml")] = Path("tidwatch.toml"),
    json: options.Json = False,
    store: options.StorePath = None,
    influx: options.InfluxUrl = None,
    mqtt: options.MqttUrl = None,
    notify: options.NotifyUrls = None,
    activity: options.Activity = None,
    winds: options.Winds = None,
) -> None:
    """Validate a config, reach each source and server, and print what each array can resolve."""
    from tidwatch.service.checks.node import check

    places = {"store": store, "influx": influx, "mqtt": mqtt, "notify": notify}
    for finding in check(config_path, activity=activity, winds=winds, **places):
        line = f"{finding.level:5} {finding.subject}: {finding.message}"
        options.tell(line, asdict(finding), as_json=json)
