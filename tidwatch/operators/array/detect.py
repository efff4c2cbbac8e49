"""Says what kind of motion each fit shows, and whether it may start an event."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tidwatch.operators.array.event_track import QUIET_PERIODS, ArrayTrack, Detection, slowness_of
from tidwatch.operators.array.station_quality import Limits
from tidwatch.operators.describe import FASTEST_M_S
from tidwatch.operators.lifecycle import Detections
from tidwatch.science import geometry
from tidwatch.science.array import planewave
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Kind, Slowness, Traces

_VERY_LONG_KM = 4000.0  # The far end of the wavelengths reported for large-scale TIDs.
_VAGUEST_DEG = 40.0  # With a wider interval, an alert could not name the compass quadrant.
_STIRRED_CYCLES, _DOUBTFUL_CYCLES = 2.0, 1.5  # Unrelated swings keep step for about one cycle.
# Real swings that are no wave stay this coherent for hours, for a long cycle, and for a slow one.
_POOR_COHERENCE, _FAIR_COHERENCE, _CLEAR_COHERENCE = 0.65, 0.8, 0.9
_FAIR_CYCLE_S, _SLOW_CYCLE_S = 3000.0, 4800.0  # Storms lift the layer and drop it in this long.
_FEWEST_CYCLES = 0.4  # Less is a blip, which has no period.
_AMPLITUDE_OVER_LEAST = 2.0  # The E layer's own motion reaches a little beyond the least.
_FASTEST_FIT_M_S = 2 * FASTEST_M_S  # Common motion of a wave's own size doubles its speed in a fit.
_KEEPS_ALIVE = 300.0  # A known wave needs less proof: its velocity and period are not searched for.


class Detect(Operator):
    """Passes each `Slowness` on, and yields `Detections` for each frame of traces. No delay."""

    accepts = (Slowness, Traces)

    def __init__(
        self,
        false_alarms_per_day: float,
        watch_points: Mapping[str, geometry.Place],
        limits: Limits,
    ) -> None:
        self._limit, self._watch_points = false_alarms_per_day, watch_points
        self._limits = limits
        self._fits: list[Slowness] = []

    def process(self, record: Slowness | Traces) -> Iterator[Slowness | Detections]:
        if isinstance(record, Slowness):
            if record.noise_per_day <= _KEEPS_ALIVE * self._limit:
                self._fits.append(record)
            yield record
            return
        fits = sorted(self._fits, key=lambda fit: max(fit.noise_per_day, fit.zero_lag_per_day))
        self._fits = []
        found = [Detection(fit, self._kind(fit)) for fit in fits]
        yield Detections(record.time_s, found, record, self._start)

    def _start(
        self, detection: Detection, traces: Traces, tracks: Sequence[ArrayTrack]
    ) -> Iterator[ArrayTrack | Detection]:
        fit, kind = detection
        if kind is None:
            return
        new = ArrayTrack(kind, fit, traces, self._watch_points)
        if not new.is_measured:
            return
        if kind == "simultaneous":
            yield new
            return
        # Before an alert goes out, the full measurement must bear the detection out.
        over = new.gone_s(traces) > QUIET_PERIODS * new.period_s
        if over or any(new.repeats(old, traces) for old in tracks if old.is_within(fit, traces)):
            return
        if _too_fast(new, fit):
            yield Detection(replace(fit, zero_lag_per_day=math.inf), "simultaneous")
        elif _convincing(new, fit) and self._is_possible(new):
            yield new

    def _is_possible(self, track: ArrayTrack) -> bool:
        least, most = self._limits(track.carrier_hz)
        return _AMPLITUDE_OVER_LEAST * least < track.found.amplitude < most

    def _kind(self, fit: Slowness) -> Kind | None:
        """Return what a fit would start, or None if it is too weak or outside its band."""
        slowness_s_m = slowness_of(fit)
        if fit.noise_per_day > self._limit:
            return None
        if fit.zero_lag_per_day > self._limit or np.hypot(*slowness_s_m) * _FASTEST_FIT_M_S < 1:
            return "simultaneous"
        return "tid" if 1 / 1.6 < fit.period_s / fit.band_s < 1.9 else None


def _too_fast(new: ArrayTrack, fit: Slowness) -> bool:
    """Return whether a wave is faster than any TID, or may be so and deserves no benefit of doubt.

    Storms and the daily cycle pass for very long waves, and a poor fit may be a mixture of motions.
    """
    event = new.draft
    _, high_m_s = event.speed_interval_m_s or (0, None)
    if np.hypot(*slowness_of(fit)) * FASTEST_M_S < 1 and not new.found.under_common_motion:
        return True
    doubtful = (event.wavelength_km or 0) > _VERY_LONG_KM or new.found.coherence < _POOR_COHERENCE
    return ((high_m_s if doubtful else event.speed_m_s) or math.inf) > FASTEST_M_S


def _convincing(new: ArrayTrack, fit: Slowness) -> bool:
    """Unrelated swings that set in together pass for a wave at first, so doubt means waiting."""
    found = new.found
    if found.ambiguous and len(found.stations) > 3:  # More cycles will tell the aliases apart.
        return False
    poor = found.coherence < (_CLEAR_COHERENCE if new.period_s > _SLOW_CYCLE_S else _POOR_COHERENCE)
    unclear = min(found.coherence, fit.coherence) < _FAIR_COHERENCE and new.period_s > _FAIR_CYCLE_S
    doubtful = found.ambiguous or found.left_out is not None or unclear
    cycles = _DOUBTFUL_CYCLES if doubtful else _FEWEST_CYCLES
    return (
        found.cycles >= (_STIRRED_CYCLES if found.stirred or poor else cycles)
        and found.velocity.speed_m_s > planewave.SLOWEST_M_S
        and (found.velocity.azimuth_error_deg or 0) < _VAGUEST_DEG
    )
