"""An event in one sentence, for dashboards and people."""

from collections.abc import Iterable, Sequence

from tidwatch.stream.records import Event

_MOST_NAMED = 4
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


def by_wave(events: Iterable[Event]) -> list[list[Event]]:
    """Group events by their wave, in the order of each one's first. One without is alone."""
    groups: dict[str, list[Event]] = {}
    for event in events:
        groups.setdefault(event.details.get("wave") or event.id, []).append(event)
    return list(groups.values())


def listed(names: Sequence[str]) -> str:
    """Return words such as "a, b and c", or "a, b and 7 more"."""
    *first, last = names if len(names) <= _MOST_NAMED else [*names[:2], f"{len(names) - 2} more"]
    return f"{', '.join(first)} and {last}" if first else last


def sentence(event: Event) -> str:
    """Return an event's name and heading."""
    text = f"{name(event)} {heading(event)}".strip()
    return text[0].upper() + text[1:]
