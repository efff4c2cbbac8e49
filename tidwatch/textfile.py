"""Opens text files as people save them: compressed or not, in any common encoding."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

from tidwatch import progress
from tidwatch.errors import InputError

log = logging.getLogger(__name__)

MAX_LINE_CHARACTERS = 1_000_000  # So that a binary file is not read whole as one line.

_HEAD_CHARACTERS = 8192  # Reaches past the comments that programs put before a header.
_BLOCK_BYTES = 2**16  # A thousand lines or so, which share the cost of each check.
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh[1-9]1AY&SY": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_ODD = re.compile("[\udc80-\udcff\ufeff]")
_COLOUR = re.compile("\x1b\\[[\\d;]{0,20}m")  # As in what was copied from a terminal.
_growing = ContextVar("growing", default=False)


@contextmanager
def open_text(path: Path, *, any_line_length: bool = False) -> Iterator[TextIO]:
    """Open a file whose lines end in ``\\n``. Bytes that are not UTF-8 are Windows-1252."""
    longest = sys.maxsize if any_line_length else MAX_LINE_CHARACTERS
    with open_blocks(path, longest) as blocks:
        yield _Lines(blocks)  # type: ignore[misc]


@contextmanager
def open_blocks(path: Path, longest: int = MAX_LINE_CHARACTERS) -> Iterator[Iterator[str]]:
    """Give what `open_text` does in blocks of whole lines. A line with no end comes alone."""
    with _decoded(path) as file, progress.task(f"Reading {path.name}", path.stat().st_size) as done:
        # The descriptor's position counts the bytes on disk, also of a compressed file.
        pieces = _pieces(file, lambda: done(os.lseek(file.fileno(), 0, os.SEEK_CUR)))
        yield _Repair(path, longest).blocks(pieces)


def lines_of(block: str) -> list[str]:
    """Cut text after each ``\\n``, and not at the other controls that `splitlines` would."""
    return io.StringIO(block).readlines()


def head(path: Path) -> str:
    """Return the start of a file, for recognising its format; nothing for a folder."""
    if not path.is_file():
        return ""
    text = ""
    with _decoded(path) as file, _unless_cut_after(lambda: text):
        while len(text) < _HEAD_CHARACTERS and (line := file.readline(_HEAD_CHARACTERS)):
            text += line
    return _as_legacy(_COLOUR.sub("", text[:_HEAD_CHARACTERS]))


def signature(path: Path) -> bytes:
    """Return the first twelve bytes of a file, by which binary formats tell themselves apart."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(12)


def unpacker(path: Path) -> Callable[[Any], Any] | None:
    """Return what opens a compressed file, or None if it is none."""
    start = signature(path)
    return next((each for mark, each in _UNPACKERS.items() if re.match(mark, start)), None)


def warn(message: str, ending: str = "") -> None:
    """Log a file's fault. If it is being followed that is done once, without the `ending`."""
    if _growing.get():
        warn_once(message)
    else:
        log.warning("%s%s", message, ending)


@contextmanager
def whole_lines_only() -> Iterator[None]:
    """Make `open_text` leave out a last line that has no end yet, as it may be half written."""
    before = _growing.set(True)
    try:
        yield
    finally:
        _growing.reset(before)


@contextmanager
def _decoded(path: Path) -> Iterator[io.TextIOWrapper]:
    with path.open("rb") as plain:
        unpack = unpacker(path)
        stream = unpack(plain) if unpack else plain
        try:
            encoding = _encoding(stream.peek(64)[:64])
            errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
            yield io.TextIOWrapper(stream, encoding, errors)
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if not unpack or getattr(error, "errno", None):
                raise
            raise InputError(f"{path}: the file is damaged or cut short: {error}") from error


@contextmanager
def _unless_cut_after(read: Callable[[], object]) -> Iterator[None]:
    """Let a compressed file end early, once something has been `read` of it."""
    try:
        yield
    except EOFError:
        if not read():
            raise


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows in that every other byte of Latin text is zero.
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if start[high::2].count(0) > len(start) / 3 and 0 not in start[low::2]:
            return encoding
    return "utf-8-sig"


def _as_legacy(text: str) -> str:
    return _UNDECODED.sub(
        lambda found: found[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), text
    )


@lru_cache(maxsize=1024)
def warn_once(message: str) -> None:
    """Log a fault that each pass over a file meets again."""
    log.warning("%s", message)


def _pieces(file: io.TextIOWrapper, tell: Callable[[], object]) -> Iterator[str]:
    """The file's own `read` would lose what it has gathered, if a compressed file ends early."""
    characters = codecs.getincrementaldecoder(file.encoding)(file.errors or "strict")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    while data := file.buffer.read1(_BLOCK_BYTES):  # type: ignore[attr-defined]
        tell()
        yield decoder.decode(data)
    yield decoder.decode(b"", final=True)


class _Lines(io.TextIOBase):
    """Blocks of lines, as a file."""

    def __init__(self, blocks: Iterable[str]) -> None:
        self._lines = chain.from_iterable(map(lines_of, blocks))
        self._rest = ""

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        rest, self._rest = self._rest, ""
        return chain([rest] if rest else [], self._lines)

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        line, self._rest = self._rest or next(self._lines, ""), ""
        if 0 <= size < len(line):
            line, self._rest = line[:size], line[size:]
        return line

    def read(self, size: int | None = -1, /) -> str:
        left, lines = -1 if size is None else size, []
        while line := self.readline(left):
            lines.append(line)
            left -= len(line)
        return "".join(lines)


class _Repair:
    """Repairs a file's lines, and bounds their length."""

    def __init__(self, path: Path, longest: int) -> None:
        self._path, self._longest, self._growing = path, longest, _growing.get()
        self._number, self._has_warned = 0, False

    def blocks(self, pieces: Iterable[str]) -> Iterator[str]:
        begun = io.StringIO()  # The line that has no end yet.
        with _unless_cut_after(lambda: self._number):
            for piece in pieces:
                if end := piece.rfind("\n") + 1:
                    yield from self._whole(begun.getvalue() + piece[:end])
                    begun = io.StringIO()
                begun.write(piece[end:])
                self._check(begun.tell())
            if not self._growing and (last := begun.getvalue().rstrip("\x1a")):  # DOS ends so.
                yield self._repaired(last)
            return
        if not self._growing:
            used = f"its first {self._number:,} lines are used"
            warn_once(f"{self._path}: the file is cut short; {used}")

    def _whole(self, block: str) -> Iterator[str]:
        is_odd = "\x1b" in block or (not block.isascii() and _ODD.search(block))
        if is_odd or len(block) > self._longest:
            for line in lines_of(block):
                self._check(len(line) - 1)
                yield self._repaired(line)
        else:
            self._number += block.count("\n")
            yield block

    def _check(self, length: int) -> None:
        if length > self._longest:
            raise InputError(
                f"{self._path}, line {self._number + 1}: "
                f"a line may have at most {self._longest:,} characters"
            )

    def _repaired(self, line: str) -> str:
        self._number += 1
        if found := _UNDECODED.search(line):
            line = _as_legacy(line)
            if not self._has_warned:
                around = line[max(found.start() - 10, 0) : found.end() + 10].strip()
                warn_once(
                    f"{self._path}, line {self._number}: this is not UTF-8, so it is read as "
                    f"Windows-1252; if {around!r} is wrong, save the file as UTF-8"
                )
            self._has_warned = True
        return _COLOUR.sub("", line.lstrip("\ufeff"))  # Files that were joined have marks inside.
