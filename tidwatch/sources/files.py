"""Opens files and folders, whatever their format."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.instruments.base import Format, instruments
from tidwatch.instruments.recordings import GRAPE, RAW
from tidwatch.sources.follow import Follower
from tidwatch.sources.iq.segments import joined
from tidwatch.sources.products import grape
from tidwatch.sources.recording import Recording
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Record

log = logging.getLogger(__name__)

MAX_DEPTH = 8

# Hidden files, and the names that editors and downloaders use until they have finished.
_IGNORED = re.compile(r"^[.~]|(~|\.(part|partial|tmp|crdownload))$")
_LOOKS_LIKE_DATA = re.compile(r"\.(csv|tsv|wav|h5|xlsx?|zip)(\.gz)?$", re.IGNORECASE)


def open_recording(source: Recording, array: Array) -> list[Feed]:
    """Open a file or folder in any known format, or every such file below a folder."""
    return [_followed(source, array)] if source.follow else open_recordings([source], array)


def open_recordings(sources: Sequence[Recording], array: Array) -> list[Feed]:
    """Open each file once, and join the files that continue one another."""
    found = {
        _identity(path): (source.model_copy(update={"path": path}), known)
        for source in sources
        for path, known in _find(source)
    }
    logs = [source.path for source, known in found.values() if known is GRAPE]
    hz = {grape.describe(path).carrier_hz for path in logs if not array.carriers_hz}
    if len(hz) > 1 or (hz and sources[0].follow):  # The next log to appear may be of any.
        listed = ", ".join(f"{each:.10g}" for each in sorted(hz))
        raise InputError(
            f"which carrier? Give --carrier, or 'carrier_hz'; the logs are of {listed} Hz"
        )
    return joined(feed for source, known in found.values() for feed in known.read(source, array))


def _identity(path: Path) -> Path:
    """Return one name for all names of a file, and for both halves of a SigMF recording."""
    return (path.with_suffix(".sigmf-meta") if path.suffix == ".sigmf-data" else path).resolve()


def _find(source: Recording) -> list[tuple[Path, Format]]:
    path = source.path
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: this is a pipe or a device; save its content to a file first")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"{path}: the file is empty")
    if known := _format_of(path) or (RAW if source.sample_type and path.is_file() else None):
        return [(path, known)]
    skipped: list[Path] = []
    if found := list(_below(path, skipped)):
        for each in skipped:
            log.warning("%s: skipped, as its format is unknown", each)
        return found
    names = ", ".join(each.name for each in _formats())
    raise InputError(f"{path}: unknown format; tidwatch reads {names}")


def _below(folder: Path, skipped: list[Path], depth: int = 0) -> Iterator[tuple[Path, Format]]:
    for path in _inside(folder, depth):
        if known := _format_of(path):
            yield path, known
        elif _LOOKS_LIKE_DATA.search(path.name):
            skipped.append(path)
        else:
            yield from _below(path, skipped, depth + 1)


def _inside(folder: Path, depth: int) -> list[Path]:
    if not folder.is_dir() or depth >= MAX_DEPTH:
        return []
    above = {each.resolve() for each in (folder, *folder.absolute().parents)}
    named = (path for path in folder.iterdir() if not _IGNORED.search(path.name))
    return sorted(p for p in named if p.is_file() or (p.is_dir() and p.resolve() not in above))


def _followed(source: Recording, array: Array) -> Feed:
    """Return a live feed of a file, or of the files below a folder. It may be yet to appear."""
    if not source.path.absolute().parent.is_dir():
        raise InputError(f"{source.path}: there is no such file or folder")
    if not source.path.exists():
        log.warning("%s: waiting for this file or folder to appear", source.path)

    def files(path: Path = source.path, depth: int = 0) -> Iterator[Path]:
        if not path.is_dir():
            yield path
        for each in _inside(path, depth):
            yield from files(each, depth + 1)

    def read(path: Path) -> Iterator[Record]:
        if path == source.path or _LOOKS_LIKE_DATA.search(path.name) or _format_of(path):
            for feed in open_recordings([source.model_copy(update={"path": path})], array):
                if feed.radio or not isinstance(feed.batches, Iterable):
                    raise InputError(f"{path}: only observations can be followed, and this is IQ")
                yield from chain.from_iterable(feed.batches)

    name = str(source.path)
    return Feed(name, Follower(name, files, read).batches())


def _formats() -> list[Format]:
    return [each for instrument in instruments() for each in instrument.formats]


def _format_of(path: Path) -> Format | None:
    return next((each for each in _formats() if each.recognises(path)), None)
