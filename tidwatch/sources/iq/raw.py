"""Files of nothing but interleaved I and Q. Their name or the user says the rest."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from tidwatch.sources.iq.encoding import (
    SampleType,
    Span,
    read_blocks,
    unbroken,
    warn_unless_iq,
    whole_samples,
)
from tidwatch.sources.iq.metadata import NAMED_TO_S, Metadata, Segment, from_name, name_for, named
from tidwatch.sources.recording import Format, iq_reader
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Samples

_TYPES = {
    **{f".{name}": name for name in ("cu8", "cs8", "cs16", "cf32", "cf64")},
    **{".ci16": "cs16", ".sc16": "cs16", ".fc32": "cf32", ".cfile": "cf32"},
    **dict.fromkeys((".raw", ".iq", ".bin")),
}


def recognises(path: Path) -> bool:
    """Return whether `path` is named as raw samples are; their content shows nothing."""
    return _suffix(path) in _TYPES and path.is_file()


def _suffix(path: Path) -> str:
    """That of a piece, as `split` names them, stands before its count."""
    return (path.with_suffix("") if path.suffix[1:].isdecimal() else path).suffix.lower()


def read(path: Path, given: Metadata) -> list[Segment]:
    """Open a file as one unbroken run of samples."""
    metadata = from_name(path, given | Metadata(sample_type=_TYPES.get(_suffix(path))))
    _, rate_hz = metadata.require(path, "sample_type")
    sample_type, doubt = (
        SampleType.named(str(metadata.sample_type)),
        f", or is not {metadata.sample_type}",
    )
    count = whole_samples(path, path.stat().st_size, sample_type, doubt)
    warn_unless_iq(path, sample_type, span := Span(0.0, 0, 0, count))
    blocks = partial(read_blocks, path, sample_type, rate_hz, [span])
    return [metadata.segment(named(path), blocks, (0, count / rate_hz), NAMED_TO_S)]


def write(sample_type: str, folder: Path, radio: Radio, blocks: Iterable[Samples]) -> Path:
    """Save samples under a name that says all but the station's position."""
    start_s, pieces = unbroken(blocks, SampleType.named(sample_type))
    path = folder / f"{name_for(radio, start_s)}_{radio.rate_hz:.12g}sps.{sample_type}"
    with path.open("wb") as file:
        file.writelines(pieces)
    return path


FORMAT = Format(
    "raw IQ",
    recognises,
    iq_reader(read),
    vagueness=4,  # It goes by the name alone.
    implied=lambda source: source.sample_type and source.path.is_file(),
    writers={name: partial(write, name) for name in ("cu8", "cs16", "cf32")},
)
