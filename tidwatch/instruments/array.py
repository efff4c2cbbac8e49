"""The array detector, for any quantity that is measured at fixed points."""

from tidwatch.config.array import Array
from tidwatch.operators.array.align import Align
from tidwatch.operators.array.despike import Despike
from tidwatch.operators.array.detect import Events
from tidwatch.operators.array.search import Search
from tidwatch.operators.array.station_quality import StationQuality
from tidwatch.stream.operator import Chain, Keyed, Operator
from tidwatch.stream.records import Observation


def array_detector(instrument: str, array: Array) -> Operator:
    """Return the steps from one array's observations to its events."""
    return Chain(
        Keyed((Observation,), lambda each: each.station, lambda _: Despike()),
        Align(),
        StationQuality(),
        Search(),
        Events(instrument, array.false_alarms_per_day, array.watch_points),
    )
