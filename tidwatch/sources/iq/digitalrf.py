"""Digital RF recordings, as HamSCI's Personal Space Weather Stations write them.

The files are read with h5py. The library's reader makes a call for each row of a file's index,
imports pandas, and deletes a metadata file that it cannot open.
"""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tidwatch.errors import HDF5_ERRORS, InputError, blaming, require
from tidwatch.science.types import Complexes
from tidwatch.sources.files import names, positions
from tidwatch.sources.files.archives import origin, shown
from tidwatch.sources.files.identity import Identity
from tidwatch.sources.iq.encoding import SampleType, unbroken
from tidwatch.sources.iq.metadata import Metadata, Segment
from tidwatch.sources.iq.samples import block_samples
from tidwatch.sources.recording import Format, iq_reader
from tidwatch.stream import utc
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples
from tidwatch.textfile import warn_once

_PROPERTIES = "drf_properties.h5"
_DESCRIPTION = ("callsign", "center_frequencies", "lat", "long", "grid_square", "receiver_name")
_SUBFOLDERS, _FILES = "????-??-??T*", "rf@*.h5"
_CHUNK_CACHE_BYTES = 4_000_000  # Holds an hour of nine subchannels, which wsprdaemon packs as one.
_OPEN_FILES = 4  # Of a channel. A subchannel that falls further behind opens them again.


class _Run(NamedTuple):
    """Samples with none missing between them. The first is in a file's `row`."""

    start: int
    end: int
    row: int


def recognises(path: Path) -> bool:
    """Return whether `path` is a channel's folder."""
    return path.is_dir() and (path / _PROPERTIES).exists()


def read(path: Path, given: Metadata) -> list[Segment]:
    """Open a segment for each frequency of a channel, and each change of its metadata."""
    folder, segments = path.resolve(), []
    with blaming(f"{path}: cannot read this Digital RF channel", ZeroDivisionError, *HDF5_ERRORS):
        channel = _Channel(folder)
        properties, (first, last) = channel.properties, _bounds(folder)
        if not properties["is_complex"]:
            raise ValueError("the samples are real, and IQ is needed")
        _check_ends(path)
        rate_hz, changes = float(channel.rate_hz), _changes(path, first, last)
        stated = given | Metadata(first / rate_hz, rate_hz=rate_hz)
        for (start, said), end in zip(changes.items(), [*changes, last + 1][1:], strict=True):
            identity, centres_hz = _identity(path, said), _centres_hz(said, properties, given)
            for subchannel, centre_hz in enumerate(centres_hz):
                _, rate_hz = (own := replace(stated, centre_hz=centre_hz)).require(path)
                part = _Subchannel(channel, subchannel, first, rate_hz)
                span_s = (start - first) / rate_hz, (end - first) / rate_hz
                segments.append(own.segment(identity, partial(part.blocks, start, end), span_s))
    return segments


def _identity(path: Path, said: dict[str, Any]) -> Identity:
    """A name as in ``ch0_NAME`` comes first: it is what users see, and a callsign may be shared."""
    folder, callsign = origin(path).name, str(said.get("callsign") or "").strip()
    label = (
        folder.partition("_")[2] if re.match(r"ch\d*(_|$)", folder) else "" if callsign else folder
    )
    name = callsign if names.is_plain(label) else label
    place_deg = (float(said["lat"]), float(said["long"])) if {"lat", "long"} <= {*said} else None
    place_deg = positions.checked(shown(str(path)), place_deg, str(said.get("grid_square", "")))
    return Identity(path, name or None, bool(callsign), place_deg, device=said.get("receiver_name"))


def _library() -> Any:
    """Import digital_rf without the handler that it adds, which would print our log twice."""
    handlers = logging.root.handlers[:]
    digital_rf = require("digital_rf", extra="recordings")
    logging.root.handlers[:] = handlers
    return digital_rf


def _open(path: Path) -> Any:
    return require("h5py", extra="recordings").File(path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES)


@contextmanager
def _unless_damaged(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, *HDF5_ERRORS):
        warn_once(shown(f"{path}: the file is damaged or cut short; it is skipped"))


def _bounds(folder: Path) -> tuple[int, int]:
    """Return the first and the last sample of the files that are whole."""

    def runs(*, reverse: bool) -> list[_Run]:
        for subfolder in sorted(folder.glob(_SUBFOLDERS), reverse=reverse):
            for path in sorted(subfolder.glob(_FILES), reverse=reverse):
                with suppress(*HDF5_ERRORS, ValueError):
                    return _opened(path)[1]
        raise ValueError("it holds no whole file of samples")

    return runs(reverse=False)[0].start, runs(reverse=True)[-1].end - 1


def _check_ends(folder: Path) -> None:
    """Name a damaged first or last file, as it lies beyond what is read."""
    subfolders = sorted(folder.glob(_SUBFOLDERS))
    for end, subfolder in zip((0, -1), subfolders[:1] + subfolders[-1:], strict=False):
        if files := sorted(subfolder.glob(_FILES)):
            with _unless_damaged(files[end]), _open(files[end]) as file:
                file["rf_data_index"]


def _changes(folder: Path, first: int, last: int) -> dict[int, dict[str, Any]]:
    """Return the metadata from the first sample, and from each at which it changes."""
    entries = {}
    for path in folder.glob("metadata/*/*@*.h5"):
        with _unless_damaged(path), _open(path) as file:
            for number, entry in file.items():
                entries[int(number)] = {k: _plain(entry[k][()]) for k in _DESCRIPTION if k in entry}
    said = entries[min(entries)] if entries else {}
    changes = {first: said}
    for number in sorted(each for each in entries if each <= last):
        if (now := said | entries[number]) != said:
            changes[max(number, first)] = said = now
    return changes


def _plain(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else np.array(value).tolist()


def _centres_hz(said: dict[str, Any], properties: Any, given: Metadata) -> list[float | None]:
    subchannels = properties["num_subchannels"]
    if subchannels == 1 and (given.centre_hz or "center_frequencies" not in said):
        return [given.centre_hz]
    centres = np.atleast_1d(said.get("center_frequencies", ())).astype(float).tolist()
    if len(centres) != subchannels:
        raise ValueError("the metadata does not give one frequency per subchannel")
    # HamSCI writes megahertz where GNU Radio writes hertz; no one records below 1 kHz.
    return [float(round(centre * 1e6)) if centre < 1e3 else centre for centre in centres]


def _opened(path: Path) -> tuple[Any, list[_Run]]:
    """Return a file's samples, unread, and their unbroken runs. It may index every sample."""
    file = _open(path)
    data, index = file["rf_data"], file["rf_data_index"][...].astype(np.int64)
    offsets = index[:, 0] - index[:, 1]
    starts, rows = index[np.diff(offsets, prepend=offsets[0] - 1) != 0].T
    ends = starts + np.diff(rows, append=len(data))
    return data, list(map(_Run, starts.tolist(), ends.tolist(), rows.tolist()))


class _Channel:
    """Its subchannels share its open files, so that each is decompressed once for them all."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._opened = folder, lru_cache(_OPEN_FILES)(_opened)
        with _open(folder / _PROPERTIES) as file:
            self.properties = said = {key: _plain(value) for key, value in file.attrs.items()}
        if "sample_rate_numerator" in said:
            self.rate_hz = Fraction(said["sample_rate_numerator"], said["sample_rate_denominator"])
        else:
            self.rate_hz = Fraction(float(said["samples_per_second"]))
        self._file_ms, self._subfolder_s = (
            said["file_cadence_millisecs"],
            said["subdir_cadence_secs"],
        )
        if not min(self.rate_hz, self._file_ms, self._subfolder_s) > 0:
            raise ValueError("its rate and cadences must be positive")

    def pieces(self, subchannel: int, start: int, end: int) -> Iterator[tuple[int, Complexes]]:
        """Yield the unbroken pieces between two samples, each with the number of its first."""
        first_ms, last_ms = (1000 * each // self.rate_hz for each in (start, end - 1))
        for at_ms in range(first_ms - first_ms % self._file_ms, last_ms + 1, self._file_ms):
            if os.access(path := self._path(at_ms), os.R_OK):
                with _unless_damaged(f"{self._folder}, at {utc.iso(at_ms / 1e3)}"):
                    data, runs = self._opened(path)
                    for run in runs:
                        if (first := max(run.start, start)) < (stop := min(run.end, end)):
                            row = run.row + first - run.start
                            yield first, _as_complex(data[row : row + stop - first, subchannel])

    def _path(self, at_ms: int) -> Path:
        at_s, milliseconds = divmod(at_ms, 1000)
        subfolder = utc.iso(at_s - at_s % self._subfolder_s)[:-1].replace(":", "-")
        return self._folder / subfolder / f"rf@{at_s}.{milliseconds:03}.h5"


@dataclass(frozen=True)
class _Subchannel:
    """Its times count from the sample `first`."""

    channel: _Channel
    number: int
    first: int
    rate_hz: float

    def blocks(self, start: int, end: int) -> Iterator[Samples]:
        for at in range(start, end, step := block_samples(self.rate_hz)):
            runs, reached = dict[int, list[Complexes]](), None
            for first, data in self.channel.pieces(self.number, at, min(at + step, end)):
                if first != reached:
                    run = runs[first] = []
                run.append(data)
                reached = first + len(data)
            for first, run in runs.items():
                yield Samples(0.0, first - self.first, self.rate_hz, np.concatenate(run))


def _as_complex(data: Any) -> Complexes:
    if data.dtype.names is None:
        return np.asarray(data, np.complex64)
    return np.asarray(data["r"] + np.complex64(1j) * data["i"], np.complex64)


def write(folder: Path, radio: Radio, blocks: Iterable[Samples]) -> Path:
    """Save 16-bit samples in a channel's folder, laid out as wsprdaemon does."""
    digital_rf = _library()
    start_s, pieces = unbroken(blocks, SampleType.named("cs16"))
    paths = (folder / f"ch{number}_{radio.station}" for number in count())
    path, first = next(each for each in paths if not each.exists()), round(start_s * radio.rate_hz)
    rate = Fraction(radio.rate_hz).limit_denominator(10**6).as_integer_ratio()
    (path / "metadata").mkdir(parents=True)
    with digital_rf.DigitalRFWriter(
        str(path), "i2", 86400, 3_600_000, first, *rate, is_continuous=False, marching_periods=False
    ) as writer:
        for piece in pieces:
            writer.rf_write(np.frombuffer(piece, "<i2").reshape(-1, 2))
    metadata: dict[str, Any] = {"center_frequencies": np.array([radio.centre_hz / 1e6])}
    if radio.position_deg:
        metadata["lat"], metadata["long"] = radio.position_deg
    described = digital_rf.DigitalMetadataWriter(
        str(path / "metadata"), 86400, 3600, *rate, "metadata"
    )
    described.write(first, [metadata])
    return path


FORMAT = Format("Digital RF", recognises, iq_reader(read), writers={"digitalrf": write})
