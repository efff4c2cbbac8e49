"""Opens a file, or the one sheet of a workbook that holds what is wanted."""

from collections.abc import Callable
from pathlib import Path

from tidwatch.errors import InputError, as_input_error
from tidwatch.sources.files import archives
from tidwatch.stream.series import Series
from tidwatch.textfile import head

Reader = Callable[[Path], list[Series]]


def read(path: Path, reader_of: Callable[[str], Reader | None], unknown: str) -> list[Series]:
    """Return the series that have values. `reader_of` knows a file by its start."""
    if not path.is_file():
        fault = "this is no file" if path.exists() else "there is no such file"
        raise InputError(f"{path}: {fault}; give a file's path")
    faults: list[InputError] = []
    scratch = archives.Scratch(faults)
    try:
        files = sorted(scratch.unpack(path).rglob("*")) if archives.is_archive(path) else [path]
        known = [(reader, file) for file in files if (reader := reader_of(head(file)))]
        if not known:
            raise faults[0] if faults else InputError(f"{path}: {unknown}")
        if known[1:]:
            raise InputError(f"{path}: {len(known)} sheets or members fit; save each by itself")
        ((reader, file),) = known
        found = [each for each in reader(file) if len(each.values)]
    except (InputError, OSError) as error:
        raise InputError(archives.shown(str(as_input_error(error)))) from None
    if not found:
        raise InputError(f"{path}: it has no values that can be used; fetch or save it again")
    return found
