"""Hands each frame's clustered fits to the lifecycle, and sorts new ones into waves."""

from collections.abc import Iterator

from tidwatch.operators.lifecycle import Detections
from tidwatch.operators.lofar.estimate import estimate
from tidwatch.operators.lofar.event_track import LofarTrack, Rules
from tidwatch.operators.lofar.records import Fits, Searched
from tidwatch.stream.operator import Operator


class Detect(Operator):
    """Yields `Detections` for each frame that has been searched. No delay."""

    accepts = (Fits, Searched)

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._found: list[Fits] = []

    def process(self, record: Fits | Searched) -> Iterator[Detections]:
        if isinstance(record, Fits):
            self._found.append(record)
        else:
            found, self._found = self._found, []
            yield Detections(record.time_s, found, record, self._start)

    def _start(self, fits: Fits, *_: object) -> Iterator[LofarTrack]:
        while fits:
            shared = estimate(fits[[fits.evidence.argmax()]]).shares(fits)
            yield LofarTrack(fits[shared], self._rules)
            fits = fits[~shared]
