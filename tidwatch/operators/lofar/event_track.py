"""Joins clustered fits into events that start, update and end."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from tidwatch.operators import describe
from tidwatch.operators.lofar.estimate import Estimate, estimate
from tidwatch.operators.lofar.records import Fits, Searched
from tidwatch.science import geometry
from tidwatch.science.lofar import geomagnetic, morlet
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import QUANTITIES, Event, Slowness, Status

_PLASMASPHERIC_BELOW_S = 300.0
_QUIET_PERIODS = morlet.REACH + 3.0
_SHORTEST_QUIET_S = 600.0
_SHORTEST_UPDATE_S = 300.0
_MAX_FITS = 500
_REMEMBERED = 20


@dataclass(eq=False)
class _Wave:
    """An event in the making. `event` is what was last said of it."""

    fits: Fits
    estimate: Estimate
    event: Event | None = None
    aligned: tuple[float, float | None] | None = None  # The azimuth tested, and the answer.

    @property
    def strong(self) -> Fits:
        return self.fits[self.fits.strength >= self.estimate.strength / 2]

    def covers(self, other: Self) -> bool:
        """Return whether another wave is largely this one again, or its ringing."""
        fits = other.strong
        return bool((self.estimate.shares(fits) | self.estimate.rings_as(fits)).mean() > 1 / 3)

    def add(self, fits: Fits) -> None:
        joined = fits.after(self.fits)
        if len(joined) > _MAX_FITS:  # An even share of the ones that bear on the estimate.
            joined = joined[joined.strength > 0.2 * self.estimate.strength]
            joined = joined[:: math.ceil(len(joined) / _MAX_FITS)]
        self.fits = joined
        self.estimate = estimate(self.fits)


class Events(Operator):
    """Yields `Event`s, and a `Slowness` for each new measurement of a wave.

    A fit joins the open wave whose period and velocity it shares. A wave is announced
    once noise would match it less often than `false_alarms_per_day`. It ends when three periods
    have been searched without it, or with its scan. Given the `site_deg` at which the line of
    sight begins, short periods are tested for alignment with the geomagnetic field.
    """

    accepts = (Fits, Searched)

    def __init__(
        self,
        false_alarms_per_day: float,
        floor_tecu: float,
        site_deg: geometry.Place | None,
        watch_points: Mapping[str, geometry.Place],
    ) -> None:
        self._limit = false_alarms_per_day
        self._floor_tecu = floor_tecu
        self._site_deg = site_deg
        self._watch_points = watch_points
        self._open: list[_Wave] = []
        self._ended: deque[Estimate] = deque(maxlen=_REMEMBERED)
        self._ids: deque[str] = deque(maxlen=_REMEMBERED)

    def process(self, record: Fits | Searched) -> Iterator[Event | Slowness]:
        if isinstance(record, Fits):
            self._assign(record)
            return
        for wave in sorted(self._open, key=lambda each: each.estimate.false_alarms_per_day):
            yield from self._follow(wave, record)

    def _assign(self, fits: Fits) -> None:
        for wave in sorted(self._open, key=lambda each: (not each.event, -each.estimate.strength)):
            if (shared := wave.estimate.shares(fits)).any():
                wave.add(fits[shared])
            fits = fits[~shared & ~wave.estimate.rings_as(fits)]
        for ended in self._ended:  # The longer periods are searched later.
            fits = fits[~ended.rings_as(fits)]
        while fits:
            shared = estimate(fits[[fits.evidence.argmax()]]).shares(fits)
            own, fits = fits[shared], fits[~shared]
            self._open.append(_Wave(own, estimate(own)))

    def _follow(self, wave: _Wave, searched: Searched) -> Iterator[Event | Slowness]:
        period_s = wave.estimate.period_s
        if wave.event is None and wave.estimate.false_alarms_per_day <= self._limit:
            if self._absorbed(wave):
                self._open.remove(wave)
                return
            yield from self._tell(wave, searched, "started")
        patience_s = max(_QUIET_PERIODS * period_s, _SHORTEST_QUIET_S)
        update_s = max(period_s / 2, _SHORTEST_UPDATE_S)
        if searched.final or searched.span_s[1] - wave.estimate.span_s[1] > patience_s:
            self._open.remove(wave)
            if wave.event:
                self._ended.append(wave.estimate)
                yield from self._tell(wave, searched, "ended")
        elif wave.event and wave.fits.time_s - wave.event.time_s >= update_s:
            yield from self._tell(wave, searched, "updated")

    def _absorbed(self, wave: _Wave) -> bool:
        """Return whether a wave has an event already. Its onset may have been seen before it."""
        for other in (each for each in self._open if each.event):
            if wave.covers(other):
                other.add(wave.fits)
                return True
            if other.covers(wave):
                return True
        return False

    def _tell(self, wave: _Wave, searched: Searched, status: Status) -> Iterator[Event | Slowness]:
        found, before = wave.estimate, wave.event
        start_s, end_s = found.span_s
        # Inside the cone of influence nothing is known, so a wave at its edge may fill it.
        edge_s, strong_s = 1.25 * morlet.CONE * found.period_s, wave.strong.times_s
        if strong_s.min() - searched.span_s[0] < edge_s:
            start_s = searched.span_s[0]
        cut_short = searched.final and searched.span_s[1] - end_s < edge_s
        if before is None:
            self._ids.append(describe.event_id(searched.array, searched.time_s, self._ids))
        aligned_km = self._aligned_km(wave, searched)
        flags = {
            # An alert stays one, or those who heard it start would not hear it end.
            "below_floor": found.amplitude < self._floor_tecu and not (before and before.is_alert),
            "field_aligned": aligned_km is not None,
            "cut_short": cut_short,
        }
        left_out = {name: why for name, why in searched.faults.items() if why != "flat"}
        wave.event = Event(
            before.id if before else self._ids[-1],
            searched.time_s,
            status,
            "tid",
            searched.array,
            "lofar",
            tuple(name for name in wave.fits.stations if name not in left_out),
            start_s,
            before.detected_at_s if before else searched.time_s,
            (searched.span_s[1] if cut_short else end_s) if status == "ended" else None,
            describe.scale(found.speed_m_s, found.period_s),
            found.speed_m_s,
            found.speed_interval_m_s,
            found.azimuth_deg,
            found.azimuth_error_deg,
            found.period_s,
            found.wavelength_km,
            found.amplitude,
            QUANTITIES["dtec_tecu"],
            found.coherence,
            # Thinning a long wave's fits can lose evidence that has been seen.
            min(found.false_alarms_per_day, (before and before.false_alarms_per_day) or math.inf),
            tuple(flag for flag, raised in flags.items() if raised),
            {"left_out": left_out, "aligned_at_km": aligned_km}
            | self._details(found, start_s, searched.alt_km),
        )
        yield _slowness(wave.event)
        yield wave.event

    def _details(self, found: Estimate, start_s: float, alt_km: float) -> dict[str, Any]:
        arrivals = {}
        if found.ground_speed_m_s > 0:
            below_m_s = found.ground_speed_m_s / (1 + alt_km * 1e3 / geometry.EARTH_RADIUS_M)
            slowness_s_m = geometry.slowness(below_m_s, found.azimuth_deg)
            arrivals = describe.arrivals(self._watch_points, found.first_deg, start_s, slowness_s_m)
        return describe.place(found.first_deg) | {
            "wavelength_interval_km": list(found.wavelength_interval_km),
            "ground_speed_m_s": found.ground_speed_m_s,
            "arrivals": arrivals,
        }

    def _aligned_km(self, wave: _Wave, searched: Searched) -> float | None:
        found = wave.estimate
        if found.period_s >= _PLASMASPHERIC_BELOW_S or not self._site_deg:
            return None
        # The field model is slow, so it is asked again only if the direction has changed.
        if not wave.aligned or abs(geometry.turn_deg(wave.aligned[0], found.azimuth_deg)) > 1:
            # A point with no height is taken to be straight above its station.
            site_deg = self._site_deg if searched.alt_km else found.first_deg
            height_km = geomagnetic.aligned_at_km(
                site_deg,
                found.first_deg,
                searched.alt_km or 1.0,
                found.azimuth_deg,
                found.span_s[0],
            )
            wave.aligned = (found.azimuth_deg, height_km)
        return wave.aligned[1]


def _slowness(event: Event) -> Slowness:
    assert event.speed_m_s
    assert event.period_s
    east_s_m, north_s_m = geometry.slowness(event.speed_m_s, event.azimuth_deg or 0.0).tolist()
    return Slowness(
        event.array,
        event.time_s,
        60.0 * 2 ** round(math.log2(event.period_s / 60)),
        round(event.time_s - event.start_s),
        event.stations,
        east_s_m,
        north_s_m,
        event.period_s,
        event.coherence or 0.0,
        event.false_alarms_per_day or 0.0,
        event.false_alarms_per_day or 0.0,
    )
