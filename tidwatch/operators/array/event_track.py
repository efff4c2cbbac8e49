"""One disturbance on its way across an array of fixed points."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tidwatch.operators import describe
from tidwatch.operators.array.align import HISTORY_S
from tidwatch.operators.array.measurement import Measurement
from tidwatch.operators.lifecycle import EventTrack
from tidwatch.science import geometry
from tidwatch.science.array import bands
from tidwatch.science.array.estimators import Velocity
from tidwatch.science.types import Floats
from tidwatch.stream.records import Event, Kind, Slowness, Traces

QUIET_PERIODS = 1.25  # A whole cycle without the wave, and a margin for a rough period.
_FADING_PERIODS = 0.4  # More than a wave's last sign lags while it goes on.
SAME_PERIOD = 1.7  # The ratio of neighbouring bands; closer periods cannot be told apart.
_NEARBY_PERIOD = 3.0  # A strong wave leaks about two bands away.
_YOUNG_CYCLES = 2.5  # With fewer, the period may still be that of the onset.
_PROVEN_PERIODS = 3.0  # Until then, motion that seems simultaneous may turn out to travel.
_BLIP_CYCLES = 0.25  # Less is not even one swing.
_IN_STEP = 0.8  # Phases that scatter by less than about 40°.
_SAME_SLOWNESS = 0.3  # About 17° in direction, as much as a front bends between neighbourhoods.
_ONSET_COHERENCE = 0.85  # Only a clear wave is caught at its onset. In noise, longer swings lure.
_CLEAR_COHERENCE = 0.95  # Beyond what real swings that are no wave reach.
_LULL_S = 3600.0  # What travels alike after a shorter pause is the same wave.
_SHORTEST_REFIT_S = 300.0  # A refit is costly, and a frame or two adds little to it.
_LONGEST_OUTAGE_S = 3600.0  # After a longer one, an alert would stand on no evidence.


class Detection(NamedTuple):
    """A window's fit, and the `kind` of event that it could start, if any."""

    fit: Slowness
    kind: Kind | None


class ArrayTrack(EventTrack):
    """Is refitted over the event's duration, twice a period, into `found` and `draft`.

    Detections that travel alike are one event, whichever band, window or neighbourhood made them.
    """

    def __init__(
        self, kind: Kind, fit: Slowness, traces: Traces, watch_points: Mapping[str, geometry.Place]
    ) -> None:
        self.kind = kind
        self.slowness_s_m = slowness_of(fit)
        self.period_s = fit.period_s
        self.seen_s = fit.time_s
        self._earliest_s = fit.time_s - fit.window_s
        self._best = fit
        self._watch_points = watch_points
        self._begun_s, self._detected_at_s = traces.time_s, traces.time_s + traces.delay_s
        self._start_s, self.end_s, self._lasted_s = math.inf, -math.inf, -math.inf
        self._seen_at = set(fit.stations)
        self._has_alerted = self._fading = False
        self._held_s: float | None = None
        self._fit(traces)
        if self.is_measured and kind == "tid" and self.found.coherence < _ONSET_COHERENCE:
            self._held_s = self.period_s  # Or it would climb the red noise, a refit at a time.

    @property
    def is_measured(self) -> bool:
        """Whether it has a `draft`. Its stations may be too few over the whole packet."""
        return self.end_s > -math.inf

    def rank(self) -> tuple[float, ...]:
        """The youngest wave is first, or an older one would grow into it."""
        return self.kind == "simultaneous", -self._begun_s

    def claim(self, detection: object, frame: Traces) -> object:
        if not isinstance(detection, Detection):
            return detection
        if self._is_onset_of(*detection):
            self.period_s, self._best, self._held_s = detection.fit.period_s, detection.fit, None
            self.slowness_s_m = slowness_of(detection.fit)
        elif self._is_outdone_by(*detection):
            self.slowness_s_m = slowness_of(detection.fit)
        if not (self.is_within(detection.fit, frame) and self._explains(*detection, frame)):
            return detection
        if self.ended_s is None:
            self._see(*detection)
        return None

    def refit(self, frame: Traces, others: Sequence[object], *, last: bool) -> bool:
        if last or frame.time_s - self.measured_s >= max(self.period_s / 2, _SHORTEST_REFIT_S):
            self._fit(frame)
            self._fading = self.quiet_s(frame) > _FADING_PERIODS * self.period_s
            return True
        return frame.time_s == self._begun_s and self.kind != "simultaneous"

    def is_over(self, frame: Traces) -> bool:
        if not self._begun_s < self.measured_s == frame.time_s:
            return False
        slowest_m_s, _ = self.draft.speed_interval_m_s or (0, None)
        quiet = self.quiet_s(frame) > QUIET_PERIODS * max(self.period_s, 900)
        return quiet or slowest_m_s > describe.FASTEST_M_S

    def is_fading(self, frame: Traces) -> bool:
        return self._fading

    def measurement(self, frame: Traces, others: Sequence[object], *, last: bool) -> Event | None:
        if self.kind == "simultaneous":
            # Where its lags cannot yet be told from zero, a wave passes for simultaneous.
            leak = not self.event and any(map(self._is_leak_of, others))
            is_proven = self.found.cycles > (_BLIP_CYCLES if last else _PROVEN_PERIODS)
            return self.draft if not leak and (is_proven or (last and self.event)) else None
        if last and (self.draft.speed_m_s or 0) > describe.FASTEST_M_S:
            return replace(self._motion, flags=(*self._motion.flags, "retracted"))
        self._has_alerted |= self.draft.is_alert
        retracted = self._has_alerted and not self.draft.is_alert
        return replace(self.draft, flags=(*self.draft.flags, *["retracted"] * retracted))

    def holds(self, period_s: float, start_s: float) -> bool:
        """Return whether motion of some period, which began at some time, is this wave's."""
        alike = self.kind != "simultaneous" and _ratio(self.period_s, period_s) < SAME_PERIOD
        return alike and (self.ended_s is None or start_s < self.end_s)

    def is_within(self, fit: Slowness, traces: Traces) -> bool:
        """Return whether a fit's window can hold any of this wave."""
        left_s = self.end_s + max(self._positions_m(traces, fit.stations) @ self.slowness_s_m)
        lull_s = self.period_s if self.kind == "simultaneous" else max(2 * self.period_s, _LULL_S)
        return self.ended_s is None or left_s + lull_s > fit.time_s - fit.window_s

    def _is_onset_of(self, fit: Slowness, kind: Kind | None) -> bool:
        """Return whether this was only how a clear, slower wave set in, seen in a quicker band."""
        going = self.ended_s is None and self.kind == kind == "tid"
        slower = fit.period_s > SAME_PERIOD * self.period_s
        clearer = self.found.coherence < _ONSET_COHERENCE and fit.coherence > _CLEAR_COHERENCE
        turn_deg = geometry.turn_deg(
            self.draft.azimuth_deg or 0, geometry.velocity(slowness_of(fit))[1]
        )
        alike = abs(turn_deg) < (self.draft.azimuth_error_deg or 0)
        return going and slower and clearer and alike and self.found.cycles < _YOUNG_CYCLES

    def _is_outdone_by(self, fit: Slowness, kind: Kind | None) -> bool:
        """Return whether a fit explains the same motion better, so that this was its alias."""
        going = self.ended_s is None and self.kind == kind == "tid"
        overlaps = fit.time_s - fit.window_s < self._best.time_s - self._best.window_s / 2
        same = overlaps and _ratio(self.period_s, fit.period_s) < SAME_PERIOD
        better = self._false_alarms(fit) < self._false_alarms(self._best)
        return going and same and better and not self._seen_at.isdisjoint(fit.stations)

    def _positions_m(self, traces: Traces, stations: Collection[str]) -> Floats:
        """Return where some stations stand, about the place where this wave was measured."""
        places = zip(traces.stations, traces.places_deg, strict=True)
        places_deg = [place for name, place in places if name in stations] or [self._centre_deg]
        return geometry.project(places_deg, self._centre_deg)

    def _see(self, fit: Slowness, kind: Kind | None) -> None:
        simultaneous = self.kind == "simultaneous"
        if kind == "tid":  # A wave of many periods beats, and a lull in one band is not its end.
            self._lasted_s = max(self._lasted_s, fit.time_s - fit.window_s - fit.band_s)
        if not simultaneous and _ratio(self.period_s, fit.period_s) >= SAME_PERIOD:
            return
        self.seen_s = fit.time_s
        self._seen_at |= set(fit.stations)
        stale = fit.time_s - self._best.time_s > 8 * self.period_s
        better = self._false_alarms(fit) < self._false_alarms(self._best)
        if (kind == "simultaneous") == simultaneous and (better or stale):
            self._best = fit

    def _explains(self, fit: Slowness, kind: Kind | None, traces: Traces) -> bool:
        """Return whether a fit, which could start an event of `kind`, is of this one."""
        if self.kind != "simultaneous":
            return self._travels_as(slowness_of(fit), fit.period_s, fit.stations, traces)
        lags_s = self._positions_m(traces, fit.stations) @ (self.slowness_s_m - slowness_of(fit))
        in_step = _agreement(lags_s, fit.period_s)
        # A wave that is whole periods late at each station is this motion's alias.
        aliased = in_step > 0.95 and np.ptp(lags_s) > 0.7 * fit.period_s
        return kind == "simultaneous" or bool(aliased) or (kind is None and in_step > _IN_STEP)

    def _travels_as(
        self, slowness_s_m: Floats, period_s: float, stations: Collection[str], traces: Traces
    ) -> bool:
        """Return whether a wave seen at some stations is this one, be it in another band."""
        apart_s_m = self.slowness_s_m - slowness_s_m
        if np.hypot(*apart_s_m) < _SAME_SLOWNESS * np.hypot(*self.slowness_s_m):
            return True
        in_step = _agreement(self._positions_m(traces, stations) @ apart_s_m, period_s) > _IN_STEP
        near = _ratio(self.period_s, period_s) < _NEARBY_PERIOD
        return in_step and near and not self._seen_at.isdisjoint(stations)

    def repeats(self, old: "ArrayTrack", traces: Traces) -> bool:
        """Return whether this is an older wave again, or would be inseparable from it."""
        if old.kind == "simultaneous":
            return False
        overlaps = self.draft.start_s + self.period_s < old.end_s and self._seen_at & old._seen_at
        alike = _intervals_overlap(self.found.velocity, old.found.velocity)
        if (overlaps or alike) and _ratio(self.period_s, old.period_s) < SAME_PERIOD:
            return True
        return old._travels_as(self.slowness_s_m, self.period_s, self.draft.stations, traces)

    def _is_leak_of(self, other: Any) -> bool:
        """Return whether this motion is only a wave's leak into a band that cannot resolve it."""
        if not isinstance(other, ArrayTrack):  # A train, which another search follows.
            return bool(other.holds(self.period_s, self.draft.start_s))
        apart = _ratio(self.period_s, other.period_s)
        dwarfed = apart < _NEARBY_PERIOD and 3 * self.found.amplitude < other.found.amplitude
        overlaps = self.draft.start_s < other.end_s and other.draft.start_s < self.end_s
        return other.kind != "simultaneous" and overlaps and (dwarfed or apart < SAME_PERIOD)

    def gone_s(self, traces: Traces) -> float:
        """Return how long ago the last of this wave came through the filters."""
        lag_s = float(np.abs(self._positions_m(traces, self._seen_at) @ self.slowness_s_m).max())
        return traces.time_s - min(self.seen_s, self.end_s + bands.delay(self.period_s) + lag_s)

    def quiet_s(self, traces: Traces) -> float:
        """Return for how long the array has been able to see this wave and has not."""
        gone_s = self.gone_s(traces)
        since = traces.present[..., -max(1, round(gone_s / traces.step_s)) :]
        blind = since.any(axis=0).sum(axis=0) < 3
        return gone_s - min(int(blind.sum()) * traces.step_s, _LONGEST_OUTAGE_S)

    def _fit(self, traces: Traces) -> None:
        self.measured_s, seen_s = traces.time_s, (self._earliest_s, self.seen_s)
        measured = Measurement.of(traces, self._best, self.slowness_s_m, self._guesses_s(), seen_s)
        if not measured or self._has_strayed(measured, traces):
            return
        self.found, self.period_s = measured.found, measured.found.period * traces.step_s
        self.carrier_hz, self._centre_deg = measured.carriers_hz[0], measured.centre_deg
        first_s, last_s = measured.span_s
        # Once the start has left the traces, it can no longer be corrected.
        has_left = self._start_s < traces.time_s - HISTORY_S + 3600
        self._start_s = min(first_s, self._start_s if has_left else self._detected_at_s)
        self.end_s = max(last_s, self._lasted_s, self._start_s)
        self.draft = self._motion = measured.motion(
            start_s=self._start_s,
            detected_at_s=self._detected_at_s,
            end_s=self.end_s,
            false_alarms_per_day=max(self._false_alarms(self._best), 1e-9),
        )
        if self.kind != "simultaneous":
            self.slowness_s_m = self.found.slowness_s_m
            if measured.follows_terminator([(self._start_s + self.end_s) / 2, self.end_s]):
                self.kind = "terminator"
            travelling = measured.with_velocity(self._motion, self._watch_points)
            self.draft = replace(travelling, kind=self.kind)

    def _has_strayed(self, measured: Measurement, traces: Traces) -> bool:
        """Return whether a refit has found other motion than this wave, and less clearly."""
        found = measured.found
        if self.kind == "simultaneous" or not self.is_measured:
            return False
        same = self._travels_as(found.slowness_s_m, self.period_s, measured.names, traces)
        return not same and found.coherence < min(self.found.coherence, self._best.coherence)

    def _guesses_s(self) -> list[float]:
        """Return the periods near which this wave's is sought, the likeliest first."""
        if self._held_s:
            return [self._held_s]
        guesses_s = [self.period_s, self._best.period_s]
        young = self.end_s - self._start_s < _YOUNG_CYCLES * self.period_s
        # The onset of a wave looks like a quicker one.
        onset = young and self._best.coherence > _ONSET_COHERENCE
        return guesses_s + [2.2 * self.period_s] * onset

    def _false_alarms(self, fit: Slowness) -> float:
        return fit.noise_per_day if self.kind == "simultaneous" else false_alarms_per_day(fit)


def false_alarms_per_day(fit: Slowness) -> float:
    """Return how often noise or simultaneous motion would pass for a fit's wave."""
    return max(fit.noise_per_day, fit.zero_lag_per_day)


def slowness_of(fit: Slowness) -> Floats:
    """Return a fit's slowness as a vector."""
    return np.array([fit.east_s_m, fit.north_s_m])


def _ratio(first: float, second: float) -> float:
    """Return the larger over the smaller."""
    return max(first / second, second / first)


def _intervals_overlap(first: Velocity, second: Velocity) -> bool:
    lows, highs = zip(*(v.speed_interval_m_s or (0, None) for v in (first, second)), strict=True)
    turn_deg = abs(geometry.turn_deg(first.azimuth_deg, second.azimuth_deg))
    aligned = turn_deg < (first.azimuth_error_deg or 0) + (second.azimuth_error_deg or 0)
    return aligned and max(lows) < min(high or math.inf for high in highs)


def _agreement(lags_s: Floats, period_s: float) -> float:
    """Return 1 if these lags leave the stations in one phase, and less the more they part them."""
    return float(abs(np.exp(2j * np.pi * lags_s / period_s).mean()))
