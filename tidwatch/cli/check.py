"""``tidwatch check``."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.config.node import load
from tidwatch.errors import InputError
from tidwatch.service.checks.node import NodeCheck
from tidwatch.sinks.jsonlines import json_line


def command(
    config_path: Annotated[Path, typer.Argument(metavar="CONFIG.toml")] = Path("tidwatch.toml"),
    json: options.Json = False,
    store: options.StorePath = None,
    influx: options.InfluxUrl = None,
    mqtt: options.MqttUrl = None,
) -> None:
    """Validate a config, reach each source and server, and print what each array can resolve."""
    faults = []
    for finding in NodeCheck(load(config_path, store=store, influx=influx, mqtt=mqtt)).findings():
        line = f"{finding.subject}: {finding.message}"
        print(json_line(asdict(finding)) if json else f"{finding.level:5} {line}", flush=True)
        if finding.level == "fault":
            faults.append(line)
    if faults:
        more = f" (and {len(faults) - 1} more)" if faults[1:] else ""
        raise InputError(f"{config_path}: {faults[0]}{more}")
