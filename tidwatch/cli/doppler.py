"""``tidwatch doppler``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options


def command(
    path: Annotated[
        Path, typer.Argument(help="One station's IQ recording, a Grape's log, or - for a pipe.")
    ],
    carrier: Annotated[
        list[float] | None, options.frequency(help="A carrier; may be repeated.")
    ] = None,
    raster: Annotated[
        float | None, options.frequency(help="Every multiple of this in the band.")
    ] = None,
    rate: options.Rate = None,
    centre: options.Centre = None,
    start: options.Start = None,
    timezone: options.Timezone = None,
    sample_type: options.SampleType = None,
    clock: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="Correct a dongle's clock on these, or by 'consensus'."),
    ] = None,
    upconverter: Annotated[
        float | None, options.frequency(help="An upconverter's offset, with --clock.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the spectrogram: PNG, SVG or PDF.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print each carrier's Doppler shift as CSV. By default, that of the centre frequency."""
    from tidwatch.service.traces import Tuning, trace
    from tidwatch.stream.records import Doppler
    from tidwatch.views import terminal

    tuning = Tuning(
        carrier, raster, rate, centre, start, timezone, sample_type, clock, upconverter, plot
    )
    if plot and sys.stdout.isatty() and not json:  # Nobody reads thousands of rows there.
        trace([path], tuning, lambda reading: None)
        print(f"Wrote {plot}.")
        return
    with terminal.readings(as_json=json) as show:

        def see(reading: Doppler) -> None:
            show(reading)
            sys.stdout.flush()  # From a live pipe, a buffer would take an hour to fill.

        trace([path], tuning, see)
