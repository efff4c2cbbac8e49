"""Finds the builds of librtlsdr on this machine.

They are called directly, as pyrtlsdr needs functions that a system's build does not have.
"""

import ctypes
import importlib
from contextlib import suppress
from ctypes.util import find_library
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from tidwatch.errors import InputError


@dataclass(frozen=True)
class Build:
    """A loaded library, and its file."""

    functions: Any
    path: Path

    def knows(self, product: str) -> bool:
        """A build tells a model by its USB product string, and has no other way to say so."""
        return product.encode() in self.path.read_bytes()


@cache
def builds() -> list[Build]:
    """Return the wheel's build and then the system's, of those that there are."""
    system = _system()  # Loaded first, or its name would lead to the wheel's.
    if not (found := [*_bundled(), *system]):
        raise InputError(
            "librtlsdr is needed for this: install tidwatch with its 'rtlsdr' extra, "
            "or on a Raspberry Pi run 'sudo apt install rtl-sdr'"
        )
    return found


def _bundled() -> list[Build]:
    with suppress(ImportError):
        for path in importlib.import_module("pyrtlsdrlib").get_library_files():
            with suppress(OSError):  # It may be for another processor.
                return [Build(ctypes.CDLL(str(path)), path)]
    return []


def _system() -> list[Build]:
    with suppress(OSError):
        if name := find_library("rtlsdr"):
            functions = ctypes.CDLL(name)
            return [Build(functions, Path(name) if Path(name).is_absolute() else _file(functions))]
    return []


def _file(functions: ctypes.CDLL) -> Path:
    """On Linux only the loader knows which file a name has led to."""
    info = (ctypes.c_char_p * 4)()  # A `Dl_info`, which begins with the file.
    ctypes.CDLL(None).dladdr(functions.rtlsdr_open, info)
    return Path((info[0] or b"").decode())
