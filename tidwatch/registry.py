"""Finds what the modules of `sources` and `instruments` declare, so that no list names them."""

import importlib
import pkgutil
from functools import cache
from types import ModuleType
from typing import TypeVar

_Kind = TypeVar("_Kind")


def instances(kind: type[_Kind]) -> list[_Kind]:
    """Return the formats, quantities or instruments that stand at the top level of a module."""
    return [each for each in _declared() if isinstance(each, kind)]


def subclasses(base: type[_Kind]) -> list[type[_Kind]]:
    """Return the config tables that derive from `base`."""
    return [each for each in _declared() if isinstance(each, type) and issubclass(each, base)]


def _declared() -> list[object]:
    return list(
        {id(each): each for module in _modules() for each in vars(module).values()}.values()
    )


@cache
def _modules() -> list[ModuleType]:
    packages = [importlib.import_module(f"tidwatch.{name}") for name in ("sources", "instruments")]
    found = (m for p in packages for m in pkgutil.walk_packages(p.__path__, f"{p.__name__}."))
    return [importlib.import_module(module.name) for module in found]
