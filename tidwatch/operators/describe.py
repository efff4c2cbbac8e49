"""What every detector puts into an event in the same way: kind, place and arrivals."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from tidwatch.science import sun
from tidwatch.science.association import SIGMAS, Estimate
from tidwatch.science.geometry import Place, project, velocity
from tidwatch.science.types import Floats
from tidwatch.stream import utc
from tidwatch.stream.records import Event, Span

FASTEST_M_S = 1000.0  # Beyond the speed of sound in the thermosphere.

_LARGE_M_S, _LARGE_S = 300.0, 3600.0  # The literature's limits overlap; past either, it is large.
_VAGUEST_DEG, _LEAST_ERROR = 90.0, 1e-4  # Beyond these an estimate has no weight, or all of it.
_SIGNIFICANT = 0.05  # To match the 95 % intervals.
_USUAL_M_S = (150.0, 500.0)  # Most TIDs.
_SAFELY_A_TID_M_S = 750.0  # The measurement of a faster wave may well exceed the limit.
_TERMINATOR_TOLERANCE = 0.35  # About 20° in direction, so that a first, rough fit is caught too.

# The fields of an event that say how it travels.
TRAVEL = ("speed_m_s", "speed_interval_m_s", "azimuth_deg", "azimuth_error_deg", "wavelength_km")
# An event as a detector measures it, with `end_s` its latest sign. The lifecycle adds the rest.
draft = partial(Event, id="", status="updated", instrument="")


def follows_terminator(
    centre_deg: Place, times_s: Iterable[float], slowness_s_m: Floats, error: float = 0.0
) -> bool:
    """Return whether dawn or dusk crossed a place with about this slowness, at any of the times.

    `error` is that of the slowness, as a share of it.
    """
    dusks_s_m = (sun.terminator_slowness(centre_deg, time_s) for time_s in times_s)
    return any(
        np.hypot(*(slowness_s_m - each)) < (_TERMINATOR_TOLERANCE + error) * np.hypot(*each)
        for each in dusks_s_m
        if each is not None
    )


def candidate(draft: Event, because: str) -> Event:
    """Return a measurement that raised no alert. What has no lags at all has no velocity."""
    if draft.speed_m_s is not None and not np.isfinite(draft.speed_m_s):
        still: dict[str, Any] = dict.fromkeys(TRAVEL)
        draft = replace(draft, **still)
    return replace(draft, kind="candidate", details={**draft.details, "rejected_because": because})


def with_p_value(candidate: Event, span_s: Span) -> Event:
    """Add the chance that noise gives as much in a span. If it well may, nothing is measured."""
    expected = (candidate.false_alarms_per_day or 0.0) * (span_s[1] - span_s[0]) / 86400
    details = {"p_value": max(-math.expm1(-expected), 1e-9), **candidate.details}
    if details["p_value"] > _SIGNIFICANT:
        candidate = replace(candidate, flags=("not_significant", *candidate.flags))
        if candidate.speed_m_s:
            candidate = replace(candidate, speed_interval_m_s=(0.0, None), azimuth_error_deg=180.0)
    return replace(candidate, details=details)


def like_noise(false_alarms_per_day: float, limit_per_day: float) -> str:
    """Word the commonest reason for a rejection."""
    rates = (f"{float(f'{each:.2g}'):g}" for each in (false_alarms_per_day, limit_per_day))
    return "too weak, at a false-alarm rate of {} a day against a limit of {}".format(*rates)


def alias(slowness_s_m: Floats, coherence: float | None) -> dict[str, float | None]:
    """Return the fields of another velocity that fits the same phases."""
    speed_m_s, azimuth_deg = velocity(slowness_s_m)
    return {"speed_m_s": min(speed_m_s, 1e6), "azimuth_deg": azimuth_deg, "coherence": coherence}


def resolved_speeds_m_s(slowest_m_s: float) -> tuple[float, float] | None:
    """Return the speeds to state a sensitivity for: the usual ones, or faster on a sparse array."""
    low_m_s = max(_USUAL_M_S[0], 10.0 * math.ceil(slowest_m_s / 10))
    high_m_s = min(max(_USUAL_M_S[1], low_m_s + 200), _SAFELY_A_TID_M_S)
    return (low_m_s, high_m_s) if low_m_s + 100 <= high_m_s else None


def scale(speed_m_s: float | None, period_s: float | None) -> Literal["medium", "large"]:
    """Return a TID's scale."""
    return "large" if (speed_m_s or 0) > _LARGE_M_S or (period_s or 0) > _LARGE_S else "medium"


def estimate(event: Event) -> Estimate | None:
    """Return an event's wave as it moves over the ground, if it has a velocity with errors."""
    speed_m_s, period_s, known = event.speed_m_s, event.period_s, event.details
    if not (speed_m_s and period_s and event.speed_interval_m_s and "lat_deg" in known):
        return None
    if event.azimuth_deg is None or (event.azimuth_error_deg or 0) >= _VAGUEST_DEG:
        return None
    along = speed_m_s / max(event.speed_interval_m_s[0], 1.0) - 1
    across = math.sin(math.radians(event.azimuth_error_deg or 0))
    # Against a moving line of sight the wavelength is true, and the speed and period are not.
    if (ground_m_s := known.get("ground_speed_m_s", speed_m_s)) <= 0:
        return None
    return Estimate(
        known["lat_deg"],
        known["lon_deg"],
        ground_m_s,
        event.azimuth_deg,
        max(along / SIGMAS, _LEAST_ERROR),
        max(across / SIGMAS, _LEAST_ERROR),
        period_s * speed_m_s / ground_m_s,
        event.start_s,
        event.end_s or event.time_s,
    )


def place(centre_deg: Place) -> dict[str, float]:
    """Return the fields that say where an event was seen."""
    return {"lat_deg": centre_deg[0], "lon_deg": centre_deg[1]}


def arrivals(
    watch_points: Mapping[str, Place], centre_deg: Place, start_s: float, slowness_s_m: Floats
) -> dict[str, str]:
    """Return when a front that passed the array's centre at `start_s` reaches each point."""
    return {
        name: utc.iso(start_s + float(project(place_deg, centre_deg) @ slowness_s_m))
        for name, place_deg in watch_points.items()
    }
