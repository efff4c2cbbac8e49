"""``tidwatch simulate``."""

import shlex
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.errors import InputError
from tidwatch.instruments.simulation import scenario
from tidwatch.service import export
from tidwatch.sources.tables import parsing

# A winter night at the simulated arrays. It is fixed, so that a seed always gives the same files.
_START = "2020-12-10T00:30:00Z"


def command(
    name: Annotated[str, typer.Argument(metavar="SCENARIO")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    file_format: Annotated[
        str | None, typer.Option("--format", help=f"One of {', '.join(export.FORMATS)}.")
    ] = None,
    start: Annotated[str, typer.Option(metavar="TIME", help="When it begins, in UTC.")] = _START,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Write a scenario in real file formats, with its truth and a config that replays it."""
    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out}: the folder is not empty")
    if file_format not in (None, *export.FORMATS):
        raise InputError(f"--format {file_format}: choose from {', '.join(export.FORMATS)}")
    try:
        start_s = parsing.time_s(start)
    except ValueError as error:
        raise InputError(f"--start: {error}") from None
    simulated = scenario(name, seed, start_s)
    if file_format not in (None, export.TABLE) and not any(f.radio for f in simulated.feeds):
        raise InputError(f"--format {file_format}: the scenario '{name}' has no IQ to write")
    out.mkdir(parents=True, exist_ok=True)
    # The files appear only once all are written, so a failure leaves the folder empty.
    with tempfile.TemporaryDirectory(prefix=".", dir=out) as unfinished:
        export.save(simulated, Path(unfinished), file_format)
        for path in list(Path(unfinished).iterdir()):
            path.rename(out / path.name)
    config = str(out / export.CONFIG)
    text = f"Replay it with: tidwatch detect {shlex.quote(config)}"
    options.tell(text, {"path": config}, as_json=json)
