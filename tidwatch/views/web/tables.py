"""Events as tiles and tables."""

from collections.abc import Callable, Iterator, Sequence

from tidwatch.sinks.summary import by_wave
from tidwatch.stream.records import Event
from tidwatch.views import text
from tidwatch.views.web.markup import Content, Markup, table, tag


def tiles(event: Event) -> Markup:
    """Return an event's known numbers, each under its name and over its interval."""
    numbers = (
        (name, tag("dd", value, tag("small", note))) for name, value, note in _numbers(event)
    )
    return tag("dl.tiles", (tag("div", tag("dt", name), shown) for name, shown in numbers))


def _numbers(event: Event) -> Iterator[tuple[str, str, str]]:
    if event.speed_m_s is not None:
        interval = event.speed_interval_m_s
        yield "speed", f"{event.speed_m_s:.0f} m/s", text.interval(interval) if interval else ""
    if event.azimuth_deg is not None:
        azimuth, _, rest = text.towards(event.azimuth_deg, event.azimuth_error_deg).partition(" ")
        yield "towards", azimuth, rest
    if event.period_s is not None:
        yield "period", text.duration(event.period_s), ""
    if event.wavelength_km is not None:
        vertical_km = event.details.get("vertical_wavelength_km")
        note = "" if vertical_km is None else f"{vertical_km:.0f} km vertical"
        yield "wavelength", f"{event.wavelength_km:.0f} km", note
    if event.amplitude is not None:
        note = "" if event.coherence is None else f"coherence {event.coherence:.2f}"
        yield "amplitude", text.amplitude(event), note


def kind(event: Event) -> Markup:
    """Return an event's kind as a badge, which is filled while an alert lasts."""
    style = ("alert" if event.status == "ended" else "alert.on") if event.is_alert else ""
    weak = "weak " if event.kind == "tid" and not event.is_alert else ""
    return tag(f"span.badge.{style}", f"{weak}TID" if event.kind == "tid" else event.kind)


def listing(events: Sequence[Event], link: Callable[[Event], str | None]) -> Markup:
    """Return a table of events, each with a `link` to more of it. A wave's stand together."""

    def row(event: Event) -> list[Content]:
        start = tag("a", text.moment(event.start_s), href=link(event))
        return [start, event.array, kind(event), *text.motion(event)]

    def rows(own: Sequence[Event]) -> Iterator[list[Content]]:
        yield from map(row, own)
        if own[1:] and (joint := own[0].details.get("combined")):
            speed = text.speed(joint["speed_m_s"], joint["speed_interval_m_s"])
            way = text.towards(joint["azimuth_deg"], joint["azimuth_error_deg"])
            badge = tag("span.badge.joint", "one wave")
            yield ["", f"these {len(own)}", badge, tag("b", speed), tag("b", way), ""]

    columns = "start, UTC", "array", "kind", "speed, m/s", "towards", "period"
    return table(columns, (each for own in by_wave(events) for each in rows(own)))
