"""Joins the files into which a recorder has split one radio's samples."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

from tidwatch.errors import InputError
from tidwatch.sources.iq.samples import MISSING, Segment, end_s
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.records import Gap, Samples

_OVERLAP_S = 2.0  # Each of two names may be a second off.
_SAME_RATE = 1e-5  # Rates that GPS measured in two files of one receiver differ by less.


def joined(feeds: Iterable[Feed]) -> list[Feed]:
    """Return feeds with one for each station and tuning, in place of one for each file."""
    others: list[Feed] = []
    tunings: dict[tuple[str, float], list[Segment]] = {}
    for feed in feeds:
        if isinstance(feed, Segment) and feed.radio:
            tunings.setdefault((feed.radio.station, feed.radio.centre_hz), []).append(feed)
        else:
            others.append(feed)
    return [*others, *(feed for segments in tunings.values() for feed in _one_radio(segments))]


def _one_radio(segments: list[Segment]) -> Iterator[Feed]:
    segments.sort(key=_span_s)
    runs = [[segments[0]]]
    for before, segment in pairwise(segments):
        first = runs[-1][0]
        assert first.radio
        assert segment.radio
        if _span_s(segment)[0] < _span_s(before)[1] - _OVERLAP_S:
            raise InputError(
                f"{before.name} and {segment.name} overlap in time, and both are of the station "
                f"'{first.radio.station}'; if they are not, give each a folder or a name of its own"
            )
        if abs(segment.radio.rate_hz / first.radio.rate_hz - 1) < _SAME_RATE:
            runs[-1].append(segment)
        else:
            runs.append([segment])
    for run in runs:
        span_s = _span_s(run[0])[0], _span_s(run[-1])[1]
        yield replace(run[0], batches=_in_turn(run), span_s=span_s) if run[1:] else run[0]


def _span_s(segment: Segment) -> tuple[float, float]:
    assert segment.span_s
    return segment.span_s


def _in_turn(segments: Sequence[Segment]) -> Iterator[Batch]:
    """Yield each file's records. One that starts where the last ended carries its count on."""
    radio, last, reached_s = segments[0].radio, None, _span_s(segments[0])[0]
    assert radio
    for segment in segments:
        assert isinstance(segment.batches, Iterable)
        start_s = _span_s(segment)[0]
        continued = last if abs(start_s - reached_s) <= segment.slack_s else None
        if not continued and start_s > reached_s:
            yield [Gap(radio.station, reached_s, start_s - reached_s, MISSING)]
        for record in chain.from_iterable(segment.batches):
            if isinstance(record, Gap):
                last, reached_s = None, record.time_s + record.duration_s
            elif isinstance(record, Samples):
                record = last = _after(continued, replace(record, rate_hz=radio.rate_hz), start_s)
                reached_s = end_s(record)
            yield [record]


def _after(before: Samples | None, block: Samples, start_s: float) -> Samples:
    """Renumber a block of the file that begins at `start_s`, to follow on from `before`."""
    if not before or block.anchor_s != start_s or before.data[:0].shape != block.data[:0].shape:
        return block
    first = before.first + len(before.data) + block.first
    return replace(block, anchor_s=before.anchor_s, first=first)
