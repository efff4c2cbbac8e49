"""Joins the events of different arrays and instruments that are of one wave."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import count
from typing import Any

import numpy as np

from tidwatch.operators import describe
from tidwatch.science import association
from tidwatch.science.array.estimators import Velocity
from tidwatch.science.association import LEAST_ODDS, SIGMAS, Estimate
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import REMEMBERED_S, Candidate, Event, WaveState

CANDIDATES_S = 8 * 3600.0  # How long one waits for a wave to be found further on.

_APART_S = 12 * 3600.0  # Longer than any wave travels. It only spares work.
_SIGNIFICANT = 0.01  # Stricter than usual, as each array in reach is asked.
_AFTER_S = 1e-3  # The store keeps one state of a status at a time.
_CHANGES_OF_MIND = math.log(3.0)  # In odds. Without it a marginal event would come and go.


class Associate(Operator):
    """Passes events on with their `wave` and `combined`, each followed by `WaveState`s. No delay.

    Each state of an event is matched anew, so a rough first alert may change its wave. A restart
    goes on from the `events` and `states` that have been told, and from recent `candidates`.
    """

    accepts = (Event, Candidate)

    def __init__(
        self,
        events: Iterable[Event] = (),
        states: Iterable[WaveState] = (),
        candidates: Iterable[Candidate] = (),
    ) -> None:
        self._members: dict[str, dict[str, Event]] = {}  # By wave, and then by their own id.
        self._wave_of: dict[str, str] = {}
        self._told = {state.id: state.event for state in states}
        self._candidates: dict[str, list[Event]] = {}  # By array.
        for event in events:
            if wave := event.details.get("wave"):
                self._add(event, wave)
        for candidate in candidates:
            self._keep(candidate.event)

    def process(self, record: Event | Candidate) -> Iterator[Event | Candidate | WaveState]:
        if isinstance(record, Event):
            yield from self._join(record)
            return
        yield record
        for wave in self._near(record.event) if self._keep(record.event) else ():
            if _supported(record.event, self._members[wave].values()):
                yield from self._state(wave, record.time_s)

    def _join(self, record: Event) -> Iterator[Event | WaveState]:
        if left := self._wave_of.pop(record.id, None):
            del self._members[left][record.id]
        else:
            self._forget(record)
        wave = None
        if record.kind == "tid" and describe.estimate(record):
            self._add(record, wave := self._choose(record, left))
            states = list(self._state(wave, record.time_s))
            joint = {"wave": wave, "combined": self._told[wave].details["combined"]}
            yield replace(record, details=record.details | joint)
            yield from states
        else:
            own = {k: v for k, v in record.details.items() if k not in ("wave", "combined")}
            yield replace(record, details=own)
        if left and left != wave:
            yield from self._state(left, record.time_s, went_to=wave)

    def _add(self, event: Event, wave: str) -> None:
        self._members.setdefault(wave, {})[event.id] = event
        self._wave_of[event.id] = wave

    def _keep(self, candidate: Event) -> bool:
        if not describe.estimate(candidate):
            return False
        since_s, own = candidate.time_s - CANDIDATES_S, self._candidates.get(candidate.array, ())
        self._candidates[candidate.array] = [*(e for e in own if e.time_s > since_s), candidate]
        return True

    def _forget(self, new: Event) -> None:
        """Each array goes by its own time, as another's clock may be wrong."""
        for wave, told in list(self._told.items()):
            if told.time_s < new.time_s - REMEMBERED_S and new.array in told.details["arrays"]:
                del self._told[wave]
                for name in self._members.pop(wave, ()):
                    del self._wave_of[name]

    def _near(self, event: Event) -> list[str]:
        """Return the waves of about its time that its detector has no event of."""
        return [
            wave
            for wave, members in self._members.items()
            if any(_is_near(event, each) for each in members.values())
            and _detector(event) not in map(_detector, members.values())
        ]

    def _choose(self, event: Event, before: str | None) -> str:
        """Return the wave that an event agrees with best, or else one of its own."""
        waves = self._near(event)
        odds = _log_odds(event, [self._members[wave].values() for wave in waves])
        ranked = {
            w: each + _CHANGES_OF_MIND * (w == before) for w, each in zip(waves, odds, strict=True)
        }
        if ranked and ranked[best := max(ranked, key=ranked.__getitem__)] > math.log(LEAST_ODDS):
            return best
        if before and not self._members[before]:
            return before
        names = (f"wave-{event.id}" + f"-{number}" * (number > 1) for number in count(1))
        return next(name for name in names if not self._members.get(name))

    def _state(self, wave: str, time_s: float, went_to: str | None = None) -> Iterator[WaveState]:
        """Yield a wave's state if that has changed. With no event left, it ends as it last was."""
        told, members = self._told.get(wave), list(self._members[wave].values())
        if members:
            new = _described(wave, members, self._support(members))
            new = replace(new, detected_at_s=(told or new).detected_at_s)
        elif told:
            why = {"merged_into": went_to} if went_to else {}
            flags = (*told.flags, "merged" if went_to else "retracted")
            over = replace(told, status="ended", end_s=told.end_s or time_s, flags=flags)
            new = replace(over, kind="candidate", details={**told.details, "events": [], **why})
        else:
            return
        if not told:
            told = replace(new, status="started", end_s=None, time_s=time_s)
            yield WaveState(told)
            self._told[wave] = replace(told, status="updated")
        if replace(new, time_s=told.time_s) != self._told[wave]:
            self._told[wave] = replace(new, time_s=max(time_s, told.time_s + _AFTER_S))
            yield WaveState(self._told[wave])

    def _support(self, members: Sequence[Event]) -> list[dict[str, Any]]:
        """Return the best faint sign of a wave at each detector that has no event of it."""
        taken, found = set(map(_detector, members)), dict[tuple[str, str], float]()
        near = [
            each
            for own in self._candidates.values()
            for each in own
            if _is_near(each, members[0]) and _detector(each) not in taken
        ]
        # One look at them all spares most a look of their own.
        odds = _log_odds(members[0], [[each] for each in near])
        for candidate in (each for each, own in zip(near, odds, strict=True) if own > 0):
            if p_value := _supported(candidate, members):
                found[_detector(candidate)] = min(p_value, found.get(_detector(candidate), 1))
        return [{"array": a, "instrument": i, "p_value": p} for (a, i), p in sorted(found.items())]


def with_waves(events: Iterable[Event], states: Iterable[WaveState]) -> list[Event]:
    """Return events with the `combined` that their waves have now. It may have grown since."""
    latest = {state.id: state.event.details["combined"] for state in states}
    return [
        replace(event, details={**event.details, "combined": latest[wave]})
        if (wave := event.details.get("wave")) in latest
        else event
        for event in events
    ]


def _detector(event: Event) -> tuple[str, str]:
    return event.array, event.instrument


def _is_near(one: Event, other: Event) -> bool:
    return one.start_s - _APART_S < other.time_s and other.start_s - _APART_S < one.time_s


def _estimates(events: Iterable[Event]) -> list[Estimate]:
    return [*filter(None, map(describe.estimate, events))]


def _log_odds(event: Event, groups: Sequence[Collection[Event]]) -> list[float]:
    """Return the mean, for each group, over those of its events that are within reach."""
    if not groups:
        return []
    [own], others = _estimates([event]), _estimates(each for group in groups for each in group)
    odds = association.agreement(own, others).log_odds
    starts = np.cumsum([0, *map(len, groups)])[:-1]
    sums, counts = np.add.reduceat([np.nan_to_num(odds), np.isfinite(odds)], starts, axis=1)
    return [float(a / b) if b else -math.inf for a, b in zip(sums, counts, strict=True)]


def _supported(candidate: Event, members: Collection[Event]) -> float | None:
    """Return the chance that noise gives a candidate where a wave predicts one, if that is small.

    Its own false-alarm rate counts every slowness, period and hour, of which few would have done.
    """
    [own], others = _estimates([candidate]), _estimates(members)
    found = association.agreement(own, others)
    reached = np.isfinite(found.log_odds)
    if not (reached.any() and found.log_odds[reached].mean() > math.log(LEAST_ODDS)):
        return None
    predicted_s = max(each.end_s - each.start_s + 2 * each.period_s for each in others)
    days = (predicted_s + own.end_s - own.start_s) / 86400
    expected = (candidate.false_alarms_per_day or math.inf) * days * found.share[reached].max()
    p_value = max(-math.expm1(-expected), 1e-9)
    return p_value if p_value < _SIGNIFICANT else None


def _combined(members: Sequence[Event], support: list[dict[str, Any]]) -> dict[str, Any]:
    centre_deg, slowness_s_m, covariance = association.combine(_estimates(members))
    fields = asdict(Velocity.within(slowness_s_m, covariance, SIGMAS))
    return {
        **fields,
        "speed_interval_m_s": list(fields["speed_interval_m_s"]),
        **describe.place(centre_deg),
        "support": support,
        "instruments": sorted({each.instrument for each in members}),
        "arrays": sorted({each.array for each in members}),
    }


def _described(wave: str, members: Sequence[Event], support: list[dict[str, Any]]) -> Event:
    """Return a wave in an event's form. What cannot be combined is its first event's."""
    members = sorted(members, key=lambda each: (each.detected_at_s, each.id))
    first, combined = members[0], _combined(members, support)
    period_s = float(np.median([each.period_s for each in _estimates(members)]))
    is_over = all(each.status == "ended" for each in members)
    shared = set.intersection(*({*each.flags} for each in members))
    return Event(
        wave,
        first.time_s,
        "ended" if is_over else "updated",
        "tid",
        first.array,
        first.instrument,
        (),
        min(each.start_s for each in members),
        first.detected_at_s,
        max(each.end_s or each.time_s for each in members) if is_over else None,
        describe.scale(combined["speed_m_s"], period_s),
        combined["speed_m_s"],
        tuple(combined["speed_interval_m_s"]),
        combined["azimuth_deg"],
        combined["azimuth_error_deg"],
        period_s,
        combined["speed_m_s"] * period_s / 1e3,
        flags=tuple(sorted(flag for flag in shared if ":" not in flag)),
        details={
            **{name: combined[name] for name in ("lat_deg", "lon_deg", "arrays")},
            **{name: first.details.get(name) for name in ("activity", "origin")},
            "wave": wave,
            "combined": combined,
            "events": [each.id for each in members],
        },
    )
