"""Which stations and carriers may make one array, judged before their files are read."""

from collections.abc import Collection, Iterable
from itertools import chain
from typing import NamedTuple

from tidwatch.config.array import Array
from tidwatch.config.transmitters import transmitters_of
from tidwatch.errors import InputError
from tidwatch.stream.radio import frequencies

MAX_STATIONS = 1000  # In one array, however many carriers each has. The search sets the limit.

_CHOOSE = "choose with --transmitter or --carrier, or with 'transmitter' or 'carrier_hz'"


class Series(NamedTuple):
    """What a file holds of one station at a fixed point, and the `transmitter` that it names."""

    station: str
    carrier_hz: float | None = None
    transmitter: str | None = None


class Roster:
    """The series that an array's files hold. More may come, from other sources or new files."""

    def __init__(self, array: Array) -> None:
        self._array = array
        self._held: set[Series] = set()

    def admit(self, found: Iterable[Series]) -> Array:
        """Take in more series, or refuse them all. Return the array that they are read for."""
        array, held = self._array, self.count(found)
        _check_carriers(array, [e for e in held if e.carrier_hz and array.takes(e.carrier_hz)])
        self._held = held
        # A lone carrier that nobody is known to send is the named transmitter's, as the user says.
        [hz, *others] = {each.carrier_hz for each in held} - {None} or {None}
        if hz and not (others or array.takes(hz) or array.carriers_hz or transmitters_of([hz])):
            return Roster(array.model_copy(update={"carrier_hz": hz})).admit(held)
        return array

    def count(self, found: Iterable[Series]) -> set[Series]:
        """Return these series and those held, unless their stations are too many."""
        array, held, stations = self._array, set(), set()
        for each in chain(self._held, found):
            held.add(each)
            if array.takes(each.carrier_hz) and each.station not in array.exclude:
                stations.add(each.station)
            if len(stations) > MAX_STATIONS:
                raise InputError(
                    f"array {array.name}: an array may have at most {MAX_STATIONS:,} stations, "
                    f"and '{each.station}' is one more; divide them among several arrays"
                )
        return held


def _check_carriers(array: Array, used: Collection[Series]) -> None:
    carriers_hz = {each.carrier_hz for each in used if each.carrier_hz}
    if array.transmitters:
        first: dict[str, float | None] = {}
        for each in used:
            if first.setdefault(each.station, each.carrier_hz) != each.carrier_hz:
                raise InputError(
                    f"{each.station} has several carriers: with 'transmitters', "
                    "give each path a name of its own"
                )
    elif len(carriers_hz) > 1:
        named = sorted({each.transmitter for each in used if each.transmitter})
        if named[1:]:
            raise InputError(
                f"which carrier? The logs are of {' and '.join(named)}, on "
                f"{frequencies(carriers_hz)}, and an array has one transmitter: {_CHOOSE}"
            )
        if not (array.sought_hz or transmitters_of(carriers_hz)):
            raise InputError(
                f"which carrier? The files hold {frequencies(carriers_hz)}, "
                f"which are not known to be of one transmitter: {_CHOOSE}"
            )
