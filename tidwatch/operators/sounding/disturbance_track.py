"""A time in which TEC varies far more than before, and no plane wave explains it."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from tidwatch.operators import describe
from tidwatch.operators.lifecycle import EventTrack
from tidwatch.operators.sounding.event_track import MISSES, Frame
from tidwatch.science.sounding.disturbance import Disturbance
from tidwatch.stream.records import Event


class DisturbanceTrack(EventTrack):
    """Keeps the greatest size of its disturbance, and the best-known source."""

    def __init__(self, first: Disturbance, frame: Frame) -> None:
        self._known, self._seen_in, self._misses = first, frame, 0

    def claim(self, detection: object, frame: Frame) -> object:
        if not isinstance(detection, Disturbance) or self.ended_s is not None:
            return detection
        both = self._known, detection
        source = min(filter(None, (e.source for e in both)), key=lambda s: s.error_km, default=None)
        greatest = max(both, key=lambda each: each.amplitude)
        self._known = replace(greatest, start_s=self._known.start_s, source=source)
        self._seen_in = frame
        return None

    def refit(self, frame: Frame, others: Sequence[Any], *, last: bool) -> bool:
        self._misses = 0 if self._seen_in is frame else self._misses + 1
        return not self._misses

    def is_over(self, frame: Frame) -> bool:
        return self._misses >= MISSES

    def measurement(self, frame: Frame, others: Sequence[Any], *, last: bool) -> Event:
        known, samples = self._known, self._seen_in.samples
        assert samples
        return describe.draft(
            time_s=frame.window.time_s,
            kind="disturbed",
            array=frame.window.array,
            stations=samples.stations,
            start_s=known.start_s,
            detected_at_s=frame.window.time_s,
            end_s=samples.span_s[1],
            amplitude=known.amplitude,
            details={
                "over_background": known.ratio,
                "source": known.source and asdict(known.source),
                **describe.place(samples.centre_deg),
            },
        )
