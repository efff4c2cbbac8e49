"""The commented configs that a new node starts from."""

from enum import StrEnum
from importlib.resources import files
from pathlib import Path

from tidwatch.errors import InputError


class Role(StrEnum):
    """What a node is for."""

    DONGLE = "dongle"
    RECEIVER = "receiver"
    HUB = "hub"

    @property
    def example(self) -> str:
        return (files(__package__) / "examples" / f"{self}.toml").read_text("utf-8")


def write_new(path: Path, config: str) -> None:
    """Save a config, but never over another."""
    if path.is_file() and path.stat().st_size:
        raise InputError(f"{path} exists already; name another file, or remove this one")
    path.write_text(config, "utf-8")
