"""Says what kind of motion each fit shows, and whether it may start an event."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tidwatch.operators import describe
from tidwatch.operators.array.event_track import (
    QUIET_PERIODS,
    ArrayTrack,
    Detection,
    false_alarms_per_day,
    slowness_of,
)
from tidwatch.operators.array.station_quality import Limits
from tidwatch.operators.array.train_search import Found
from tidwatch.operators.array.train_track import TrainTrack
from tidwatch.operators.describe import FASTEST_M_S
from tidwatch.operators.lifecycle import Detections, Rejection
from tidwatch.science import geometry
from tidwatch.science.array import planewave
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Kind, Slowness, Traces

_VERY_LONG_KM = 4000.0  # The far end of the wavelengths reported for large-scale TIDs.
_VAGUEST_DEG = 40.0  # With a wider interval, an alert could not name the compass quadrant.
_STIRRED_CYCLES, _DOUBTFUL_CYCLES = 2.0, 1.5  # Unrelated swings keep step for about one cycle.
# Real swings that are no wave stay this coherent for hours, for a long cycle, and for a slow one.
POOR_COHERENCE, _FAIR_COHERENCE, _CLEAR_COHERENCE = 0.65, 0.8, 0.9
_FAIR_CYCLE_S, _SLOW_CYCLE_S = 3000.0, 4800.0  # Storms lift the layer and drop it in this long.
_FEWEST_FOR_SLOW = 5  # Stations, if one was left out to make the rest fit.
_FEWEST_CYCLES = 0.4  # Less is a blip, which has no period.
AMPLITUDE_OVER_LEAST = 2.0  # The E layer's own motion reaches a little beyond the least.
_FASTEST_FIT_M_S = 2 * FASTEST_M_S  # Common motion of a wave's own size doubles its speed in a fit.
_KEEPS_ALIVE = 300.0  # A known wave needs less proof: its velocity and period are not searched for.
_OVER_REST = 5.0  # A train's log likelihood over simultaneous motion's: about 100 to 1.
_IN_EACH_HALF = 0.1  # Of a train's log likelihood. Dawn and dusk give one swing, and no more.
_LIKELIER_THAN_NOT = 0.5  # More would leave a handful of ionosondes with few alerts.


class Detect(Operator):
    """Passes each `Slowness` on, and yields `Detections` for each frame of traces. No delay."""

    accepts = (Slowness, Found, Traces)

    def __init__(
        self,
        limit_per_day: float,
        watch_points: Mapping[str, geometry.Place],
        limits: Limits,
    ) -> None:
        self._limit, self._watch_points = limit_per_day, watch_points
        self._limits = limits
        self._fits: list[Slowness] = []
        self._trains: list[Found] = []

    def process(
        self, record: Slowness | Found | Traces
    ) -> Iterator[Slowness | Rejection | Detections]:
        if isinstance(record, Found):
            self._trains.append(record)
            return
        if isinstance(record, Slowness):
            self._fits.append(record)
            yield record
            return
        fits, self._fits = sorted(self._fits, key=false_alarms_per_day), []
        strong = [fit for fit in fits if fit.noise_per_day <= _KEEPS_ALIVE * self._limit]
        found = [Detection(fit, self._kind(fit)) for fit in strong]
        trains, self._trains = self._trains, []
        yield Detections(record.time_s, [*found, *trains], record, self._start)
        if fits and not strong:
            yield self._rejection(fits[0], record)

    def _start(
        self,
        detection: Detection | Found,
        traces: Traces,
        tracks: Sequence[ArrayTrack | TrainTrack],
    ) -> Iterator[ArrayTrack | TrainTrack | Rejection | Detection]:
        if isinstance(detection, Found):
            start_s = detection.time_s + detection.train.span_s[0]
            if not any(each.holds(detection.train.period_s, start_s) for each in tracks):
                yield self._train(detection, traces)
            return
        fit, kind = detection
        if kind is None:
            yield self._rejection(fit, traces)
            return
        new = ArrayTrack(kind, fit, traces, self._watch_points)
        if not new.is_measured:
            return
        if kind == "simultaneous":
            yield new
            return
        # Before an alert goes out, the full measurement must bear the detection out.
        if any(_repeats(new, fit, old, traces) for old in tracks):
            return
        if new.gone_s(traces) > QUIET_PERIODS * new.period_s:
            yield self._rejection(fit, traces, "it had passed by the time that it stood out")
        elif _too_fast(new, fit):
            yield Detection(replace(fit, zero_lag_per_day=math.inf), "simultaneous")
        elif because := _doubt(new, fit) or self._impossibility(new):
            yield self._rejection(fit, traces, because)
        else:
            yield new

    def _train(self, found: Found, traces: Traces) -> TrainTrack | Rejection:
        new, train, per_day = (
            TrainTrack(found, self._watch_points),
            found.train,
            found.false_alarms_per_day,
        )
        doubts = {
            describe.like_noise(per_day, self._limit): per_day > self._limit,
            "its lags cannot be told from zero": train.over_rest < _OVER_REST
            or train.velocity.speed_m_s > FASTEST_M_S,
            "it is only one swing": train.in_each_half < _IN_EACH_HALF * train.clarity,
            "another velocity fits as well": train.share < _LIKELIER_THAN_NOT,
            "its direction is too vague": (train.velocity.azimuth_error_deg or 0) >= _VAGUEST_DEG,
        }
        if because := next((each for each, applies in doubts.items() if applies), None):
            return Rejection(
                found.time_s, per_day, because, partial(new.measurement, traces, (), last=True)
            )
        return new

    def _rejection(self, fit: Slowness, traces: Traces, because: str = "") -> Rejection:
        def measure() -> Event | None:
            track = ArrayTrack("tid", fit, traces, self._watch_points)
            return track.draft if track.is_measured else None

        because = because or weakness(fit, self._limit) or "its period lies outside its band"
        return Rejection(traces.time_s, false_alarms_per_day(fit), because, measure)

    def _impossibility(self, track: ArrayTrack) -> str | None:
        least, most = self._limits(track.carrier_hz)
        if track.found.amplitude <= AMPLITUDE_OVER_LEAST * least:
            return "it is so small that it may be the E layer's own motion"
        return "it is larger than the F region can move" if track.found.amplitude >= most else None

    def _kind(self, fit: Slowness) -> Kind | None:
        """Return what a fit would start, or None if it is too weak or outside its band."""
        slowness_s_m = slowness_of(fit)
        if fit.noise_per_day > self._limit:
            return None
        if fit.zero_lag_per_day > self._limit or np.hypot(*slowness_s_m) * _FASTEST_FIT_M_S < 1:
            return "simultaneous"
        return "tid" if 1 / 1.6 < fit.period_s / fit.band_s < 1.9 else None


def weakness(fit: Slowness, limit_per_day: float) -> str | None:
    """Return which test of significance a fit fails, if any."""
    if fit.noise_per_day > limit_per_day:
        return describe.like_noise(false_alarms_per_day(fit), limit_per_day)
    return "its lags cannot be told from zero" if fit.zero_lag_per_day > limit_per_day else None


def _repeats(new: ArrayTrack, fit: Slowness, old: ArrayTrack | TrainTrack, traces: Traces) -> bool:
    if isinstance(old, TrainTrack):
        return old.holds(new.period_s, new.draft.start_s)
    return old.is_within(fit, traces) and new.repeats(old, traces)


def _too_fast(new: ArrayTrack, fit: Slowness) -> bool:
    """Return whether a wave is faster than any TID, or may be so and deserves no benefit of doubt.

    Storms and the daily cycle pass for very long waves, and a poor fit may be a mixture of motions.
    """
    event = new.draft
    _, high_m_s = event.speed_interval_m_s or (0, None)
    if np.hypot(*slowness_of(fit)) * FASTEST_M_S < 1 and not new.found.under_common_motion:
        return True
    doubtful = (event.wavelength_km or 0) > _VERY_LONG_KM or new.found.coherence < POOR_COHERENCE
    return ((high_m_s if doubtful else event.speed_m_s) or math.inf) > FASTEST_M_S


def _doubt(new: ArrayTrack, fit: Slowness) -> str | None:
    """Unrelated swings that set in together pass for a wave at first, so doubt means waiting."""
    found = new.found
    if found.ambiguous and len(found.stations) > 3:  # More cycles will tell the aliases apart.
        return "another velocity fits as well"
    is_slow = found.velocity.speed_m_s < planewave.USUAL_M_S
    if is_slow and found.left_out is not None and len(found.stations) < _FEWEST_FOR_SLOW:
        return "some slow wave fits any four stations that swing alike"
    if found.velocity.speed_m_s <= planewave.SLOWEST_M_S:
        return "it is slower than any TID"
    if (found.velocity.azimuth_error_deg or 0) >= _VAGUEST_DEG:
        return "its direction is too vague"
    # The best cycle of a long, poor window looks better than the whole that made it significant.
    coherence, is_slow_cycle = min(found.coherence, fit.coherence), new.period_s > _SLOW_CYCLE_S
    poor = coherence < POOR_COHERENCE or (is_slow_cycle and found.coherence < _CLEAR_COHERENCE)
    unclear = coherence < _FAIR_COHERENCE and new.period_s > _FAIR_CYCLE_S
    doubtful = found.ambiguous or found.left_out is not None or unclear
    cycles = _DOUBTFUL_CYCLES if doubtful else _FEWEST_CYCLES
    if found.cycles < (needed := _STIRRED_CYCLES if found.stirred or poor else cycles):
        seen = math.floor(10 * found.cycles) / 10
        return f"it lasted {seen:g} cycles, and {needed:g} would tell it from unrelated swings"
    return None
