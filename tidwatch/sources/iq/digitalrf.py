"""Digital RF recordings, as HamSCI's Personal Space Weather Stations write them."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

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


def recognises(path: Path) -> bool:
    """Return whether `path` is a channel's folder."""
    return path.is_dir() and (path / _PROPERTIES).exists()


def read(path: Path, given: Metadata) -> list[Segment]:
    """Open a segment for each frequency of a channel, and each change of its metadata."""
    folder, segments = path.resolve(), []
    with _reading(path):
        reader = _library().DigitalRFReader(str(folder.parent))
        properties = reader.get_properties(folder.name)
        with redirect_stdout(None):  # It prints of each file that it cannot open.
            first, last = reader.get_bounds(folder.name)
        if first is None:
            raise ValueError("it holds no whole file of samples")
        if not properties["is_complex"]:
            raise ValueError("the samples are real, and IQ is needed")
        _check_ends(path)
        rate_hz, changes = float(properties["samples_per_second"]), _changes(path, first, last)
        per_file = max(round(properties["file_cadence_millisecs"] / 1e3 * rate_hz), 1)
        stated = given | Metadata(first / rate_hz, rate_hz=rate_hz)
        for (start, said), end in zip(changes.items(), [*changes, last + 1][1:], strict=True):
            identity, centres_hz = _identity(path, said), _centres_hz(said, properties, given)
            for subchannel, centre_hz in enumerate(centres_hz):
                _, rate_hz = (own := replace(stated, centre_hz=centre_hz)).require(path)
                part = _Subchannel(folder, subchannel, first, per_file, rate_hz)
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


def _reading(folder: Path) -> AbstractContextManager[None]:
    return blaming(f"{folder}: cannot read this Digital RF channel", *HDF5_ERRORS)


def _library() -> Any:
    """Import digital_rf without the handler that it adds, which would print our log twice."""
    handlers = logging.root.handlers[:]
    digital_rf = require("digital_rf", extra="recordings")
    logging.root.handlers[:] = handlers
    return digital_rf


def _open(path: Path) -> Any:
    return require("h5py", extra="recordings").File(path, "r")


@contextmanager
def _unless_damaged(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, *HDF5_ERRORS):
        warn_once(shown(f"{path}: the file is damaged or cut short; it is skipped"))


def _check_ends(folder: Path) -> None:
    """Name a damaged first or last file, which the library leaves out in silence."""
    subfolders = sorted(folder.glob("????-??-??T*"))
    for end, subfolder in zip((0, -1), subfolders[:1] + subfolders[-1:], strict=False):
        if files := sorted(subfolder.glob("rf@*.h5")):
            with _unless_damaged(files[end]), _open(files[end]) as file:
                file["rf_data_index"]


def _changes(folder: Path, first: int, last: int) -> dict[int, dict[str, Any]]:
    """Return the metadata from the first sample, and from each at which it changes.

    The library's reader deletes a file that it cannot open.
    """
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


@dataclass(frozen=True)
class _Subchannel:
    """Its times count from the sample `first`. Each file holds `per_file` samples."""

    folder: Path
    number: int
    first: int
    per_file: int
    rate_hz: float

    def blocks(self, start: int, end: int) -> Iterator[Samples]:
        reader = self._reader()
        for at in range(start, end, step := block_samples(self.rate_hz)):
            stop = min(at + step, end)
            try:
                yield from self._read(reader, at, stop)
            except (ValueError, *HDF5_ERRORS):
                yield from self._file_by_file(at, stop)
                reader = self._reader()

    def _file_by_file(self, start: int, end: int) -> Iterator[Samples]:
        """A damaged file costs only itself, but leaves the library's reader useless."""
        for at in range(start - start % self.per_file, end, self.per_file):
            with _unless_damaged(f"{self.folder}, at {utc.iso(at / self.rate_hz)}"):
                yield from self._read(self._reader(), max(at, start), min(at + self.per_file, end))

    def _reader(self) -> Any:
        with _reading(self.folder):
            return _library().DigitalRFReader(str(self.folder.parent))

    def _read(self, reader: Any, start: int, end: int) -> Iterator[Samples]:
        runs = reader.read(start, end - 1, self.folder.name, self.number)
        for index, data in runs.items():
            yield Samples(0.0, int(index) - self.first, self.rate_hz, _as_complex(data.ravel()))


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
