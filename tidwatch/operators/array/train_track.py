"""One train of large-scale waves, as it is found in search after search."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from tidwatch.operators import describe
from tidwatch.operators.array.event_track import QUIET_PERIODS, SAME_PERIOD
from tidwatch.operators.array.train_search import Found
from tidwatch.operators.lifecycle import EventTrack
from tidwatch.science import geometry
from tidwatch.science.array import estimators
from tidwatch.stream.records import Event, Traces

_UNAMBIGUOUS = 0.95  # As for correlations, an alias stands until the odds are 20 to 1.
_KEEPS_ALIVE_PER_DAY = 1.0  # A known train needs less proof.
_FADING_PERIODS = 0.75  # More than a train's end lags while it goes on.


class TrainTrack(EventTrack):
    """Keeps the likeliest measurement of its train."""

    def __init__(self, found: Found, watch_points: Mapping[str, geometry.Place]) -> None:
        self._best, self._watch_points = found, watch_points
        self._start_s, self._end_s = (found.time_s + each_s for each_s in found.train.span_s)
        self._seen_s, self._per_day = found.time_s, found.false_alarms_per_day

    def holds(self, period_s: float, start_s: float) -> bool:
        """Return whether motion of some period, which began at some time, is this train's."""
        own_s = self._best.train.period_s
        return abs(math.log(period_s / own_s)) < math.log(SAME_PERIOD) and start_s < self._end_s

    def claim(self, detection: object, frame: Traces) -> object:
        if not isinstance(detection, Found):
            return detection
        train = detection.train
        start_s, end_s = (detection.time_s + each_s for each_s in train.span_s)
        if not self.holds(train.period_s, start_s):
            return detection
        if self.ended_s is None and detection.false_alarms_per_day < _KEEPS_ALIVE_PER_DAY:
            self._seen_s, self._end_s = detection.time_s, end_s
            self._per_day = min(self._per_day, detection.false_alarms_per_day)
            if _merit(detection) > _merit(self._best):
                detected_s = self.event.detected_at_s if self.event else start_s
                self._best, self._start_s = detection, min(start_s, detected_s)
        return None

    def refit(self, frame: Traces, others: Sequence[Any], *, last: bool) -> bool:
        return self._seen_s == frame.time_s

    def is_over(self, frame: Traces) -> bool:
        return (
            frame.time_s - self._end_s
            > (QUIET_PERIODS + _FADING_PERIODS) * self._best.train.period_s
        )

    def is_fading(self, frame: Traces) -> bool:
        return frame.time_s - self._end_s > _FADING_PERIODS * self._best.train.period_s

    def measurement(self, frame: Traces, others: Sequence[Any], *, last: bool) -> Event:
        found, train = self._best, self._best.train
        centre_deg, positions_m = geometry.layout(found.places_deg)
        left_out = {
            n: frame.faults.get(n, "silent") for n in frame.stations if n not in found.stations
        }
        doubts = {
            "ambiguous": train.share < _UNAMBIGUOUS,
            "three_stations": len(found.stations) == 3,
        }
        checks = {"slowness_map": None} | {
            each.__name__: each(positions_m, train.arrivals_s)
            for each in (estimators.triad, estimators.sine_fit, estimators.least_squares)
        }
        event = describe.draft(
            time_s=frame.time_s + frame.delay_s,
            kind="tid",
            array=frame.array,
            stations=found.stations,
            start_s=self._start_s,
            detected_at_s=frame.time_s + frame.delay_s,
            end_s=max(self._end_s, self._start_s),
            **asdict(train.velocity),
            period_s=train.period_s,
            wavelength_km=train.velocity.speed_m_s * train.period_s / 1e3,
            amplitude=train.amplitude,
            coherence=train.coherence,
            false_alarms_per_day=self._per_day,
            flags=(
                *(f for f, raised in doubts.items() if raised),
                *(f"left_out:{n}" for n in left_out),
            ),
            details={
                **describe.place(centre_deg),
                "period_p_value": max(math.exp(-train.evidence), 1e-9),
                "left_out": left_out,
                "amplitude_carrier_hz": None,
                "cross_checks": {name: each and asdict(each) for name, each in checks.items()},
                "arrivals": describe.arrivals(
                    self._watch_points, centre_deg, self._start_s, train.slowness_s_m
                ),
            },
        )
        return replace(event, kind=self.event.kind) if self.event else self._of_its_kind(event)

    def _of_its_kind(self, event: Event) -> Event:
        centre_deg, _ = geometry.layout(self._best.places_deg)
        middle_s = (self._start_s + self._end_s) / 2
        dusk = describe.follows_terminator(centre_deg, [middle_s], self._best.train.slowness_s_m)
        return replace(event, kind="terminator") if dusk else event


def _merit(found: Found) -> float:
    """Return the log of the odds on this very wave."""
    is_a_tid = found.train.velocity.speed_m_s <= describe.FASTEST_M_S
    return found.train.evidence + math.log(found.train.share) if is_a_tid else -math.inf
