"""An event in one sentence, for dashboards and people."""

from tidwatch.stream.records import Event

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_WINDS = {"N": "north", "E": "east", "S": "south", "W": "west"}
_NAMES = {
    "simultaneous": "simultaneous motion",
    "terminator": "terminator wave",
    "disturbed": "disturbance",
}


def compass(azimuth_deg: float) -> str:
    """Return the nearest of the eight compass points."""
    return _COMPASS[round(azimuth_deg / 45) % 8]


def name(event: Event) -> str:
    """Return what an event is, such as "medium-scale TID"."""
    if event.kind == "tid":
        return f"{event.scale}-scale TID" if event.scale else "TID"
    return _NAMES.get(event.kind, event.kind)


def heading(event: Event) -> str:
    """Return words such as "heading south-east at 212 m/s", or as much as is known."""
    parts = []
    if event.azimuth_deg is not None:
        parts.append("heading " + "-".join(_WINDS[each] for each in compass(event.azimuth_deg)))
    if event.speed_m_s is not None:
        parts.append(f"at {event.speed_m_s:.0f} m/s")
    return " ".join(parts)


def sentence(event: Event) -> str:
    """Return an event's name and heading."""
    text = f"{name(event)} {heading(event)}".strip()
    return text[0].upper() + text[1:]
