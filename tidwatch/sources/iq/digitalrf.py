"""Digital RF recordings, as HamSCI's Personal Space Weather Stations write them."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tidwatch.errors import HDF5_ERRORS, InputError, blaming, require
from tidwatch.science.geometry import on_earth
from tidwatch.science.types import Complexes
from tidwatch.sources.iq.encoding import SampleType, unbroken
from tidwatch.sources.iq.metadata import Metadata
from tidwatch.sources.iq.samples import block_samples
from tidwatch.sources.recording import Format, iq_reader
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

_PROPERTIES = "drf_properties.h5"
_DESCRIPTION = ("callsign", "center_frequencies", "lat", "long")


def recognises(path: Path) -> bool:
    """Return whether `path` is a channel's folder."""
    return path.is_dir() and (path / _PROPERTIES).exists()


def read(path: Path, given: Metadata) -> list[Feed]:
    """Open one feed for each frequency of a channel."""
    folder = path.resolve()
    with _reading(path):
        reader = _library().DigitalRFReader(str(folder.parent))
        _check_ends(path)
        properties = reader.get_properties(folder.name)
        first, last = reader.get_bounds(folder.name)
        metadata = _metadata(path)
        if first is None:
            raise ValueError("it holds no samples")
        if not properties["is_complex"]:
            raise ValueError("the samples are real, and IQ is needed")
        centres_hz = _centres_hz(metadata, properties["num_subchannels"], given)
        known = "lat" in metadata and "long" in metadata
        position_deg = on_earth(float(metadata["lat"]), float(metadata["long"])) if known else None

    # The folder's name comes first: it is what users see, and a callsign may be shared or absent.
    label = folder.name.partition("_")[2] if folder.name.startswith("ch") else folder.name
    rate_hz = float(properties["samples_per_second"])
    station = label or str(metadata.get("callsign") or folder.parent.name)
    stated = given | Metadata(station, first / rate_hz, rate_hz=rate_hz)
    feeds: list[Feed] = []
    for subchannel, centre_hz in enumerate(centres_hz):
        own = replace(stated, centre_hz=centre_hz)
        start_s, _, rate_hz = own.require(path)
        blocks = partial(_blocks, folder, subchannel, first, last, start_s, rate_hz)
        feeds.append(own.feed(path, blocks, (last + 1 - first) / rate_hz, position_deg))
    return feeds


def _reading(folder: Path) -> AbstractContextManager[None]:
    return blaming(f"{folder}: cannot read this Digital RF channel", *HDF5_ERRORS)


def _library() -> Any:
    """Import digital_rf without the handler that it adds, which would print our log twice."""
    handlers = logging.root.handlers[:]
    digital_rf = require("digital_rf", extra="recordings")
    logging.root.handlers[:] = handlers
    return digital_rf


def _open(path: Path) -> Any:
    try:
        return require("h5py", extra="recordings").File(path, "r")
    except OSError as error:
        raise InputError(f"{path}: the file is damaged or cut short") from error


def _check_ends(folder: Path) -> None:
    """Refuse a damaged first or last file, which the library would leave out in silence."""
    subfolders = sorted(folder.glob("????-??-??T*"))
    for end, subfolder in zip((0, -1), subfolders[:1] + subfolders[-1:], strict=False):
        if files := sorted(subfolder.glob("rf@*.h5")):
            with _open(files[end]) as file:
                if "rf_data_index" not in file:
                    raise InputError(f"{files[end]}: there are no samples in it")


def _metadata(folder: Path) -> dict[str, Any]:
    """Return the first entry. The library's reader deletes a file that it cannot open."""
    path = min(folder.glob("metadata/*/*@*.h5"), default=None)
    if path is None:
        return {}
    with _open(path) as file:
        entry = file[min(file, key=int)]
        values = {key: entry[key][()] for key in _DESCRIPTION if key in entry}
    return {key: each.decode() if isinstance(each, bytes) else each for key, each in values.items()}


def _centres_hz(metadata: dict[str, Any], subchannels: int, given: Metadata) -> list[float | None]:
    if subchannels == 1 and (given.centre_hz or "center_frequencies" not in metadata):
        return [given.centre_hz]
    centres = np.atleast_1d(metadata.get("center_frequencies", ())).astype(float).tolist()
    if len(centres) != subchannels:
        raise ValueError("the metadata does not give one frequency per subchannel")
    # HamSCI writes megahertz where GNU Radio writes hertz; no one records below 1 kHz.
    return [float(round(centre * 1e6)) if centre < 1e3 else centre for centre in centres]


def _blocks(
    folder: Path, subchannel: int, first: int, last: int, start_s: float, rate_hz: float
) -> Iterator[Samples]:
    reader, count = _library().DigitalRFReader(str(folder.parent)), block_samples(rate_hz)
    for start in range(first, last + 1, count):
        with _reading(folder):
            runs = reader.read(start, min(start + count - 1, last), folder.name, subchannel)
        for index, data in runs.items():
            yield Samples(start_s, int(index) - first, rate_hz, _as_complex(data.ravel()))


def _as_complex(data: Any) -> Complexes:
    if data.dtype.names is None:
        return np.asarray(data, np.complex64)
    return np.asarray(data["r"] + np.complex64(1j) * data["i"], np.complex64)


def write(folder: Path, radio: Radio, blocks: Iterable[Samples]) -> Path:
    """Save 16-bit samples in a channel's folder, laid out as wsprdaemon does."""
    digital_rf = _library()
    start_s, pieces = unbroken(blocks, SampleType.named("cs16"))
    paths = (folder / f"ch{number}_{radio.station}" for number in itertools.count())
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
