"""Numbers and times as text, for the terminal and the page."""

import math

from tidwatch.sinks.summary import compass, listed
from tidwatch.stream import utc
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Event

UNKNOWN = "-"
INDICES = {"ae": ("AE", "nT"), "ie": ("IE", "nT"), "hp30": ("Hp30", ""), "kp": ("Kp", "")}


def interval(interval_m_s: tuple[float, float | None]) -> str:
    """Return a range of speeds, whose upper end may be open."""
    low, high = interval_m_s
    return f"{low:.0f}-{high or math.inf:.0f}"


def speed(speed_m_s: float | None, interval_m_s: tuple[float, float | None] | None) -> str:
    """Return a speed and its interval, without the unit."""
    if speed_m_s is None:
        return UNKNOWN
    return f"{speed_m_s:.0f}" + (f" ({interval(interval_m_s)})" if interval_m_s else "")


def towards(azimuth_deg: float | None, error_deg: float | None) -> str:
    """Return an azimuth, its error and its compass point."""
    if azimuth_deg is None:
        return UNKNOWN
    error = "" if error_deg is None else f" ±{error_deg:.0f}°"
    return f"{round(azimuth_deg) % 360}°{error} {compass(azimuth_deg)}"


def duration(length_s: float | None) -> str:
    """Return a length of time in the unit that suits it."""
    if length_s is None:
        return UNKNOWN
    if length_s < 90:
        return f"{length_s:.0f} s"
    if length_s < 4 * 3600:
        return f"{length_s / 60:.{int(length_s < 570)}f} min".replace(".0 ", " ")
    return f"{length_s / 3600:.0f} h" if length_s < 72 * 3600 else f"{length_s / 86400:.0f} days"


def motion(event: Event) -> tuple[str, str, str]:
    """Return an event's speed, direction and period, as cells of a table."""
    how_fast = speed(event.speed_m_s, event.speed_interval_m_s)
    return how_fast, towards(event.azimuth_deg, event.azimuth_error_deg), duration(event.period_s)


def amplitude(event: Event) -> str:
    """Return an event's amplitude with its unit."""
    return UNKNOWN if event.amplitude is None else f"{event.amplitude:.3g} {event.unit or ''}"


def carriers(event: Event) -> str:
    """Return the carriers that an event rests on, or nothing if they are not known."""
    return frequencies(event.details.get("carriers_hz") or ())


def count(number: int, noun: str) -> str:
    """Return text such as "1 TID" or "2 TIDs"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def span(start_s: float, end_s: float) -> str:
    """Return two times in UTC, the second without its date if that is the same."""
    start, end = moment(start_s), moment(end_s)
    return f"{start} to {end.removeprefix(start[:11])}"


def clock(time_s: float | None) -> str:
    """Return the hour and minute in UTC."""
    return UNKNOWN if time_s is None else utc.iso(time_s)[11:16]


def moment(time_s: float) -> str:
    """Return the date, hour and minute in UTC."""
    return utc.iso(time_s)[:16].replace("T", " ")


def lateness(event: Event) -> list[str]:
    """Word each station that saw a wave at the wrong time. One wave cannot show the cause."""
    left_out = event.details.get("left_out") or {}
    offsets = {
        name: why.removeprefix("clock: ") for name, why in left_out.items() if "clock: " in why
    }
    return [
        f"{name} saw the wave of {clock(event.start_s)} at {offset} from when it should have: "
        "either its clock is wrong, or its position"
        for name, offset in offsets.items()
    ]


def disturbance(event: Event) -> list[str]:
    """Return what is known of a `disturbed` event's size and source."""
    parts = []
    if ratio := event.details.get("over_background"):
        parts.append(f"{ratio:.0f} times the background")
    if source := event.details.get("source"):
        centre = place(source["lat_deg"], source["lon_deg"])
        parts.append(f"circles around {centre} ±{source['error_km']:.0f} km")
    return parts


def place(lat_deg: float, lon_deg: float) -> str:
    """Return text such as "38.3° N 142.4° E"."""
    return f"{abs(lat_deg):.1f}° {'NS'[lat_deg < 0]} {abs(lon_deg):.1f}° {'EW'[lon_deg < 0]}"


def shared(event: Event) -> str | None:
    """Say what else saw an event's wave, if anything did, and its velocity from them all."""
    if not (joint := event.details.get("combined")):
        return None
    said = []
    if joint["arrays"][1:] or joint["instruments"][1:]:
        how_fast = speed(joint["speed_m_s"], joint["speed_interval_m_s"])
        way = towards(joint["azimuth_deg"], joint["azimuth_error_deg"])
        where = f"{listed(joint['arrays'])} ({', '.join(joint['instruments'])})"
        said.append(f"One wave at {where}: {how_fast} m/s towards {way}.")
    if faint := [each["array"] for each in joint.get("support", ())]:
        said.append(f"A faint sign at {listed(faint)} bears it out.")
    return " ".join(said) or None


def origin(event: Event) -> str | None:
    """Say where an event's track leads back to. It can be consistent with a cause, and no more."""
    if not (found := event.details.get("origin")):
        return None
    first, last = (each[11:16] for each in found["left_interval"])
    where = f"{place(found['lat_deg'], found['lon_deg'])} ±{round(found['error_km'], -1):.0f} km"
    when = f"{found['left_at'][11:16]} UTC ({first} to {last})"
    far_km = round(found["distance_km"], -1)
    track = f"Its track leads {far_km:.0f} km back to the auroral oval, at {where} and {when}."
    if found["supported"] is None:
        return f"{track} No index is known for then."
    name, unit = INDICES[found["index"]]
    if not found["supported"]:
        return f"{track} {name} shows no marked rise then, so nothing points to a source there."
    rise = f"{found['rise']:.4g} {unit}".strip()
    return f"{track} {name} rose by {rise} then, which is consistent with a source there."


def wind(event: Event) -> str | None:
    """Say how an event moves against the air."""
    if (angle_deg := event.details.get("wind_angle_deg")) is None:
        return None
    intrinsic_m_s, wind_m_s = (event.details[f"{each}_speed_m_s"] for each in ("intrinsic", "wind"))
    return (
        f"It travels at {angle_deg:.0f}° to a wind of {wind_m_s:.0f} m/s, "
        f"so at {intrinsic_m_s:.0f} m/s through the air."
    )


def context(event: Event) -> list[str]:
    """Return the sentences on what else saw an event's wave, on its origin and on the wind."""
    return [*filter(None, (shared(event), origin(event), wind(event)))]
