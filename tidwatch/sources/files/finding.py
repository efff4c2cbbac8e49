"""Finds the files of known formats in folders and archives."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Generic, TypeVar

from tidwatch.errors import InputError, as_input_error
from tidwatch.sources.files import archives
from tidwatch.textfile import warn

MAX_DEPTH = 8  # Deeper than any archive's year, month, day and station.
MAX_NESTING = 2  # A zip file of each day's, or a workbook in a zip file.

# Hidden files, and the names that editors and downloaders use until they have finished.
_IGNORED = re.compile(r"^[.~]|^__MACOSX$|(~|\.(part|partial|tmp|crdownload))$")
_LOOKS_LIKE_DATA = re.compile(
    r"\.(csv|tsv|wav|h5|xlsx?|ods|zip|tar|tgz|7z|rar)(\.gz)?$", re.IGNORECASE
)
_LISTED = 50  # Files that are named, so that a damaged archive does not fill the screen.

_Format = TypeVar("_Format")


def looks_like_data(path: Path) -> bool:
    """Return whether it would be a surprise that a file is not read."""
    return bool(_LOOKS_LIKE_DATA.search(path.name))


def inside(folder: Path, depth: int) -> list[Path]:
    """Return what is worth a look in a folder. A link back up is not."""
    if not folder.is_dir() or depth >= MAX_DEPTH:
        return []
    above = {each.resolve() for each in (folder, *folder.absolute().parents)}
    named = (path for path in folder.iterdir() if not _IGNORED.search(path.name))
    return sorted(p for p in named if p.is_file() or (p.is_dir() and p.resolve() not in above))


class Finder(Generic[_Format]):
    """Keeps what it has unpacked, and the faults of the files that have been passed over.

    `format_of` is also told whether the user has named the file. `known` lists the formats.
    """

    def __init__(self, format_of: Callable[[Path, bool], _Format | None], known: str) -> None:
        self._format_of, self._known = format_of, known
        self._faults: list[InputError] = []
        self._unknown: list[Path] = []
        self._scratch = archives.Scratch(self._faults)

    @contextmanager
    def sparing(self, path: Path) -> Iterator[None]:
        """Keep a file's fault, and go on."""
        try:
            yield
        except (InputError, OSError) as error:
            fault = str(as_input_error(error))
            self._faults.append(InputError(fault if path.stem in fault else f"{path}: {fault}"))

    def find(self, path: Path, implied: _Format | None = None) -> list[tuple[Path, _Format]]:
        """Return what a path holds. The user has named it, and may have `implied` its format."""
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder")
        if not (path.is_file() or path.is_dir()):
            raise InputError(
                f"{path}: this is a pipe or a device; save its content to a file first"
            )
        faults, unknown = len(self._faults), len(self._unknown)
        found = list(self._below(path, 0, 0, implied))
        if not found and len(self._faults) == faults:
            del self._unknown[unknown:]
            self._faults.append(InputError(f"{path}: unknown format; tidwatch reads {self._known}"))
        return found

    def _below(
        self, path: Path, depth: int, nesting: int, implied: _Format | None = None
    ) -> Iterator[tuple[Path, _Format]]:
        with self.sparing(path):
            if path.is_file() and not path.stat().st_size and (not depth or looks_like_data(path)):
                raise InputError(f"{path}: the file is empty")
            is_archive = archives.is_archive(path)
            is_half = path.suffix.startswith(".sigmf-") and archives.is_compressed(path)
            if known := None if is_archive or is_half else self._format_of(path, not depth):
                yield path, known
            elif is_archive or archives.is_compressed(path):
                if nesting >= MAX_NESTING:
                    raise InputError(f"{path}: archives may lie at most {MAX_NESTING} deep")
                unpacked = self._scratch.unpack(path)
                if unpacked.exists():
                    yield from self._below(unpacked, 0, nesting + 1, implied)
            elif implied and path.is_file():
                yield path, implied
            elif path.is_file() and looks_like_data(path):
                self._unknown.append(path)
            else:
                for each in inside(path, depth):
                    yield from self._below(each, depth + 1, nesting)

    def close(self, *, has_data: bool) -> None:
        """Name each file that was skipped, or raise the first one's fault if there is no other."""
        faults = [archives.shown(str(each)) for each in self._faults]
        faults = list(dict.fromkeys(faults))
        if faults and not has_data:
            more = f"; nor could {len(faults) - 1:,} more be read" * (len(faults) > 1)
            raise InputError(faults[0] + more)
        unknown = (f"{path}: skipped, as its format is unknown" for path in self._unknown)
        said = [*(f"{each}; it is skipped" for each in faults), *map(archives.shown, unknown)]
        for each in said[:_LISTED]:
            warn(each)
        if said[_LISTED:]:
            warn(f"{len(said) - _LISTED:,} more files are skipped")
