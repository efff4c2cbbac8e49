"""Gathers a search's detections into events that start, update and end."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from tidwatch.operators.array.event_track import Context, Passage, slowness_of
from tidwatch.operators.describe import FASTEST_M_S, follows_terminator
from tidwatch.science import geometry
from tidwatch.science.array import packet, planewave
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Kind, Silence, Slowness, Traces

_VERY_LONG_KM = 4000.0
_VAGUEST_DEG = 40.0
_STIRRED_CYCLES, _DOUBTFUL_CYCLES = 2.0, 1.5
_KEEPS_ALIVE = 300.0  # An event lives on detections this many times weaker than start one.
_QUIET_PERIODS = 1.25
_PROVEN_PERIODS = 3.0  # Until then, motion that seems simultaneous may turn out to travel.
_REMEMBERED_S = 12 * 3600.0


class Events(Operator):
    """Yields `Event`s. Each is measured anew, over all of its life, twice a period.

    Detections of one period and slowness are one event, whichever band or window made them.
    """

    accepts = (Slowness, Traces, Silence)
    heavy = True

    def __init__(
        self,
        instrument: str,
        false_alarms_per_day: float,
        watch_points: Mapping[str, geometry.Place],
    ) -> None:
        self._context = Context(instrument, watch_points)
        self._limit = false_alarms_per_day
        self._detections: list[Slowness] = []
        self._open: list[Passage] = []
        self._ended: list[Passage] = []
        self._traces: Traces | None = None

    def process(self, record: Slowness | Traces | Silence) -> Iterator[Slowness | Event]:
        if isinstance(record, Slowness):
            if record.noise_per_day <= _KEEPS_ALIVE * self._limit:
                self._detections.append(record)
            yield record
        elif isinstance(record, Silence):
            yield from self.finish()
        else:
            self._traces = record
            self._detections.sort(key=lambda each: max(each.noise_per_day, each.zero_lag_per_day))
            for detection in self._detections:
                self._assign(detection, record)
            self._detections = []
            for passage in list(self._open):
                yield from self._follow(passage, record)
            self._ended = [p for p in self._ended if record.time_s - p.seen_s < _REMEMBERED_S]

    def finish(self) -> Iterator[Event]:
        for passage in list(self._open):
            assert self._traces
            passage.measure(self._traces)
            yield from self._end(passage, "cut_short")

    def _assign(self, detection: Slowness, traces: Traces) -> None:
        kind = self._kind(detection, traces)
        for passage in self._open:
            if passage.explains(detection, kind, traces):
                passage.see(detection, kind)
                return
        # A long window goes on seeing a wave that has ended.
        since_s = detection.time_s - detection.window_s
        echoes = [each for each in self._ended if each.end_s + each.period_s > since_s]
        if kind is None or any(each.explains(detection, kind, traces) for each in echoes):
            return
        taken = [each.event.id for each in (*self._open, *self._ended)]
        new = Passage(kind, detection, traces, self._context, taken)
        if kind == "simultaneous":
            self._open.append(new)
            return
        # Before an alert goes out, the full measurement must bear the detection out.
        over = new.quiet_s(traces) > _QUIET_PERIODS * new.period_s
        if over or any(new.repeats(old, traces) for old in (*self._open, *echoes)):
            return
        if _too_fast(new.event):
            self._assign(replace(detection, zero_lag_per_day=math.inf), traces)
        elif _convincing(new.found):
            self._open.append(new)

    def _kind(self, detection: Slowness, traces: Traces) -> Kind | None:
        """Return what a detection would start, or None if it is too weak or outside its band."""
        slowness_s_m = slowness_of(detection)
        if detection.noise_per_day > self._limit:
            return None
        if detection.zero_lag_per_day > self._limit or np.hypot(*slowness_s_m) * FASTEST_M_S < 1:
            return "simultaneous"
        if not 1 / 1.6 < detection.period_s / detection.band_s < 1.9:
            return None
        times_s = [detection.time_s - back * detection.window_s for back in (0.25, 0.5, 1.0)]
        dusk = follows_terminator(traces.centre_deg, times_s, slowness_s_m)
        return "terminator" if dusk else "tid"

    def _follow(self, passage: Passage, traces: Traces) -> Iterator[Event]:
        travels = passage.kind != "simultaneous"
        if travels and not passage.announced:
            yield _announce(passage)
        if traces.time_s - passage.measured_s < max(passage.period_s / 2, 300):
            return
        passage.measure(traces)
        quiet = passage.quiet_s(traces) > _QUIET_PERIODS * max(passage.period_s, 900)
        if quiet or _disproved(passage.event):
            yield from self._end(passage)
        elif travels or (passage.found.cycles > _PROVEN_PERIODS and not self._is_shadow(passage)):
            yield _announce(passage)

    def _is_shadow(self, passage: Passage) -> bool:
        """Where its lags cannot yet be told from zero, a wave passes for simultaneous."""
        others = (*self._open, *self._ended)
        return not passage.announced and any(map(passage.is_shadow_of, others))

    def _end(self, passage: Passage, *flags: str) -> Iterator[Event]:
        self._open.remove(passage)
        self._ended.append(passage)
        if self._is_shadow(passage):
            return
        if not passage.announced:
            yield _announce(passage)
        event = passage.event
        if (event.speed_m_s or 0) > FASTEST_M_S:
            event, flags = passage.motion, ("retracted", *flags)
        yield replace(event, status="ended", end_s=passage.end_s, flags=(*event.flags, *flags))


def _announce(passage: Passage) -> Event:
    event = passage.event if passage.announced else replace(passage.event, status="started")
    passage.announced = True
    return event


def _too_fast(event: Event) -> bool:
    """Storms and the daily cycle pass for very long waves, so those get no benefit of the doubt."""
    _, high_m_s = event.speed_interval_m_s or (0, None)
    very_long = (event.wavelength_km or 0) > _VERY_LONG_KM
    return ((high_m_s if very_long else event.speed_m_s) or math.inf) > FASTEST_M_S


def _disproved(event: Event) -> bool:
    return event.speed_interval_m_s is not None and event.speed_interval_m_s[0] > FASTEST_M_S


def _convincing(found: packet.Packet) -> bool:
    """Unrelated swings that set in together pass for a wave at first, so doubt means waiting."""
    doubtful = found.ambiguous or found.left_out is not None
    return (
        found.cycles >= max(_STIRRED_CYCLES * found.stirred, _DOUBTFUL_CYCLES * doubtful)
        and found.velocity.speed_m_s > planewave.SLOWEST_M_S
        and (found.velocity.azimuth_error_deg or 0) < _VAGUEST_DEG
    )
