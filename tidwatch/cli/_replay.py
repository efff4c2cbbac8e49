"""The flags of the commands that replay recordings."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from tidwatch.cli import _options as shared

PATHS_HELP = "Recordings, tables, folders of them, a store, a config, or - for a pipe."
Paths = Annotated[list[Path], typer.Argument(help=PATHS_HELP)]


def _flags(
    carrier: Annotated[
        list[float] | None,
        shared.frequency(
            help="Such as 10MHz; may be repeated. By default, all of the transmitter's."
        ),
    ] = None,
    transmitter: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON",
            help="Or a locator, or a call sign: WWV, WWVH, WGY, DCF77, the former CHU, ...",
        ),
    ] = None,
    position: Annotated[
        list[str] | None,
        typer.Option(metavar="STATION=LAT,LON", help="Where a receiver stands; or a locator."),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="STATION", help="Leave a station out.")
    ] = None,
    array: shared.ArrayName = None,
    since: shared.Since = None,
    until: shared.Until = None,
    rate: shared.Rate = None,
    centre: shared.Centre = None,
    start: shared.Start = None,
    timezone: shared.Timezone = None,
    sample_type: shared.SampleType = None,
    set: shared.Settings = None,
    activity: shared.Activity = None,
    winds: shared.Winds = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Share the work among processes.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Share it on a Dask cluster.")
    ] = None,
    summary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save what was heard and missed, as JSON.")
    ] = None,
    store: shared.StorePath = None,
    influx: shared.InfluxUrl = None,
    mqtt: shared.MqttUrl = None,
    notify: shared.NotifyUrls = None,
) -> None:
    """Only the signature matters."""


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags, which it receives as its last parameter, `options`."""
    flags = inspect.signature(_flags).parameters
    *own, _ = inspect.signature(command).parameters.values()

    @wraps(command)
    def gathered(**given: Any) -> None:
        from tidwatch.service.options import Options

        options = Options(**{name: given.pop(name) for name in flags})
        command(**given, options=options)

    parameters = [*own, *flags.values()]
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered
