"""``tidwatch flush``."""

import asyncio
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.config.node import load
from tidwatch.errors import InputError
from tidwatch.service.feeds import EVERY_STATION, shared_stations
from tidwatch.service.serve import Outcome, Outputs
from tidwatch.sinks.delivery import Delivery
from tidwatch.sinks.store import owned


def command(
    config_path: Annotated[Path | None, typer.Argument(metavar="[CONFIG.toml]")] = None,
    store: options.StorePath = None,
    influx: options.InfluxUrl = None,
    mqtt: options.MqttUrl = None,
    json: options.Json = False,
) -> None:
    """Deliver what the store still owes InfluxDB or MQTT, and exit."""
    outputs = Outputs(store or Path("tidwatch.db"), influx, mqtt, shared=EVERY_STATION)
    if config_path:
        config = load(config_path)
        outputs = Outputs(
            store or config.store,
            influx or config.influx,
            mqtt or config.mqtt,
            config.node,
            shared_stations(config),
        )
    if not (outputs.influx or outputs.mqtt):
        raise InputError("flush needs somewhere to deliver: give --influx, --mqtt or a config")
    assert outputs.store
    with owned(outputs.store, create=False) as opened:
        delivered = asyncio.run(_deliver(outputs.deliveries(opened, ())))
    text = "Nothing is owed." if delivered else "Some data is still owed."
    options.tell(text, {"delivered": delivered}, as_json=json)
    options.exit_for(Outcome(delivered, interrupted=False), outputs.store)


async def _deliver(deliveries: Sequence[Delivery]) -> bool:
    for delivery in deliveries:
        delivery.close()
    return all(await asyncio.gather(*(delivery.run() for delivery in deliveries)))
