"""One wave in the TEC differences: the fits that show it, and what they say together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from tidwatch.operators import describe
from tidwatch.operators.lifecycle import EventTrack, Rejection
from tidwatch.operators.lofar.estimate import Estimate, estimate
from tidwatch.operators.lofar.records import Fits, Searched
from tidwatch.science import geometry, morlet
from tidwatch.science.lofar import geomagnetic
from tidwatch.science.types import Mask
from tidwatch.stream.records import Event, Slowness

_PLASMASPHERIC_BELOW_S = 300.0  # Gravity waves cannot be quicker than the buoyancy period.
_PAUSE_PERIODS = 3.0  # Below half strength. What follows is another packet.
_QUIET_PERIODS = morlet.REACH + _PAUSE_PERIODS  # With the wavelet's delay.
_FADING_PERIODS = morlet.REACH + 1.5  # The delays of the wavelet and of the clustering.
_SHORTEST_QUIET_S = 600.0  # Five frames, so that a quick wave outlives one poor frame.
_SHORTEST_UPDATE_S = 300.0  # Or a wave of one minute would send an update with every frame.
_MAX_FITS = 500  # The errors take a matrix of all pairs of them.


class Rules(NamedTuple):
    """A wave is announced once noise would match it less often than `false_alarms_per_day`.

    Given the `site_deg` at which the line of sight begins, quick ones are tested for alignment.
    """

    false_alarms_per_day: float
    floor_tecu: float
    site_deg: geometry.Place | None
    watch_points: Mapping[str, geometry.Place]


class LofarTrack(EventTrack):
    """Takes the fits that share its period and velocity, until its scan or the wave ends."""

    def __init__(self, fits: Fits, rules: Rules) -> None:
        self.fits, self.estimate, self._rules = fits, estimate(fits), rules
        self._absorbed = False  # By another track, which has the event.
        self._aligned: tuple[float, float | None] | None = None  # An azimuth, and its test.

    def rank(self) -> tuple[float, ...]:
        return not self.event, -self.estimate.strength

    def claim(self, detection: Fits, frame: Searched) -> Fits:
        if self.ended_s is not None:  # The longer periods are searched later.
            own = self.estimate.rings_as(detection) | self.estimate.accompanies(detection)
            return detection[~own] if self.event else detection
        if (shared := self.estimate.shares(detection) & ~self._is_before(detection)).any():
            self._add(detection[shared])
        return detection[~shared & ~self.estimate.rings_as(detection)]

    def refit(self, frame: Searched, others: Sequence[Self], *, last: bool) -> bool:
        if self.event:
            update_s = max(self.estimate.period_s / 2, _SHORTEST_UPDATE_S)
            return self.fits.time_s - self.event.time_s >= update_s
        announced = (each for each in others if each.event and each.ended_s in (None, frame.time_s))
        self._absorbed = self._significant and any(map(self._merges_into, announced))
        return self._significant

    def is_over(self, frame: Searched) -> bool:
        patience_s = max(_QUIET_PERIODS * self.estimate.period_s, _SHORTEST_QUIET_S)
        quiet = frame.span_s[1] - self.estimate.span_s[1] > patience_s
        return quiet or frame.final or self._absorbed

    def measurement(self, frame: Searched, others: Sequence[Self], *, last: bool) -> Event | None:
        return (
            None if self._absorbed or not (self.event or self._significant) else self.draft(frame)
        )

    def is_fading(self, frame: Searched) -> bool:
        fading_s = max(_FADING_PERIODS * self.estimate.period_s, _SHORTEST_QUIET_S / 2)
        return frame.span_s[1] - self.estimate.span_s[1] > fading_s

    def rejection(self, frame: Searched) -> Rejection | None:
        per_day = self.estimate.false_alarms_per_day
        if self._absorbed or self._significant or not math.isfinite(per_day):
            return None
        because = describe.like_noise(per_day, self._rules.false_alarms_per_day)
        if per_day <= self._rules.false_alarms_per_day:
            because = "it drifts no faster than the line of sight"
        return Rejection(frame.time_s, per_day, because, partial(self.draft, frame))

    def draft(self, frame: Searched) -> Event:
        """Return the wave as an event, however weak it is."""
        found, before = self.estimate, self.event
        start_s, end_s = found.span_s
        # Inside the cone of influence nothing is known, so a wave at its edge may fill it.
        edge_s = 1.25 * morlet.CONE * found.period_s
        if self._strong.times_s.min() - frame.span_s[0] < edge_s:
            start_s = frame.span_s[0]
        aligned_km = self._aligned_km(frame)
        # An alert stays one, or those who heard it start would not hear it end.
        weak = found.amplitude < self._rules.floor_tecu and not (before and before.is_alert)
        cut_short = frame.final and frame.span_s[1] - end_s < edge_s
        flags = {"below_floor": weak, "field_aligned": aligned_km, "cut_short": cut_short}
        left_out = {name: why for name, why in frame.faults.items() if why != "flat"}
        # Thinning a long wave's fits can lose evidence that has been seen.
        best_per_day = (before and before.false_alarms_per_day) or math.inf
        return describe.draft(
            time_s=frame.time_s,
            kind="tid",
            array=frame.array,
            stations=tuple(name for name in self.fits.stations if name not in left_out),
            start_s=start_s,
            detected_at_s=frame.time_s,
            end_s=frame.span_s[1] if cut_short else end_s,
            **{name: getattr(found, name) for name in (*describe.TRAVEL, "amplitude", "coherence")},
            period_s=found.period_s,
            false_alarms_per_day=min(found.false_alarms_per_day, best_per_day),
            flags=tuple(flag for flag, raised in flags.items() if raised),
            details={"left_out": left_out, "aligned_at_km": aligned_km}
            | self._details(found, start_s, frame.alt_km),
        )

    def by_products(self, event: Event) -> Iterator[Slowness]:
        assert event.speed_m_s
        assert event.period_s
        east_s_m, north_s_m = geometry.slowness(event.speed_m_s, event.azimuth_deg or 0.0).tolist()
        band_s = 60.0 * 2 ** round(math.log2(event.period_s / 60))
        window = event.array, event.time_s, band_s, round(event.time_s - event.start_s)
        chance = event.false_alarms_per_day or 0.0
        wave = east_s_m, north_s_m, event.period_s, event.coherence or 0.0
        yield Slowness(*window, event.stations, *wave, chance, chance)

    @property
    def _significant(self) -> bool:
        found = self.estimate
        return found.travels and found.false_alarms_per_day <= self._rules.false_alarms_per_day

    @property
    def _strong(self) -> Fits:
        return self.fits[self.fits.strength >= self.estimate.strength / 2]

    def _add(self, fits: Fits) -> None:
        joined = fits.after(self.fits)
        if len(joined) > _MAX_FITS:  # An even share of the ones that bear on the estimate.
            joined = joined[joined.strength > 0.2 * self.estimate.strength]
            joined = joined[:: math.ceil(len(joined) / _MAX_FITS)]
        self.fits, self.estimate = joined, estimate(joined)

    def _covers(self, other: Self) -> bool:
        """Return whether another wave is largely this one again, or its ringing."""
        fits, own = other._strong, self.estimate
        alike = own.shares(fits) | own.rings_as(fits) | own.accompanies(fits)
        return bool(alike.mean() > 1 / 3)

    def _is_before(self, fits: Fits) -> Mask:
        """Return which fits come too long after this wave was strong to be of its packet."""
        pause_s = max(_PAUSE_PERIODS * self.estimate.period_s, _SHORTEST_QUIET_S)
        return np.asarray(fits.times_s > self._strong.times_s.max() + pause_s)

    def _merges_into(self, other: Self) -> bool:
        """Return whether an older track is of this wave, whose onset may have been seen first."""
        if other._is_before(self._strong).all():
            return False
        if covers := self._covers(other):
            other._add(self.fits)
        return covers or other._covers(self)

    def _details(self, found: Estimate, start_s: float, alt_km: float) -> dict[str, Any]:
        arrivals = {}
        if found.ground_speed_m_s > 0:
            below_m_s = found.ground_speed_m_s / (1 + alt_km * 1e3 / geometry.EARTH_RADIUS_M)
            slowness_s_m = geometry.slowness(below_m_s, found.azimuth_deg)
            arrivals = describe.arrivals(
                self._rules.watch_points, found.first_deg, start_s, slowness_s_m
            )
        return describe.place(found.first_deg) | {
            "wavelength_interval_km": list(found.wavelength_interval_km),
            "ground_speed_m_s": found.ground_speed_m_s,
            "arrivals": arrivals,
        }

    def _aligned_km(self, searched: Searched) -> float | None:
        found = self.estimate
        if found.period_s >= _PLASMASPHERIC_BELOW_S or not self._rules.site_deg:
            return None
        # The field model is slow, so it is asked again only if the direction has changed.
        if not self._aligned or abs(geometry.turn_deg(self._aligned[0], found.azimuth_deg)) > 1:
            # A point with no height is taken to be straight above its station.
            site_deg = self._rules.site_deg if searched.alt_km else found.first_deg
            sight = site_deg, found.first_deg, searched.alt_km or 1.0
            height_km = geomagnetic.aligned_at_km(*sight, found.azimuth_deg, found.span_s[0])
            self._aligned = (found.azimuth_deg, height_km)
        return self._aligned[1]
