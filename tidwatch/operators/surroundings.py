"""Sets an event in its surroundings: geomagnetic activity, the auroral oval, and the wind."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tidwatch.operators import describe
from tidwatch.science import aurora, geometry
from tidwatch.science.association import Estimate
from tidwatch.stream import utc
from tidwatch.stream.records import Event
from tidwatch.stream.series import Name, Series

# The first that is known serves, as each pair shares a scale.
_PLANETARY: tuple[Name, ...] = ("kp", "hp30")
_ELECTROJET: tuple[Name, ...] = ("ae_nt", "ie_nt")
# A rise is by so much, to so much: a substorm's, and a step to an unsettled field.
_RISES = {"ae_nt": (200.0, 300.0), "ie_nt": (200.0, 300.0), "hp30": (0.9, 2.6), "kp": (0.9, 2.6)}
_RISING_S = 3600.0  # A substorm grows for about this long.
_USUAL_TRAVEL_S = 5400.0  # From the oval to middle latitudes.


def in_surroundings(event: Event, series: Sequence[Series]) -> Event:
    """Add what some indices and winds say of an event. What they do not know stays as it was."""
    known: dict[str, Any] = {"activity": _activity(series, event.start_s)}
    if event.kind == "tid" and (wave := describe.estimate(event)):
        origin = _origin(wave, series)
        if known["activity"] or not event.details.get("activity"):
            known["origin"] = origin
        known |= _wind(wave, series)
    added = {name: value for name, value in known.items() if value is not None}
    return replace(event, details={**event.details, **added}) if added else event


def _first(series: Sequence[Series], names: Sequence[Name], time_s: float) -> Series | None:
    own = (each for name in names for each in series if each.name == name)
    return next((each for each in own if each.at(time_s) is not None), None)


def _activity(series: Sequence[Series], time_s: float) -> dict[str, Any] | None:
    kp, ae = (_first(series, names, time_s) for names in (_PLANETARY, _ELECTROJET))
    if not (kp or ae):
        return None
    return {
        "kp": round(kp.at(time_s) or 0.0, 1) if kp else None,
        "ae_nt": ae.at(time_s) if ae else None,
        "indices": [each.name.removesuffix("_nt") for each in (kp, ae) if each],
    }


def _origin(wave: Estimate, series: Sequence[Series]) -> dict[str, Any] | None:
    times_s = wave.start_s - _USUAL_TRAVEL_S, wave.start_s
    kps = (each.at(at_s) for at_s in times_s if (each := _first(series, _PLANETARY, at_s)))
    if not (found := aurora.trace_back(wave, kp := next(kps, None))):
        return None
    rises = (_rise(each, found) for name in _RISES for each in series if each.name == name)
    return {
        **describe.place(found.place_deg),
        "error_km": found.error_m / 1e3,
        "distance_km": found.distance_m / 1e3,
        "left_at": utc.iso(found.left_s),
        "left_interval": list(map(utc.iso, found.left_interval_s)),
        "kp": kp and round(kp, 1),
        **next(filter(None, rises), dict.fromkeys(("supported", "index", "rise"))),
    }


def _rise(index: Series, origin: aurora.Origin) -> dict[str, Any] | None:
    """Judge an index's greatest rise within an hour, or a step, while the wave may have left."""
    (first_s, last_s), before_s = origin.left_interval_s, max(_RISING_S, index.step_s)
    own = index.between(first_s - before_s, last_s)
    ahead_s = own.times_s[:, None] - own.times_s
    pairs = (ahead_s > 0) & (ahead_s <= before_s) & (own.times_s + own.step_s > first_s)[:, None]
    if not pairs.any():
        return None
    rises, (least, level) = own.values[:, None] - own.values, _RISES[index.name]
    has_risen = bool((pairs & (rises >= least) & (own.values >= level)[:, None]).any())
    # That nothing rose can be said only of a span that is known.
    if not has_risen and len(own.times_s) * own.step_s < 0.8 * (last_s - first_s + before_s):
        return None
    name, rise = index.name.removesuffix("_nt"), round(float(rises[pairs].max()), 1)
    return {"supported": has_risen, "index": name, "rise": rise}


def _wind(wave: Estimate, series: Sequence[Series]) -> dict[str, float]:
    names: tuple[Name, ...] = ("east_m_s", "north_m_s")
    parts = [each for name in names if (each := _first(series, [name], wave.start_s))]
    if len(parts) < 2:
        return {}
    near = (each.between(wave.start_s, wave.start_s + each.step_s) for each in parts)
    east_m_s, north_m_s = (float(np.interp(wave.start_s, e.times_s, e.values)) for e in near)
    speed_m_s = math.hypot(east_m_s, north_m_s)
    azimuth_deg = math.degrees(math.atan2(east_m_s, north_m_s)) % 360
    angle_deg = abs(geometry.turn_deg(azimuth_deg, wave.azimuth_deg))
    along_m_s = speed_m_s * math.cos(math.radians(angle_deg))
    way = {"wind_angle_deg": angle_deg, "wind_azimuth_deg": azimuth_deg} if speed_m_s else {}
    return {"intrinsic_speed_m_s": wave.speed_m_s - along_m_s, "wind_speed_m_s": speed_m_s, **way}
