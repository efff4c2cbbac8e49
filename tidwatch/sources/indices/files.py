"""The files of indices and winds that a run was given."""

import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from tidwatch.errors import InputError, as_input_error
from tidwatch.sources.indices.reader import read_indices
from tidwatch.sources.indices.winds import read_winds
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Record, Tick
from tidwatch.stream.series import Series

log = logging.getLogger(__name__)

_Reader = Callable[[Path], list[Series]]


class Surroundings(Operator):
    """Holds the files' `series`, and on each tick reads those that have changed.

    A file that cannot be read raises `InputError`. If it is `followed`, it is logged once instead,
    and what it last held stays.
    """

    accepts = (Tick,)
    heavy = True

    def __init__(
        self, activity: Sequence[Path] = (), winds: Path | None = None, *, followed: bool = False
    ) -> None:
        self._files: list[tuple[Path, _Reader]] = [(path, read_indices) for path in activity]
        self._files += [(winds, read_winds)] if winds else []
        self._followed = followed
        self._stamps: list[object] = [()] * len(self._files)
        self._held: list[list[Series]] = [[] for _ in self._files]
        self._refresh()

    @property
    def series(self) -> list[Series]:
        return [each for own in self._held for each in own]

    def process(self, record: Tick) -> Iterator[Record]:
        self._refresh()
        return iter(())

    def _refresh(self) -> None:
        for at, (path, read) in enumerate(self._files):
            if (stamp := _stamp(path)) == self._stamps[at]:
                continue
            self._stamps[at] = stamp
            try:
                self._held[at] = read(path)
            except (InputError, OSError) as error:
                if not self._followed:
                    raise
                log.warning("%s; it is read again when it changes", as_input_error(error))


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size
