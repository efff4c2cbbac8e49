"""The lines of a RINEX file, from under Unix `compress` and Hatanaka's compression too."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from tidwatch.errors import InputError, blaming, require
from tidwatch.sources.files import archives
from tidwatch.textfile import head, open_text, signature, warn

_COMPRESS = b"\x1f\x9d"
_HEAD_BYTES = 1024  # Of a compressed file, which then holds its first three lines.
_LONGEST = 16_384  # Characters of a line with the most types that a header can count.
_LEAST_COST = 40  # Characters that a line counts as, since even an empty one takes time.
_FIRST = re.compile(
    r"\s*?(?P<compact>.{60}CRINEX VERS.*\n.*\n)?"
    r"(?P<version>(?=.{60}RINEX VERSION / TYPE) *\d\.?\d*) +(?P<rest>.*)"
)


class Kind(NamedTuple):
    """What the first line says: the `letter` is O for observations, and `system` M for mixed."""

    version: float
    letter: str
    system: str
    is_compact: bool


def kind_of(path: Path) -> Kind | None:
    """Return what kind of RINEX a file is, if any."""
    if signature(path).startswith(_COMPRESS):
        with path.open("rb") as file, blaming(f"{path}: the file is damaged"):
            packed = file.read(_HEAD_BYTES)
            start = require("ncompress", extra="gnss").decompress(packed).decode("latin-1")
    else:
        start = head(path)
    if not (found := _FIRST.match(start[:_HEAD_BYTES])):
        return None
    line = start[found.start("version") :].upper()
    return Kind(float(found["version"]), line[20], line[40].strip() or "G", bool(found["compact"]))


def lines(path: Path, *, expanded: bool = False) -> Generator[str, None, None]:
    """Yield a file's lines. A Hatanaka file's header is plain, and the rest must be `expanded`."""
    room = max(archives.MAX_RATIO * path.stat().st_size, archives.ANY_RATIO_BYTES)
    with closing(_unpacked(path, room)) as plain:
        own = _bounded(path, plain, room)
        with closing(_expanded(path, own) if expanded else own) as result:
            yield from (each.rstrip("\n") for each in _bounded(path, result, room))


def _bounded(path: Path, lines: Iterable[str], room: int) -> Generator[str, None, None]:
    left = room
    for line in lines:
        if (left := left - max(len(line), _LEAST_COST)) < 0:
            raise _too_large(path, room)
        yield line


def _too_large(path: Path, room: int) -> InputError:
    return InputError(f"{path}: it unpacks to over {room / 1e6:,.0f} MB; unpack it yourself")


def _unpacked(path: Path, room: int) -> Generator[str, None, None]:
    if not signature(path).startswith(_COMPRESS):
        with open_text(path) as text:
            yield from text
        return

    class Bounded:
        def write(self, data: bytes) -> int:
            if plain.tell() > room:
                raise _too_large(path, room)
            return plain.write(data)

        def flush(self) -> None:
            plain.flush()

    with path.open("rb") as packed, tempfile.TemporaryFile() as plain:
        try:
            require("ncompress", extra="gnss").decompress(packed, Bounded())
        except InputError:
            raise
        except ValueError:
            warn(archives.shown(f"{path}: the file is damaged; what comes before is used"))
        plain.seek(0)
        yield from _decoded(plain)


def _decoded(file: IO[bytes]) -> Iterator[str]:
    for line in iter(partial(file.readline, _LONGEST), b""):
        yield line.decode("latin-1").replace("\r", "")


def _expanded(path: Path, compact: Iterable[str]) -> Generator[str, None, None]:
    """The package's own function holds all in memory, and gives nothing of a file cut short."""
    folder = Path(require("hatanaka.bin", extra="gnss").__file__).parent
    program = shutil.which("crx2rnx", path=folder) or "crx2rnx"
    with tempfile.TemporaryFile() as file:
        # Half a line would pass for smaller differences.
        file.writelines(e.encode("ascii", "replace") for e in compact if e.endswith("\n"))
        file.seek(0)
        with subprocess.Popen(
            [program, "-"], stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            assert process.stdout
            yield from _decoded(process.stdout)
    if process.returncode:
        warn(archives.shown(f"{path}: it is damaged or cut short; what comes before is used"))
