"""``tidwatch detect``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.config.places import TRANSMITTERS
from tidwatch.service import archive, replay
from tidwatch.service.coverage import Coverage
from tidwatch.service.serve import Outputs, serve
from tidwatch.stream.records import Record
from tidwatch.views import terminal


def command(
    paths: Annotated[
        list[Path], typer.Argument(help="Recordings, tables, folders of them, or a config.")
    ],
    carrier: Annotated[
        float | None, typer.Option(metavar="HZ", help="The carrier, for IQ.")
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
    rate: replay.Rate = None,
    centre: replay.Centre = None,
    start: replay.Start = None,
    sample_type: replay.SampleType = None,
    settings: replay.Settings = None,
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
    only, receivers = replay.positions(position or ())
    iq = {"rate_hz": rate, "centre_hz": centre, "start": start, "sample_type": sample_type}
    array = {"carrier_hz": carrier, "transmitter": transmitter, "exclude": exclude or None}
    array_keys = replay.with_settings(array | {"receivers": receivers}, settings or ())
    planned = replay.plan(paths, iq | {"position": only}, array_keys)

    coverage = Coverage(planned.open(), planned.arrays)
    feeds, arrays = coverage.feeds, planned.arrays
    with ExitStack() as stack:
        reached = stack.enter_context(terminal.progress("Detecting", feeds))
        if workers or scheduler:
            client = stack.enter_context(archive.cluster(workers, scheduler))
            feed, arrays = archive.reprocessed(client, planned, feeds)
            feeds = [feed]

        def watch(record: Record) -> None:
            reached(record.time_s)
            coverage.see(record)

        outcome = serve(feeds, arrays, Outputs(store, influx, mqtt), watch)
    if not outcome.interrupted:
        coverage.conclude()
    terminal.print_events(coverage.events, as_json=json)
    options.exit_for(outcome, store)
