"""TOML as people type it, and paste it from pages and mails."""

import logging
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tidwatch.errors import InputError
from tidwatch.textfile import open_text

log = logging.getLogger(__name__)

_MAX_CHARACTERS = 10_000_000  # Far beyond any config; a recording given by mistake is not read.
_MOST_REPAIRS = 100  # Each takes another pass over the file.

# Slips that can mean only one thing, and what they mean.
_REPAIRS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"^\s*```\w*\s*$": "",
    "[\u00a0\u202f\u3000]": " ",
    "[\u201c\u201d\u201e]": '"',
    "[\u2018\u2019]": "'",
    "[\u2212\u2013](?=\\d)": "-",
    r"(?<=[=\[,])(\s*)([\d.]+ ?[kKMG]?[Hh]z)\b": r'\1"\2"',
    r"=\s*(?i:true|false)\b": lambda found: found[0].lower(),
}
_SLIPS = {
    r'".*\\': "write a Windows path in 'single quotes'",
    r"=\s*-?\d+,\d": "write numbers with a decimal point, and pairs in [brackets]",
    r"=\s*[A-Za-z/~]": 'put text in "quotes"',
}


def read(path: Path) -> dict[str, Any]:
    """Return a file's values. Only a line that is not TOML is repaired, with a warning."""
    with open_text(path) as file:
        text = file.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{path}: a config may have at most {_MAX_CHARACTERS:,} characters")
    lines, repaired = text.split("\n"), list[int]()
    while True:
        try:
            values = tomllib.loads("\n".join(lines))
            break
        except (ValueError, RecursionError) as error:
            at = int(found[1]) - 1 if (found := re.search(r"at line (\d+)", str(error))) else -1
            if (line := _repaired(lines[at])) == lines[at] or len(repaired) > _MOST_REPAIRS:
                raise InputError(f"{path}: {error}{_advice(line)}") from error
            lines[at] = line
            repaired.append(at)
    for at in repaired:
        # The line is not shown, as it may hold a password.
        log.warning("%s, line %d: this is not plain TOML, but its meaning is clear", path, at + 1)
    return values


def _repaired(line: str) -> str:
    for slip, meant in _REPAIRS.items():
        line = re.sub(slip, meant, line)
    return line


def _advice(line: str) -> str:
    """Name the usual cause of a fault in a line."""
    code = line.partition("#")[0]
    return next((f"; {advice}" for sign, advice in _SLIPS.items() if re.search(sign, code)), "")
