"""``tidwatch init``."""

import sys
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from tidwatch.config.role import Role, write_new


def command(
    path: Annotated[
        Path, typer.Argument(metavar="[CONFIG.toml]", help="Where to write it; - prints it.")
    ] = Path("tidwatch.toml"),
    role: Annotated[
        Role, typer.Option(help="One dongle on its own, or a network's receiver or hub.")
    ] = Role.DONGLE,
    position: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Or a locator. Transmitters are chosen to suit it."),
    ] = None,
    transmitters: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Choose from an FCC AM Query export, or a CSV."),
    ] = None,
) -> None:
    """Write a commented config to start from."""
    from tidwatch.service.first_config import first_config

    config, notes = first_config(role, position, transmitters)
    if str(path) == "-":
        print(config, end="")
    else:
        write_new(path, config)
        step = "Next, run" if notes else "Edit it, then run"
        notes.append(f"Wrote {path}. {step}: tidwatch check {quote(str(path))}")
    print(*notes, sep="\n", end="\n" * bool(notes), file=sys.stderr)
