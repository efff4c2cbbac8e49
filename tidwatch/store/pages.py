"""Reads the rows in an SQLite file page by page, so that a damaged one costs only its own.

SQLite itself cannot reach what lies behind a damaged page. The layout is that of
https://www.sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_USUAL_PAGE_BYTES = 4096
_TABLE_LEAF = 13
_LOG_HEADER, _FRAME_HEADER = struct.Struct(">8xI4x8s8x"), struct.Struct(">II8s8x")
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)
_LARGEST_BYTES = 10**7  # Of a row. More is a damaged length.
_DAMAGE = (ValueError, IndexError, struct.error)

_Value = int | float | str | None


def rows(path: Path, done: Callable[[float], object]) -> Iterator[tuple[int, list[_Value]]]:
    """Yield the id and the values of each row of any table, and say what share is `done`."""
    log = Path(f"{path}-wal")
    with path.open("rb") as file, (log if log.is_file() else path).open("rb") as ahead:
        size = _page_bytes(file)
        newer = _frames(ahead, size) if log.is_file() else {}

        def page(number: int) -> bytes:
            source, offset = (
                (ahead, newer[number]) if number in newer else (file, (number - 1) * size)
            )
            source.seek(offset)
            return source.read(size)

        count = max([-(-path.stat().st_size // size), *newer])
        for number in range(2, count + 1):
            done(number / count)
            if (content := page(number).ljust(size, b"\0"))[0] == _TABLE_LEAF:
                for cell in range(min(int.from_bytes(content[3:5]), size // 4)):
                    with suppress(*_DAMAGE):
                        yield _row(content, int.from_bytes(content[8 + 2 * cell :][:2]), page)


def _page_bytes(file: BinaryIO) -> int:
    header = file.read(18)
    size = int.from_bytes(header[16:])
    is_sound = header.startswith(b"SQLite format 3") and size >= 512 and size.bit_count() == 1
    return size if is_sound else _USUAL_PAGE_BYTES


def _frames(log: BinaryIO, size: int) -> dict[int, int]:
    """Return where the write-ahead log has each page's last committed version."""
    committed, pending = dict[int, int](), dict[int, int]()
    with suppress(struct.error):
        own_size, salt = _LOG_HEADER.unpack(log.read(_LOG_HEADER.size))
        while own_size == size:
            number, pages, own_salt = _FRAME_HEADER.unpack(log.read(_FRAME_HEADER.size))
            if own_salt != salt:
                break
            pending[number] = log.seek(size, 1) - size
            if pages:
                committed.update(pending)
                pending.clear()
    return committed


def _row(content: bytes, at: int, page: Callable[[int], bytes]) -> tuple[int, list[_Value]]:
    length, at = _varint(content, at)
    row_id, at = _varint(content, at)
    if length > _LARGEST_BYTES:
        raise ValueError
    size, least = len(content), (len(content) - 12) * 32 // 255 - 23
    here = length if length <= size - 35 else least + (length - least) % (size - 4)
    here = here if here <= size - 35 else least
    payload, following = content[at : at + here], int.from_bytes(content[at + here :][:4])
    while len(payload) < length:
        if not (following and (more := page(following))[4:]):
            raise ValueError
        payload, following = payload + more[4:], int.from_bytes(more[:4])
    return row_id, _values(payload[:length])


def _values(payload: bytes) -> list[_Value]:
    (start, at), values = _varint(payload, 0), list[_Value]()
    offset = start
    while at < start:
        kind, at = _varint(payload, at)
        size = _INTEGER_BYTES[kind] if kind < 7 else 8 if kind == 7 else max(kind - 12, 0) // 2
        content, offset = payload[offset : offset + size], offset + size
        if kind >= 12:
            values.append(content.decode())
        elif kind == 7:
            values += struct.unpack(">d", content)
        else:
            values.append(
                kind - 8 if kind > 7 else int.from_bytes(content, signed=True) if kind else None
            )
    if offset != len(payload):
        raise ValueError
    return values


def _varint(content: bytes, at: int) -> tuple[int, int]:
    number = 0
    for end in range(at, at + 8):
        number = number << 7 | content[end] & 127
        if content[end] < 128:
            return number, end + 1
    raise ValueError
