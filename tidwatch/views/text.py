"""Numbers and times as text, for the terminal and the page."""

import math

from tidwatch.sinks.summary import compass
from tidwatch.stream import utc
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Event

UNKNOWN = "-"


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
        lat_deg, lon_deg = source["lat_deg"], source["lon_deg"]
        place = f"{abs(lat_deg):.1f}° {'NS'[lat_deg < 0]} {abs(lon_deg):.1f}° {'EW'[lon_deg < 0]}"
        parts.append(f"circles around {place} ±{source['error_km']:.0f} km")
    return parts
