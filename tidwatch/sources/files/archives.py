"""Unpacks zip and tar files, compressed recordings and workbooks into a scratch folder."""

import glob
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from tidwatch import progress
from tidwatch.errors import InputError
from tidwatch.sources.files import workbooks
from tidwatch.textfile import signature, unpacker, warn_once

MAX_MEMBERS = 100_000  # A day of Digital RF in files of a second.
MAX_BYTES = 100 * 10**9
MAX_RATIO, ANY_RATIO_BYTES = 100, 200 * 10**6  # Logs shrink tenfold, and samples hardly at all.

_PREFIX = "tidwatch-unpacked-"
_SCRATCH = re.compile(rf"{re.escape(tempfile.gettempdir())}[\\/]{_PREFIX}\w+")
_COMPRESSED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_NO_RECORDINGS = (
    ".docx",
    ".pptx",
    ".odt",
    ".ods",
    ".npz",
    ".jar",
    ".whl",
    ".kmz",
)  # All zip files.
_CHUNK_BYTES = 2**13  # Up to this much is lost where a tar file breaks off.
_DAMAGE = (EOFError, OSError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
# What zipfile and openpyxl raise for a member that is locked, of an unknown method, or malformed.
_UNREADABLE = (*_DAMAGE, RuntimeError, ValueError, LookupError, TypeError, SyntaxError)


class _LimitError(InputError):
    """It ends the unpacking, where damage only spoils a member."""


def shown(text: str) -> str:
    """Return text with the paths of unpacked files as they are inside their archives."""
    return _SCRATCH.sub("", text)


def origin(path: Path) -> Path:
    """Return the absolute path that a file has for the user."""
    return Path(shown(os.path.abspath(path)))  # noqa: PTH100 - a link keeps its own name


def is_archive(path: Path) -> bool:
    """Return whether a file has members. SigMF's plain archives are read where they are."""
    if not path.is_file() or path.suffix.lower() in _NO_RECORDINGS:
        return False
    with suppress(*_DAMAGE), _opened(path) as file:
        start = file.read(262)
        is_tar = start[257:] == b"ustar" and (path.suffix != ".sigmf" or bool(unpacker(path)))
        return is_tar or signature(path).startswith(b"PK\3\4")
    return False


def is_compressed(path: Path) -> bool:
    """Return whether a file, or the other half of its SigMF recording, has to be unpacked."""
    return any(unpacker(each) and _COMPRESSED.search(each.name) for each in _halves(path))


def _halves(path: Path) -> list[Path]:
    name = _COMPRESSED.sub("", path.name)
    if not name.endswith((".sigmf-meta", ".sigmf-data")):
        return [path]
    found = sorted(path.parent.glob(glob.escape(name[:-4]) + "[md][ea]ta*"), reverse=True)
    return list({_COMPRESSED.sub("", each.name): each for each in found}.values())


def _opened(path: Path) -> IO[bytes]:
    return unpack(path) if (unpack := unpacker(path)) else path.open("rb")


class Scratch:
    """A temporary folder, in which files lie under their own paths. It goes with this object.

    `faults` gathers what could not be unpacked. An archive's limits cover those inside it.
    """

    def __init__(self, faults: list[InputError]) -> None:
        self._faults = faults
        self._root: Path | None = None
        self._outermost, self._room, self._limit, self._members = Path(), 0, 0, 0

    def unpack(self, path: Path) -> Path:
        """Return the folder of an archive's members, or else the file decompressed."""
        if not self._root:
            self._root = Path(tempfile.mkdtemp(prefix=_PREFIX))
            weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)
        own = origin(path)
        target = self._root / own.relative_to(own.anchor)
        if not path.is_relative_to(self._root):
            packed = sum(each.stat().st_size for each in _halves(path))
            allowed = max(MAX_RATIO * packed, ANY_RATIO_BYTES)
            self._room = self._limit = min(
                allowed, MAX_BYTES, shutil.disk_usage(self._root).free // 2
            )
            self._outermost, self._members = path, 0
        elif is_archive(path):  # Its members take its name.
            path = path.rename(Path(tempfile.mkdtemp(dir=self._root), path.name))
        with progress.task(f"Unpacking {path.name}", None):
            if not is_archive(path):
                for each in _halves(path):
                    with _opened(each) as file:
                        name = _COMPRESSED.sub("", each.name)
                        if each != target.with_name(name):
                            self._save(target.parent, name, _chunks(file))
                return target.with_name(_COMPRESSED.sub("", target.name))
            try:
                (self._unzip if signature(path).startswith(b"PK") else self._untar)(path, target)
            except _LimitError:
                shutil.rmtree(target, ignore_errors=True)
                raise
            except _UNREADABLE as error:
                fault = f"{own}: the archive is damaged or cut short ({error})"
                if not target.exists():
                    raise InputError(fault) from error
                warn_once(f"{fault}; what comes before is used")
        return target

    def _unzip(self, path: Path, folder: Path) -> None:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            self._check(len(members), sum(each.file_size for each in members))
            if workbooks.MEMBER in archive.namelist():
                for name, lines in workbooks.sheets(path):
                    self._save(folder, name, lines)
                return
            for member in (each for each in members if not each.is_dir()):
                self._save(folder, member.filename, _zipped(archive, member))

    def _untar(self, path: Path, folder: Path) -> None:
        with _opened(path) as file, tarfile.open(fileobj=file, mode="r:") as archive:
            for member in archive:
                self._check(1, member.size)
                if member.isfile() and (content := archive.extractfile(member)):
                    self._save(folder, member.name, _chunks(content))
                    continue
                self._members += 1
                if not member.isdir():
                    self._faults.append(InputError(f"{folder / member.name}: this is only a link"))

    def _save(self, folder: Path, name: str, chunks: Iterable[bytes]) -> None:
        """Keep what can be read of a member, unless its checksum shows that to be wrong."""
        parts = PurePosixPath(name.replace("\\", "/").lstrip("/")).parts
        path, self._members = folder.joinpath(*parts), self._members + 1
        if not parts or ".." in parts or not path.is_relative_to(folder):
            self._faults.append(InputError(f"{folder}: the member {name!r:.80} points outside it"))
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                for chunk in chunks:
                    self._check(0, len(chunk))
                    self._room -= file.write(chunk)
        except _LimitError:
            raise
        except (EOFError, tarfile.ReadError):
            warn_once(
                shown(f"{path}: the archive is cut short in this file, which gives what it has")
            )
        except _UNREADABLE as error:
            with suppress(OSError, ValueError):
                path.unlink()
            self._faults.append(InputError(f"{path}: this cannot be unpacked ({error})"))

    def _check(self, members: int, size: int) -> None:
        cure = "unpack it yourself, and name the folder"
        if self._members + members > MAX_MEMBERS:
            raise _LimitError(f"{self._outermost}: it has over {MAX_MEMBERS:,} members; {cure}")
        if size > self._room:
            most = f"{self._limit / 1e6:,.0f} MB"
            raise _LimitError(f"{self._outermost}: it unpacks to over the limit of {most}; {cure}")


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    """`read` would drop what it had when it met a file's early end."""
    return iter(partial(getattr(file, "read1", file.read), _CHUNK_BYTES), b"")


def _zipped(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(member) as file:
        yield from _chunks(file)
