"""Joins the files into which a recorder has split one radio's samples."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

from tidwatch.errors import InputError, as_input_error
from tidwatch.sources.files import names
from tidwatch.sources.files.archives import origin, shown
from tidwatch.sources.files.identity import OVERLAP_S
from tidwatch.sources.iq.metadata import Segment, is_counted
from tidwatch.sources.iq.samples import end_s, with_gaps
from tidwatch.stream.feed import Feed
from tidwatch.stream.records import Samples

log = logging.getLogger(__name__)

_SAME_RATE = 1e-5  # Rates that GPS measured in two files of one receiver differ by less.
_WORST_CRYSTAL = 3e-4  # Files that fall behind the clock faster than this are losing samples.
_BRIEF_S = 300.0  # Files shorter than this would lose too many spectra if each seam broke them.


def joined(segments: Sequence[Segment]) -> list[Feed]:
    """Return a feed for each station and tuning."""
    if guessed := [e for e in segments if e.metadata.may_be_local and not e.metadata.first_start]:
        more = f" (and {len(guessed) - 1:,} more)" * (len(guessed) > 1)
        log.warning(
            "%s%s: the time in the name may be local time, and is taken as UTC; "
            "if it is local, give --timezone or --start",
            *(shown(str(guessed[0].path)), more),
        )
    stations = _grouped(segments, lambda each: (each.station, each.metadata.first_start))
    timed = (each for own in stations for each in _timed(own))
    tunings = _grouped(timed, lambda each: (each.station, each.radio.centre_hz))
    return [_feed(run) for own in tunings for run in _runs(own)]


def _grouped(
    segments: Iterable[Segment], key: Callable[[Segment], Hashable]
) -> list[list[Segment]]:
    groups = defaultdict(list)
    for each in segments:
        groups[key(each)].append(each)
    return list(groups.values())


def _timed(segments: Sequence[Segment]) -> Iterator[Segment]:
    """Move a station's files so that the first starts when the user says.

    A file with no time of its own follows the one before it by name.
    """
    first_s = segments[0].metadata.first_start
    starts_s = [each.metadata.start for each in segments if each.metadata.start is not None]
    shift_s = first_s - min(starts_s) if first_s is not None and starts_s else 0.0
    before: dict[float, _File] = {}  # By tuning.
    for own in sorted(_grouped(segments, lambda each: each.path), key=lambda f: _order(f[0])):
        own_s, last = own[0].metadata.start, before.get(centre_hz := own[0].radio.centre_hz)
        count = names.numbered(names.read(names.stem(own[0].path)).station)[1]
        length_s = max(each.within_s[1] + each.lost_s for each in own)
        start_s = (first_s or 0.0) if own_s is None else own_s + shift_s
        file = _File(own[0].path, int(count) if count else None, own_s, start_s, length_s)
        if last and (own_s is None or (own_s == last.own_s and is_counted(own[0].identity))):
            file = _after(last, file)
        if not last or file.start_s > last.start_s:
            before[centre_hz] = file
        yield from (replace(e, metadata=replace(e.metadata, start=file.start_s)) for e in own)


class _File(NamedTuple):
    path: Path
    number: int | None
    own_s: float | None
    start_s: float
    length_s: float


def _after(last: _File, file: _File) -> _File:
    """Place a file by its count. One that does not count on is a copy, or of another recording."""
    is_copy = names.stem(file.path) == names.stem(last.path)
    step = 1 if file.number is None or last.number is None else file.number - last.number
    if step > 1:
        log.warning(
            "%s: files before it are missing (%d); each is taken to be as long as %s",
            *(shown(str(file.path)), step - 1, last.path.name),
        )
    return (
        file if is_copy or step < 1 else file._replace(start_s=last.start_s + step * last.length_s)
    )


def _order(segment: Segment) -> list[object]:
    """Put 2 before 10, and a name with no count before those that have one."""
    path = origin(segment.path)
    parts = re.split(r"(\d+)", "/".join([*names.folders(path), names.stem(path)]))
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


def _runs(segments: list[Segment]) -> list[list[Segment]]:
    """Part one tuning's files where the rate changes. One that mostly repeats another is left."""
    first, *rest = sorted(
        segments, key=lambda each: (each.span_s[0], -each.span_s[1], _order(each))
    )
    runs = [[first]]
    for segment in rest:
        before, (start_s, last_s) = runs[-1][-1], segment.span_s
        if (shared_s := before.span_s[1] - start_s) > OVERLAP_S:
            repeats = shared_s > min(last_s - start_s, before.span_s[1] - before.span_s[0]) / 2
            log.warning(
                "%s and %s overlap in time, and both are of the station '%s', so %s is skipped; "
                "if they are not, give each a folder or a name of its own",
                *(shown(str(before.path)), shown(str(segment.path)), segment.station),
                "the second" if repeats else f"{shared_s:.0f} s of the second",
            )
            if repeats:
                continue
        if abs(segment.radio.rate_hz / runs[-1][0].radio.rate_hz - 1) < _SAME_RATE:
            runs[-1].append(segment)
        else:
            runs.append([segment])
    return runs


def _feed(run: Sequence[Segment]) -> Feed:
    placed = next((each for each in run if each.position_deg), run[0])
    radio = replace(run[0].radio, position_deg=placed.position_deg)
    batches = with_gaps(radio.station, _in_turn(run, radio.rate_hz))
    return Feed(shown(str(run[0].path)), batches, radio, (run[0].span_s[0], run[-1].span_s[1]))


def _in_turn(run: Sequence[Segment], rate_hz: float) -> Iterator[Samples]:
    """Yield each file's blocks. One that starts where the last ended carries its count on."""
    loses, last = _loses_at_seams(run), None
    for segment in run:
        # The anchor of the file's first block, that which it gets, and what is added to its count.
        own_s, anchor_s, added = math.nan, math.nan, 0
        for block in _blocks(segment, rate_hz):
            if math.isnan(own_s):
                own_s = anchor_s = block.anchor_s
                if last and (lost := _lost(last, block, segment, loses)) is not None:
                    anchor_s, added = (
                        last.anchor_s,
                        last.first + len(last.data) + lost - block.first,
                    )
            if block.anchor_s == own_s:
                block = replace(block, anchor_s=anchor_s, first=block.first + added)
            if last and (again := math.ceil((end_s(last) - block.time_s) * rate_hz - 0.5)) > 0:
                block = replace(block, first=block.first + again, data=block.data[again:])
            if len(block.data):
                yield (last := block)


def _lost(last: Samples, block: Samples, segment: Segment, loses: bool) -> int | None:
    """Return how many samples a seam has lost, or None if they cannot be counted."""
    late_s = block.time_s - end_s(last)
    if last.data[:0].shape != block.data[:0].shape:
        return None
    if abs(late_s) <= segment.slack_s and not loses:
        return 0
    is_brief = segment.within_s[1] - segment.within_s[0] < _BRIEF_S
    return round(late_s * block.rate_hz) if is_brief and 0 <= late_s <= OVERLAP_S else None


def _loses_at_seams(run: Sequence[Segment]) -> bool:
    """Names that are merely rounded are late and early by turns, and never far behind in all."""
    seams_s = (after.span_s[0] - before.span_s[1] for before, after in pairwise(run))
    lates_s = [late_s for late_s in seams_s if abs(late_s) <= OVERLAP_S]
    length_s = sum(each.span_s[1] - each.span_s[0] for each in run)
    return sum(lates_s) > max(run[0].slack_s, _WORST_CRYSTAL * length_s) and median(lates_s) > 0


def _blocks(segment: Segment, rate_hz: float) -> Iterator[Samples]:
    start_s = segment.metadata.start or 0.0
    try:
        for block in segment.blocks():
            yield replace(block, anchor_s=start_s + block.anchor_s, rate_hz=rate_hz)
    except (InputError, OSError) as error:
        log.warning("%s; the rest of it is skipped", shown(str(as_input_error(error))))
