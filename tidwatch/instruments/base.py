"""What an instrument brings to the service."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from tidwatch import registry
from tidwatch.config.array import Array
from tidwatch.config.finding import Finding
from tidwatch.operators.lifecycle import Lifecycle
from tidwatch.science.geometry import Place
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream.feed import Feed
from tidwatch.stream.operator import Chain, Operator
from tidwatch.stream.quantity import Quantity
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Event, Observation, Span

Places = Mapping[str, Place]


@dataclass(frozen=True)
class Scenario:
    """A simulated run: its arrays, their feeds, and the waves that each array should find.

    `write` saves the same run in real file formats, into a folder.
    """

    arrays: Sequence[Array]
    feeds: Sequence[Feed]
    truth: Mapping[str, Sequence[Wave]]
    write: Callable[[Path], None] | None = None


@dataclass(frozen=True)
class Instrument:
    """One at the top level of a module is found by itself, as are its `Quantity` and `Table`.

    `detector` returns the steps from an array's observations to `Detections`. It needs
    `fewest_stations` for `shortest_s` to find anything. `measure` returns the best wave in a span
    as a `describe.candidate`, from observations that end with the span and may begin before it.
    `check` judges an array from the places of its stations, and from whether those are all. A
    scenario is made from a seed and its start.

    An instrument that uses radios says which `frequencies_hz` an array needs, and which `stations`
    some radios make of them. `front_end` returns the steps from a radio's samples to observations,
    or None if the radio hears nothing of the arrays.
    """

    name: str
    quantity: Quantity
    detector: Callable[[Array], Operator]
    measure: Callable[[Array, Sequence[Observation], Span], Event] | None = None
    fewest_stations: int = 3
    shortest_s: float = 40 * 60.0  # What the filters take to show a wave of ten minutes.
    check: Callable[[Array, Places, bool], Iterable[Finding]] | None = None
    scenarios: Mapping[str, Callable[[int, float], Scenario]] = field(default_factory=dict)
    frequencies_hz: Callable[[Array], Sequence[float]] = lambda array: ()
    stations: Callable[[Array, Sequence[Radio]], Places] = lambda array, radios: {}
    front_end: Callable[[Radio, Sequence[Array]], Operator | None] = lambda radio, arrays: None

    def events(
        self, array: Array, known: Collection[Event] = (), taken: deque[str] | None = None
    ) -> Operator:
        """Return the steps from an array's observations to its events. See `Lifecycle`."""
        return Chain(self.detector(array), Lifecycle(self.name, self.quantity.unit, known, taken))


@cache
def instruments() -> dict[str, Instrument]:
    """Return every instrument, by the name of its quantity."""
    return {each.quantity.name: each for each in registry.instances(Instrument)}
