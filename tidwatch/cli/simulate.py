"""``tidwatch simulate``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.service import export

# A winter night at the simulated arrays. It is fixed, so that a seed always gives the same files.
_START = "2020-12-10T00:30:00Z"


def command(
    name: Annotated[str, typer.Argument(metavar="SCENARIO")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    file_format: Annotated[
        str | None, typer.Option("--format", help=f"One of {', '.join(export.format_names())}.")
    ] = None,
    start: Annotated[str, typer.Option(metavar="TIME", help="When it begins, in UTC.")] = _START,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Write a scenario in real file formats, with its truth and a config that replays it."""
    config = str(export.simulate(name, seed, start, out, file_format))
    text = f"Replay it with: tidwatch detect {shlex.quote(config)}"
    options.tell(text, {"path": config}, as_json=json)
