"""One plane wave, as it is seen in window after window."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from tidwatch.operators import describe
from tidwatch.operators.lifecycle import EventTrack
from tidwatch.operators.sounding.windows import STEPS, Window
from tidwatch.science.geometry import Place
from tidwatch.science.sounding.samples import SampleSet
from tidwatch.science.sounding.wave import Wave, alike
from tidwatch.stream.records import Event, Kind

MISSES = 2  # One search may lose a wave to a rival peak.
_SAME_PERIOD = 0.3  # In its log.
_QUIET_PERIODS = 1.25  # A whole cycle without the wave, and a margin for a rough period.


class Frame(NamedTuple):
    """A window, and its samples unless they could not be searched."""

    window: Window
    samples: SampleSet | None


class SoundingTrack(EventTrack):
    """Keeps the clearest detection of its wave. The draft's `end_s` is the latest sign of it."""

    def __init__(self, wave: Wave, frame: Frame, watch_points: Mapping[str, Place]) -> None:
        self._best, self._watch_points = wave, watch_points
        self._draft = described(wave, frame, self._watch_points)
        self._seen_in, self._misses = frame.window.end_s, 0

    def claim(self, detection: object, frame: Frame) -> object:
        if not isinstance(detection, Wave):
            return detection
        assert frame.samples
        assert detection.span_s
        both = np.array([self._best.frequencies, detection.frequencies])
        if frame.samples.on_arcs and self._is_alias(detection):
            if self.ended_s is None and _doubt(detection) < _doubt(self._best):
                self._see(detection, frame)
            if self.ended_s or not alike(frame.samples, *both):
                return None
        if not alike(frame.samples, *both):
            return detection
        if self.ended_s is not None:
            first_s, last_s = detection.span_s
            again = (
                first_s < (self._draft.end_s or 0) and last_s < self.ended_s + detection.period_s
            )
            return None if again else detection
        if self._seen_in != frame.window.end_s:
            self._see(detection, frame)
        return None

    def refit(self, frame: Frame, others: Sequence[Self], *, last: bool) -> bool:
        self._misses = 0 if self._seen_in == frame.window.end_s else self._misses + 1
        return not self._misses

    def is_over(self, frame: Frame) -> bool:
        step_s, quiet_s = (
            frame.window.length_s / STEPS,
            frame.window.end_s - (self._draft.end_s or 0),
        )
        patience_s = max(_QUIET_PERIODS * self._best.period_s, MISSES * step_s)
        return self._misses >= MISSES or quiet_s > patience_s

    def is_fading(self, frame: Frame) -> bool:
        return self._misses > 0

    def measurement(self, frame: Frame, others: Sequence[Self], *, last: bool) -> Event:
        flags = (*self._draft.flags, *["cut_short"] * (frame.samples is None))
        return replace(self._draft, time_s=frame.window.time_s, flags=flags)

    def _is_alias(self, wave: Wave) -> bool:
        """As a packet enters or leaves the window, a part of it may fit another velocity."""
        assert wave.span_s
        close = abs(math.log(wave.period_s / self._best.period_s)) < _SAME_PERIOD
        return (
            close
            and wave.span_s[0] < (self._draft.end_s or 0)
            and self._draft.start_s < wave.span_s[1]
        )

    def _see(self, wave: Wave, frame: Frame) -> None:
        old, new, window = self._draft, described(wave, frame, self._watch_points), frame.window
        start_s, end_s, self._seen_in = old.start_s, new.end_s or 0, window.end_s
        if _doubt(wave) <= _doubt(self._best):
            self._best, self._draft = wave, replace(new, detected_at_s=old.detected_at_s)
            # Once the start has left the window, the window's edge passes for it.
            if start_s > window.end_s - window.length_s:
                start_s = min(new.start_s, old.detected_at_s)
        self._draft = replace(self._draft, start_s=start_s, end_s=max(end_s, start_s))


def _doubt(wave: Wave) -> tuple[float, float]:
    """A packet's intervals are mostly those of the layer's height, and say little of its fit."""
    return (wave.p_value or 0) * bool(wave.centre_deg), wave.azimuth_error_deg or 360


def described(wave: Wave, frame: Frame, watch_points: Mapping[str, Place]) -> Event:
    """Return a wave as a draft event."""
    window, samples = frame
    assert samples
    assert wave.span_s
    centre_deg = wave.centre_deg or samples.centre_deg
    event = describe.draft(
        time_s=window.time_s,
        kind=kind(wave, samples),
        array=window.array,
        stations=samples.stations,
        start_s=wave.span_s[0],
        detected_at_s=window.time_s,
        end_s=wave.span_s[1],
        period_s=wave.period_s,
        amplitude=wave.peak_amplitude,
        coherence=wave.coherence,
        false_alarms_per_day=(wave.p_value or 0) * window.searches_per_day,
        flags=("ambiguous",) * wave.ambiguous,
        details={
            "vertical_wavelength_km": wave.vertical_wavelength_km,
            "elevation_deg": wave.elevation_deg,
            **describe.place(centre_deg),
        },
    )
    if event.kind == "simultaneous":
        return event
    arrivals = describe.arrivals(watch_points, centre_deg, event.start_s, wave.slowness_s_m)
    travel = {name: getattr(wave, name) for name in describe.TRAVEL}
    return replace(event, **travel, details={**event.details, "arrivals": arrivals})


def kind(wave: Wave, samples: SampleSet) -> Kind:
    """Return whether a wave is a TID, too fast for one, or keeps pace with dawn or dusk."""
    if wave.speed_m_s is None or wave.speed_m_s > describe.FASTEST_M_S:
        return "simultaneous"
    times_s = np.linspace(*(wave.span_s or samples.span_s), 9).tolist()
    if describe.follows_terminator(samples.centre_deg, times_s, wave.slowness_s_m):
        return "terminator"
    return "tid"
