"""``tidwatch waves``."""

from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.science.sounding.search import P_VALUE
from tidwatch.service import selection
from tidwatch.service.replay import open_inputs
from tidwatch.service.waves import GridName, Rule, find
from tidwatch.views import figure, slices
from tidwatch.views.waves import print_waves


def command(
    paths: Annotated[
        list[Path], typer.Argument(help="Tables, SAO or Madrigal files, folders, or a config.")
    ],
    since: options.Since = None,
    until: options.Until = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="STATION", help="Leave a station out.")
    ] = None,
    p_value: Annotated[
        float, typer.Option(help="How often noise alone may give a wave.")
    ] = P_VALUE,
    grid_name: Annotated[
        GridName, typer.Option("--grid", help="From the data's extent, or Hughes et al.'s.")
    ] = GridName.DATA,
    rule: Annotated[
        Rule,
        typer.Option(help="Test over the whole grid; or the paper's shuffles, or its binned FFT."),
    ] = Rule.GRID,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save slices through the peak.")
    ] = None,
    timezone: options.Timezone = None,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Find the plane waves in a whole table of ionosonde profiles or TEC, strongest first."""
    if plot:
        figure.check(plot)
    inputs = open_inputs(paths, None, settings, exclude=exclude, timezone=timezone)
    found = find(inputs, selection.span_s(since, until), p_value, grid_name, rule)
    print_waves(found, as_json=json)
    if plot:
        slices.draw(plot, found)
