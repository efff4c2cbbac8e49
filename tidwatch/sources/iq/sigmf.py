"""SigMF recordings: a JSON description beside a file of raw samples, or both in an archive."""

import json
import tarfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tidwatch.errors import InputError, blaming
from tidwatch.science.geometry import Place, distance_m, on_earth
from tidwatch.sources.files.identity import FARTHEST_MOVE_M
from tidwatch.sources.iq.encoding import SampleType, Span, read_blocks, warn_cut_short
from tidwatch.sources.iq.metadata import Metadata, Segment, from_name, named
from tidwatch.sources.recording import Format, iq_reader
from tidwatch.stream import utc
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples
from tidwatch.textfile import open_text

MAX_META_BYTES = 64_000_000  # It is read whole, and must fit a small computer's memory.
MAX_FREQUENCIES = 1000  # Or rates or places. Each becomes a feed; a recording with more is a sweep.

_MALFORMED = (TypeError, AttributeError, IndexError, OverflowError, RecursionError)
_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"


@dataclass(frozen=True)
class _Dataset:
    """The samples of the recording `name`: `size` bytes of a file, from `offset` on."""

    name: Path
    path: Path
    offset: int
    size: int


def recognises(path: Path) -> bool:
    """Return whether `path` is either half of a recording, or an archive."""
    return path.suffix in (_META, _DATA, _ARCHIVE) and path.is_file()


def read(path: Path, given: Metadata) -> list[Segment]:
    """Open a segment for each frequency, rate and place that the captures have."""
    archived = path.suffix == _ARCHIVE
    path = path if archived else path.with_suffix(_META)
    with blaming(f"{path}: this is not valid SigMF", *_MALFORMED):
        try:
            recordings = _in_archive(path) if archived else [_beside(path)]
            return [each for recording in recordings for each in _segments(*recording, given)]
        except KeyError as error:
            raise InputError(f"{path}: {error} is missing") from error
        except tarfile.TarError as error:
            raise InputError(f"{path}: the archive is cut short, or no plain tar file") from error


def _beside(path: Path) -> tuple[Any, _Dataset]:
    _check_size(path.stat().st_size)
    with open_text(path, any_line_length=True) as file:
        meta = json.loads(file.read(MAX_META_BYTES))
    data_path = path.with_name(meta["global"].get("core:dataset", path.stem + _DATA))
    return meta, _Dataset(path, data_path, 0, data_path.stat().st_size)


def _in_archive(path: Path) -> Iterator[tuple[Any, _Dataset]]:
    with tarfile.open(path, "r:") as archive:
        members = {}
        with suppress(tarfile.ReadError):  # One that is cut short gives what it has.
            for member in filter(tarfile.TarInfo.isfile, archive):
                members[member.name] = member
        if not (names := sorted(name for name in members if name.endswith(_META))):
            raise ValueError("the archive holds no recording")
        for name in names:
            _check_size(members[name].size)
            file, data = archive.extractfile(name), members[name.removesuffix(_META) + _DATA]
            assert file
            size = min(data.size, path.stat().st_size - data.offset_data)
            if size < data.size:
                warn_cut_short(path)
            yield json.load(file), _Dataset(path / Path(name).name, path, data.offset_data, size)


def _check_size(size: int) -> None:
    if size > MAX_META_BYTES:
        raise ValueError(f"the description may have at most {MAX_META_BYTES:,} bytes")


def _segments(meta: dict[str, Any], dataset: _Dataset, given: Metadata) -> Iterator[Segment]:
    described, captures = meta["global"], meta.get("captures") or [{}]
    sample_type = SampleType.named(
        given.sample_type or described["core:datatype"], described.get("core:num_channels", 1)
    )
    first_s = _time_s(captures[0])
    stated = _tuning(captures[0]) | _tuning(described) | Metadata(first_s)
    metadata = own = from_name(dataset.name, given | stated)

    # What a capture does not say is as it was in the one before.
    spans: dict[tuple[Metadata, Place | None], list[Span]] = {}
    anchor_s, first, counted, place_deg = 0.0, 0, None, _place_deg(described)
    for index, (offset, count) in enumerate(_extents(meta, captures, dataset, sample_type)):
        capture, (_, before_hz) = captures[index], own.require(dataset.name)
        own, now_deg = given | _tuning(capture) | own, _place_deg(capture)
        if now_deg and not (
            index and place_deg and distance_m(now_deg, place_deg) < FARTHEST_MOVE_M
        ):
            place_deg = now_deg
        if (rate_hz := own.require(dataset.name)[1]) != before_hz:
            anchor_s, first, counted = anchor_s + first / before_hz, 0, None
        unstated = counted if index else capture.get("core:sample_start", 0)
        if (number := capture.get("core:global_index", unstated)) is not None:
            first += 0 if counted is None else max(int(number) - counted, 0)
            counted = int(number) + count
        if (time_s := _time_s(capture)) is not None:
            if first_s is None:  # A later capture times those before it.
                first_s = time_s - anchor_s - first / rate_hz
                metadata = Metadata(first_s, may_be_local=False) | metadata
            late_s = time_s - first_s - anchor_s - first / rate_hz
            if late_s < -1:
                raise ValueError(f"capture {index} starts before the last one ends")
            if abs(late_s) > 1e-3:
                anchor_s, first = time_s - first_s, 0
        if count:
            tuning = Metadata(None, own.centre_hz, rate_hz)
            spans.setdefault((tuning, place_deg), []).append(Span(anchor_s, first, offset, count))
        first += count
    if not 0 < len(spans) <= MAX_FREQUENCIES:
        raise ValueError(f"it needs samples, of at most {MAX_FREQUENCIES:,} frequencies")

    for (tuning, place_deg), tuned in spans.items():
        _, rate_hz = (own := tuning | metadata).require(dataset.name)
        start_s = tuned[0].anchor_s + tuned[0].first / rate_hz
        end_s = tuned[-1].anchor_s + (tuned[-1].first + tuned[-1].count) / rate_hz
        blocks = partial(read_blocks, dataset.path, sample_type, rate_hz, tuned)
        yield own.segment(named(dataset.name, place_deg), blocks, (start_s, end_s))


def _tuning(keys: dict[str, Any]) -> Metadata:
    """The standard has one rate for a recording. SDRangel gives each capture one of its own."""
    rates_hz = (value for key, value in keys.items() if key.endswith(":sample_rate"))
    rate_hz = keys.get("core:sample_rate") or next(rates_hz, None)
    return Metadata(None, keys.get("core:frequency"), rate_hz)


def _place_deg(keys: dict[str, Any]) -> Place | None:
    if not (place := keys.get("core:geolocation")):
        return None
    lon_deg, lat_deg = map(float, place["coordinates"][:2])
    return on_earth(lat_deg, lon_deg)


def _time_s(capture: dict[str, Any]) -> float | None:
    return utc.seconds(capture["core:datetime"]) if "core:datetime" in capture else None


def _extents(
    meta: dict[str, Any], captures: list[Any], dataset: _Dataset, sample_type: SampleType
) -> Iterator[tuple[int, int]]:
    """Yield the byte at which each capture starts, and its number of samples."""
    described, offset = meta["global"], dataset.offset
    origin = int(described.get("core:offset", 0))
    headers = [int(capture.get("core:header_bytes", 0)) for capture in captures]
    starts = [int(capture.get("core:sample_start", origin)) for capture in captures]
    # The standard counts samples from `core:offset`, and many writers from the file's start.
    origin = origin if starts[0] >= origin else 0
    size = dataset.size - sum(headers) - int(described.get("core:trailing_bytes", 0))
    total, rest = divmod(size, sample_type.size)
    annotated = (note.get("core:sample_start", 0) - origin for note in meta.get("annotations", ()))
    edges = [start - origin for start in starts]
    if min(*headers, edges[0], total) < 0 or edges != sorted(edges):
        raise InputError(f"{dataset.path}: the captures do not fit the file")
    if total and (rest or max([edges[-1], *annotated]) > total):
        warn_cut_short(dataset.path)
    edges = [min(edge, total) for edge in (*edges, total)]
    for header, start, end in zip(headers, edges, edges[1:], strict=False):
        offset += header
        yield offset + start * sample_type.size, end - start


def write(folder: Path, radio: Radio, blocks: Iterable[Samples]) -> Path:
    """Save samples as they are, with a capture for each unbroken run."""
    path = folder / f"{radio.station}_{radio.centre_hz:.12g}Hz{_META}"
    described: dict[str, Any] = {"core:sample_rate": radio.rate_hz, "core:version": "1.2.0"}
    if radio.position_deg:
        described["core:geolocation"] = {"type": "Point", "coordinates": radio.position_deg[::-1]}
    captures, count, expected = [], 0, None
    with path.with_suffix(_DATA).open("wb") as file:
        for block in blocks:
            if (block.anchor_s, block.first) != expected:
                moment = f"{datetime.fromtimestamp(block.time_s, UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
                tuned = {"core:frequency": radio.centre_hz, "core:datetime": moment}
                captures.append({"core:sample_start": count, **tuned})
            raw = block.data.dtype == np.uint8
            described["core:datatype"] = "cu8" if raw else "cf32_le"
            described["core:num_channels"] = 1 if raw else block.data[0].size
            file.write(block.data.astype("u1" if raw else "<c8").tobytes())
            count += len(block.data)
            expected = block.anchor_s, block.first + len(block.data)
    meta = {"global": described, "captures": captures, "annotations": []}
    path.write_text(json.dumps(meta, indent=1) + "\n")
    return path


FORMAT = Format("SigMF", recognises, iq_reader(read), writers={"sigmf": write})
