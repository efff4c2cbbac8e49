"""``tidwatch init``."""

import sys
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from tidwatch.config.role import Role


def command(
    path: Annotated[
        Path, typer.Argument(metavar="[CONFIG.toml]", help="Where to write it; - prints it.")
    ] = Path("tidwatch.toml"),
    role: Annotated[
        Role, typer.Option(help="One dongle on its own, or a network's receiver or hub.")
    ] = Role.DONGLE,
) -> None:
    """Write a commented config to start from."""
    if str(path) == "-":
        print(role.example, end="")
    else:
        role.write(path)
        print(
            f"Wrote {path}. Edit it, then run: tidwatch check {quote(str(path))}", file=sys.stderr
        )
