"""``tidwatch init``."""

import enum
import shlex
import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.errors import InputError


class Role(enum.StrEnum):
    DONGLE = "dongle"
    RECEIVER = "receiver"
    HUB = "hub"


def command(
    path: Annotated[
        Path, typer.Argument(metavar="[CONFIG.toml]", help="Where to write it; - prints it.")
    ] = Path("tidwatch.toml"),
    role: Annotated[
        Role, typer.Option(help="One dongle on its own, or a network's receiver or hub.")
    ] = Role.DONGLE,
) -> None:
    """Write a commented config to start from."""
    text = (files("tidwatch.config") / "examples" / f"{role}.toml").read_text("utf-8")
    if str(path) == "-":
        print(text, end="")
        return
    if path.is_file() and path.stat().st_size:
        raise InputError(f"{path} exists already; name another file, or remove this one")
    path.write_text(text, "utf-8")
    print(
        f"Wrote {path}. Edit it, then run: tidwatch check {shlex.quote(str(path))}", file=sys.stderr
    )
