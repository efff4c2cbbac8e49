"""``tidwatch doppler``."""

from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.service.traces import trace
from tidwatch.views import terminal


def command(
    path: Annotated[Path, typer.Argument(help="One station's IQ recording, or a Grape's log.")],
    carrier: Annotated[
        list[float] | None, typer.Option(metavar="HZ", help="A carrier; may be repeated.")
    ] = None,
    raster: Annotated[
        float | None, typer.Option(metavar="HZ", help="Every multiple of this in the band.")
    ] = None,
    rate: options.Rate = None,
    centre: options.Centre = None,
    start: options.Start = None,
    sample_type: options.SampleType = None,
    clock: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="Correct a dongle's clock on these, or by 'consensus'."),
    ] = None,
    upconverter: Annotated[
        float | None, typer.Option(metavar="HZ", help="An upconverter's offset, with --clock.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print each carrier's Doppler shift as CSV. By default, that of the centre frequency."""
    iq = {"rate_hz": rate, "centre_hz": centre, "start": start, "sample_type": sample_type}
    with terminal.readings(as_json=json) as see:
        trace(path, carrier or (), raster, see, **iq, clock=clock, upconverter_hz=upconverter)
