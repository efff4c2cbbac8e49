"""Says what kind of motion each fit shows, and whether it may start an event."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tidwatch.operators.array.event_track import QUIET_PERIODS, ArrayTrack, Detection, slowness_of
from tidwatch.operators.describe import FASTEST_M_S, follows_terminator
from tidwatch.operators.lifecycle import Detections
from tidwatch.science import geometry
from tidwatch.science.array import packet, planewave
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Event, Kind, Slowness, Traces

_VERY_LONG_KM = 4000.0  # The far end of the wavelengths reported for large-scale TIDs.
_VAGUEST_DEG = 40.0  # With a wider interval, an alert could not name the compass quadrant.
_STIRRED_CYCLES, _DOUBTFUL_CYCLES = 2.0, 1.5  # Unrelated swings keep step for about one cycle.
_KEEPS_ALIVE = 300.0  # A known wave needs less proof: its velocity and period are not searched for.


class Detect(Operator):
    """Passes each `Slowness` on, and yields `Detections` for each frame of traces. No delay."""

    accepts = (Slowness, Traces)

    def __init__(
        self, false_alarms_per_day: float, watch_points: Mapping[str, geometry.Place]
    ) -> None:
        self._limit, self._watch_points = false_alarms_per_day, watch_points
        self._fits: list[Slowness] = []

    def process(self, record: Slowness | Traces) -> Iterator[Slowness | Detections]:
        if isinstance(record, Slowness):
            if record.noise_per_day <= _KEEPS_ALIVE * self._limit:
                self._fits.append(record)
            yield record
            return
        fits = sorted(self._fits, key=lambda fit: max(fit.noise_per_day, fit.zero_lag_per_day))
        self._fits = []
        found = [Detection(fit, self._kind(fit, record)) for fit in fits]
        yield Detections(record.time_s, found, record, self._start)

    def _start(
        self, detection: Detection, traces: Traces, tracks: Sequence[ArrayTrack]
    ) -> Iterator[ArrayTrack | Detection]:
        fit, kind = detection
        if kind is None:
            return
        new = ArrayTrack(kind, fit, traces, self._watch_points)
        if kind == "simultaneous":
            yield new
            return
        # Before an alert goes out, the full measurement must bear the detection out.
        over = new.quiet_s(traces) > QUIET_PERIODS * new.period_s
        if over or any(new.repeats(old, traces) for old in tracks if old.is_within(fit)):
            return
        if _too_fast(new.draft):
            yield Detection(replace(fit, zero_lag_per_day=math.inf), "simultaneous")
        elif _convincing(new.found):
            yield new

    def _kind(self, fit: Slowness, traces: Traces) -> Kind | None:
        """Return what a fit would start, or None if it is too weak or outside its band."""
        slowness_s_m = slowness_of(fit)
        if fit.noise_per_day > self._limit:
            return None
        if fit.zero_lag_per_day > self._limit or np.hypot(*slowness_s_m) * FASTEST_M_S < 1:
            return "simultaneous"
        if not 1 / 1.6 < fit.period_s / fit.band_s < 1.9:
            return None
        times_s = [fit.time_s - back * fit.window_s for back in (0.25, 0.5, 1.0)]
        dusk = follows_terminator(traces.centre_deg, times_s, slowness_s_m)
        return "terminator" if dusk else "tid"


def _too_fast(event: Event) -> bool:
    """Storms and the daily cycle pass for very long waves, so those get no benefit of the doubt."""
    _, high_m_s = event.speed_interval_m_s or (0, None)
    very_long = (event.wavelength_km or 0) > _VERY_LONG_KM
    return ((high_m_s if very_long else event.speed_m_s) or math.inf) > FASTEST_M_S


def _convincing(found: packet.Packet) -> bool:
    """Unrelated swings that set in together pass for a wave at first, so doubt means waiting."""
    doubtful = found.ambiguous or found.left_out is not None
    return (
        found.cycles >= max(_STIRRED_CYCLES * found.stirred, _DOUBTFUL_CYCLES * doubtful)
        and found.velocity.speed_m_s > planewave.SLOWEST_M_S
        and (found.velocity.azimuth_error_deg or 0) < _VAGUEST_DEG
    )
