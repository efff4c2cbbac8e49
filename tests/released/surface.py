"""Describes what programs and people can depend on, so that two versions can be compared."""

import dataclasses
import inspect

import typer
from pydantic_core import to_jsonable_python

import tidwatch
from tidwatch.cli._main import _application
from tidwatch.config import array, node
from tidwatch.instruments import codar


def commands():
    """Return each command's flags and arguments, with their defaults."""
    names = typer.main.get_command(_application([])).commands
    root = typer.main.get_command(_application(["--help", *names]))
    return {name: dict(_parameters(each)) for name, each in {"": root, **root.commands}.items()}


def _parameters(command):
    for position, each in enumerate(command.params):
        meaning = {
            "takes_value": not getattr(each, "is_flag", False),
            "repeats": each.multiple or each.nargs != 1,
        }
        if not each.required:
            meaning["default"] = to_jsonable_python(each.default)
        names = each.opts if each.opts[0].startswith("-") else [f"argument {position}"]
        yield from ((name, meaning) for name in names)


def config():
    """Return the keys of each table of the config file, with their defaults."""
    tables = {
        "node": node.Config,
        "array": array.Array,
        "array.transmitters": array.Transmitter,
        "array.codar.transmitters": codar.Transmitter,
        **{f"array.{key}": model for key, model in array.Array.tables().items()},
        **{f"source {kind}": model for kind, model in node.kinds().items()},
    }
    keys = {name: dict(_keys(model)) for name, model in tables.items()}
    keys["array"] |= {key: {} for key in array.Array.tables()}
    return keys


def _keys(model):
    for key, field in model.model_fields.items():
        fixed = not (field.is_required() or field.default_factory or key == "kind")
        yield key, {"default": to_jsonable_python(field.default)} if fixed else {}


def api():
    """Return each public name's parameters, and the public members of those that are classes."""
    return {name: _callable(getattr(tidwatch, name)) for name in tidwatch.__all__}


def _callable(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return {"bases": {base.__name__: True for base in value.__mro__}}
    described = {
        each.name: {"position": position if each.kind != each.KEYWORD_ONLY else None}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for position, each in enumerate(inspect.signature(value).parameters.values())
    }
    if not inspect.isclass(value):
        return described
    return described | {"members": members(value)}


def members(kind):
    """Return a dataclass's public fields, properties and methods."""
    names = {*(field.name for field in dataclasses.fields(kind)), *vars(kind)}
    return {name: True for name in sorted(names) if not name.startswith("_")}
