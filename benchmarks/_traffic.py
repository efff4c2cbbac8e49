"""Long, seeded traffic for a hub: many arrays, or many days."""

from collections.abc import Iterator
from dataclasses import replace

from tidwatch.sim.doppler import nights
from tidwatch.stream.records import Observation

_KINDS = (nights.strong, nights.quiet, nights.faint, nights.drift)


def night(array: str, number: int, start_s: float) -> list[Observation]:
    """Return nine hours of one array. Every second night has a wave."""
    rows = _KINDS[number % len(_KINDS)](number).observations(array)
    return [replace(row, time_s=row.time_s - nights.START_S + start_s) for row in rows]


def days(array: str, count: float, start_s: float) -> Iterator[list[Observation]]:
    """Yield night after night, without a pause."""
    for number in range(round(count * 86400 / nights.DURATION_S)):
        yield night(array, number, start_s + number * nights.DURATION_S)
