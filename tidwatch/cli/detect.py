"""``tidwatch detect``."""

from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.config.places import TRANSMITTERS
from tidwatch.service.detect import detect
from tidwatch.service.replay import open_inputs
from tidwatch.service.serve import Outputs
from tidwatch.views import terminal


def command(
    paths: Annotated[
        list[Path], typer.Argument(help="Recordings, tables, folders of them, or a config.")
    ],
    carrier: Annotated[
        list[float] | None,
        typer.Option(metavar="HZ", help="May be repeated. By default, all of the transmitter's."),
    ] = None,
    transmitter: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help=f"Or {', '.join(TRANSMITTERS)}.")
    ] = None,
    position: Annotated[
        list[str] | None, typer.Option(metavar="STATION=LAT,LON", help="Where a receiver stands.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="STATION", help="Leave a station out.")
    ] = None,
    rate: options.Rate = None,
    centre: options.Centre = None,
    start: options.Start = None,
    sample_type: options.SampleType = None,
    settings: options.Settings = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Share the work among processes.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Share it on a Dask cluster.")
    ] = None,
    json: options.Json = False,
    store: options.StorePath = None,
    influx: options.InfluxUrl = None,
    mqtt: options.MqttUrl = None,
) -> None:
    """Replay recordings or tables, and print the events in them."""
    iq = {"rate_hz": rate, "centre_hz": centre, "start": start, "sample_type": sample_type}
    array = {"carrier_hz": carrier or None, "transmitter": transmitter, "exclude": exclude or None}
    inputs = open_inputs(paths, position, settings, **iq, **array)
    events, outcome = detect(inputs, Outputs(store, influx, mqtt), workers, scheduler)
    terminal.print_events(events, as_json=json)
    options.exit_for(outcome, store)
