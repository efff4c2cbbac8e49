"""Reads what is whole in a file of lines."""

import csv
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from tidwatch.errors import InputError
from tidwatch.textfile import warn

_Line = TypeVar("_Line")
_Read = TypeVar("_Read")

_FAIR_TRIAL = 1000  # Broken lines, after which a file that has fewer whole ones is given up.


class AmbiguityError(ValueError):
    """What puts other lines in doubt too, so that skipping this one would be no cure."""


def whole_lines(
    path: Path,
    numbered: Iterable[tuple[int, _Line]],
    read: Callable[[_Line], _Read | None],
    count: Callable[[_Read], int] = lambda result: 1,
) -> Iterator[_Read]:
    """Yield what `read` makes of each line. It raises `ValueError` for one that is broken.

    Those are skipped with a warning, unless they are as many as the whole ones. A result may
    `count` as several.
    """
    whole, broken, first = 0, 0, ""
    for number, line in numbered:
        try:
            result = read(line)
        except InputError:
            raise
        except AmbiguityError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        except (ValueError, OverflowError, RecursionError, csv.Error) as error:
            broken, first = broken + 1, first or f"{path}, line {number}: {error}"
            if broken > max(whole, _FAIR_TRIAL):
                break
        else:
            if result is not None:
                whole += count(result)
                yield result
    if broken >= max(whole, 1):
        raise InputError(first)
    if broken:
        warn(f"{first}; the line is skipped", f", as are {broken - 1:,} more" * (broken > 1))
