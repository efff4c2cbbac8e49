"""What observations can measure. Each instrument declares its own quantity."""

from dataclasses import dataclass
from functools import cache

from tidwatch import registry


@dataclass(frozen=True)
class Quantity:
    """`name` is that of a table's column, and `unit` that of an event's amplitude.

    Figures call it `label`, and the live page holds `hours` of it: some ten of its usual
    periods. A `differential` one is measured against a reference, so its lags mean nothing.
    Stations `on_arcs` are lines of sight, which rise, cross the sky and set.
    """

    name: str
    unit: str
    label: str
    hours: float
    at_fixed_points: bool = False
    differential: bool = False
    shown_in_thousandths: bool = False
    on_arcs: bool = False


@cache
def quantities() -> dict[str, Quantity]:
    """Return every quantity by its name."""
    return {each.name: each for each in sorted(registry.instances(Quantity), key=lambda q: q.name)}
