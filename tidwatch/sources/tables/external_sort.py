"""Puts any number of observations in time order, in bounded memory."""

import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from tidwatch.errors import InputError
from tidwatch.science.types import Floats, Indices
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Observation

_BATCH_RECORDS = 250  # As in other feeds.
_RUN_ROWS = 32_768  # Sorted at once, in some megabytes.
_PAGE_ROWS = 128  # Memory holds the first time of each page.
_MERGED_PAGES = 64  # Under a megabyte, as many feeds may be read side by side.
_SPOOLED_BYTES = 2_000_000  # Less needs no file.

Label = tuple[str, str, str]  # An array, a station and a quantity.
_LABEL = ("array", "station", "quantity")
# A row has these, with NaN for None, and then the number of its label.
_NUMBERS = [field.name for field in fields(Observation) if field.name not in _LABEL]
_DEFAULTS: dict[str, Any] = {field.name: field.default for field in fields(Observation)}
_TIME, _VALUE, _ALT, _CARRIER = map(_NUMBERS.index, ("time_s", "value", "alt_km", "carrier_hz"))
_WIDTH = len(_NUMBERS) + 1
_ROW_BYTES = 8 * _WIDTH


@dataclass(frozen=True)
class Columns:
    """Many observations: `which` of the `labels` each has, and their fields, with NaN for None."""

    labels: Sequence[Label]
    which: Indices
    numbers: Mapping[str, Floats]


class _Run(NamedTuple):
    """Rows of the file that are in time order, and the time at which each of their pages starts."""

    first: int
    rows: int
    pages_s: Floats


class ExternalSort:
    """Observations in sorted runs, which move to a temporary file as they grow.

    It can be read many times. Each pass yields batches ordered by time and then by station. Only
    the rows of one instant must fit in memory together.
    """

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_SPOOLED_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()  # Passes in several threads share the file's position.
        self._labels: dict[Label, int] = {}
        self._runs: list[_Run] = []
        self._last_s = -np.inf
        self._records: list[Observation] = []
        self._held: list[Floats] = []
        self._count = self._written = 0

    def add(self, observations: Iterable[Observation | Columns]) -> None:
        """Keep more observations."""
        for each in observations:
            if isinstance(each, Columns):
                self._pack()
                rows = np.empty((len(each.which), _WIDTH))
                for at, name in enumerate(_NUMBERS):
                    rows[:, at] = each.numbers.get(name, _DEFAULTS[name])
                rows[:, -1] = np.take(self._numbered(each.labels), each.which)
                self._hold(rows)
            else:
                self._records.append(each)
                if len(self._records) >= _BATCH_RECORDS:
                    self._pack()

    def feed(self, name: str) -> Feed:
        """Return all that was added as a feed."""
        if not self:
            raise InputError(f"{name}: there are no observations in it")
        self._finish()
        first_s = min(run.pages_s[0] for run in self._runs)
        return Feed(name, self, span_s=(float(first_s), float(self._last_s)))

    def conflicts(self) -> int:
        """Return how often one series has different values at one time."""
        count = 0
        for rows, keys in self._merged():
            is_repeat = (keys[:, 1:] == keys[:, :-1]).all(axis=0)
            differs = is_repeat & (np.diff(rows[:, _VALUE]) != 0)
            count += len(np.unique(np.cumsum(~is_repeat)[differs]))
        return count

    def __bool__(self) -> bool:
        return bool(self._count or self._records)

    def __iter__(self) -> Iterator[list[Observation]]:
        self._finish()
        labels = np.array(list(self._labels), object)
        for rows, _ in self._merged():
            for start in range(0, len(rows), _BATCH_RECORDS):
                yield _observations(rows[start : start + _BATCH_RECORDS], labels)

    def _numbered(self, labels: Iterable[Label]) -> list[int]:
        return [self._labels.setdefault(each, len(self._labels)) for each in labels]

    def _pack(self) -> None:
        if records := self._records:
            self._records = []
            numbers = np.array(list(map(attrgetter(*_NUMBERS), records)), float)
            self._hold(np.c_[numbers, self._numbered(map(attrgetter(*_LABEL), records))])

    def _hold(self, rows: Floats) -> None:
        self._held.append(rows)
        self._count += len(rows)
        if self._count - self._written >= _RUN_ROWS:
            self._write()

    def _finish(self) -> None:
        self._pack()
        if self._count > self._written:
            self._write()

    def _write(self) -> None:
        rows = np.concatenate(self._held)
        rows = rows[np.argsort(rows[:, _TIME], kind="stable")]
        try:
            with self._lock:
                self._file.seek(self._written * _ROW_BYTES)
                self._file.write(rows.data)
                self._file.flush()
        except OSError as error:
            cure = "set TMPDIR to a roomier folder"
            raise InputError(f"cannot sort in a temporary file ({error}); {cure}") from error
        self._runs.append(_Run(self._written, len(rows), rows[::_PAGE_ROWS, _TIME].copy()))
        self._held, self._written = [], self._count
        self._last_s = max(self._last_s, rows[-1, _TIME])

    def _merged(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield one span of time after another, in order, with the keys that order it."""
        self._finish()
        if not self._runs:
            return
        _, ranks = np.unique(np.array([e[1] for e in self._labels], object), return_inverse=True)
        pages_s = np.sort(np.concatenate([run.pages_s for run in self._runs]))
        edges_s = np.unique(pages_s[:: max(_MERGED_PAGES, len(self._runs))])
        for start_s, end_s in pairwise([*edges_s, np.inf]):
            rows = np.concatenate([self._between(run, start_s, end_s) for run in self._runs])
            stations = ranks[rows[:, -1].astype(int)]
            keys = np.array([rows[:, _CARRIER], rows[:, _ALT], stations, rows[:, _TIME]])
            keys[np.isnan(keys)] = -np.inf
            order = np.lexsort(keys)
            rows, keys = rows[order], keys[:, order]
            yield rows, keys

    def _between(self, run: _Run, start_s: float, end_s: float) -> Floats:
        after, end = np.searchsorted(run.pages_s, (start_s, end_s)).tolist()
        first = max(after - 1, 0) * _PAGE_ROWS
        count = min(end * _PAGE_ROWS, run.rows) - first
        with self._lock:
            self._file.seek((run.first + first) * _ROW_BYTES)
            rows = np.frombuffer(self._file.read(count * _ROW_BYTES)).reshape(count, _WIDTH)
        return rows[slice(*np.searchsorted(rows[:, _TIME], (start_s, end_s)))]


def _observations(rows: Floats, labels: Any) -> list[Observation]:
    columns = dict(zip(_LABEL, labels[rows[:, -1].astype(int)].T.tolist(), strict=True))
    lacking = np.isnan(rows).sum(axis=0).tolist()
    for name, column, count in zip(_NUMBERS, rows.T, lacking, strict=False):
        if count == len(rows):
            columns[name] = [None] * count
        elif count:
            columns[name] = np.where(np.isnan(column), np.array(None), column).tolist()
        else:
            columns[name] = (column != 0 if name == "reference" else column).tolist()
    return list(map(Observation, *(columns[name] for name in _DEFAULTS)))
