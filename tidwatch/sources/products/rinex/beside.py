"""Finds the RINEX files that lie beside one, though the user has not named them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.sources.files import archives, finding
from tidwatch.sources.products.rinex import packing
from tidwatch.sources.products.rinex.packing import Kind

# Only an archive with such a name is opened, as any other may be large and of something else.
_ZIPPED = {
    "N": re.compile(r"(\.\d\d[np]|n\.rnx|\.nav)\.zip$", re.IGNORECASE),
    "O": re.compile(r"(\.\d\d[od]|o\.(rnx|crx)|\.obs)\.zip$", re.IGNORECASE),
}


def folder_of(path: Path) -> Path:
    """Return the folder that holds a file, or the archive that it is in."""
    return next(each for each in archives.origin(path).parents if each.is_dir())


class Beside:
    """What it has unpacked lasts as long as it does."""

    def __init__(self) -> None:
        self._finder = finding.Finder[Kind](lambda path, is_named: _kind(path), "RINEX")

    def files(self, folder: Path, letter: str) -> Iterator[tuple[Path, Kind]]:
        """Yield a folder's navigation files for the `letter` N, or its observation files for O."""
        for path in finding.inside(folder, 0):
            is_zipped = _ZIPPED[letter].search(path.name)
            for own, kind in self._finder.find(path) if is_zipped else [(path, _kind(path))]:
                if kind and kind.letter == letter and 2 <= kind.version < 4:
                    yield own, kind


def _kind(path: Path) -> Kind | None:
    with suppress(InputError, OSError):
        status = path.stat()
        return _remembered(path, status.st_size, status.st_mtime_ns)
    return None


@lru_cache(maxsize=65536)
def _remembered(path: Path, *version: int) -> Kind | None:
    return packing.kind_of(path)
