"""Barometers, which report when the pressure stands high."""

from tidwatch.config.array import Array, Table
from tidwatch.config.finding import Finding
from tidwatch.instruments.base import Instrument, Scenario
from tidwatch.operators.describe import draft
from tidwatch.operators.lifecycle import Detections, EventTrack
from tidwatch.stream.feed import Feed
from tidwatch.stream.operator import Operator
from tidwatch.stream.quantity import Quantity
from tidwatch.stream.records import Observation

PRESSURE = Quantity("pressure_hpa", "hPa", "pressure", hours=6)


class Barometer(Table):
    key = "barometer"

    high_hpa: float = 1020.0


class High(EventTrack):
    def __init__(self, first):
        self._first = self._last = first

    def claim(self, detection, frame):
        if self.ended_s:
            return detection
        self._last = detection
        return None

    def refit(self, frame, others, *, last):
        return frame is self._first

    def is_over(self, frame):
        return frame.time_s > self._last.time_s + 600

    def measurement(self, frame, others, *, last):
        times = {"time_s": frame.time_s, "start_s": self._first.time_s, "end_s": self._last.time_s}
        where = {"array": frame.array, "stations": (self._first.station,)}
        return draft(kind="simultaneous", detected_at_s=frame.time_s, **times, **where)


class Threshold(Operator):
    accepts = (Observation,)

    def __init__(self, array):
        self._high_hpa = array.table(Barometer).high_hpa

    def process(self, record):
        found = [record] * (record.value > self._high_hpa)
        yield Detections(record.time_s, found, record, lambda first, *_: [High(first)])


def scenario(seed, start_s):
    rows = [
        Observation("town", "hill", start_s + 60 * n, PRESSURE.name, 1030 - abs(n - 60), 50, 0)
        for n in range(120)
    ]
    return Scenario([Array(name="town")], [Feed.of("barometers", rows)], {"town": []})


def check(array, places_deg, complete):
    yield Finding(f"array {array.name}", f"barometers at {', '.join(places_deg)}")


INSTRUMENT = Instrument(
    "barometer", PRESSURE, Threshold, fewest_stations=1, check=check, scenarios={"high": scenario}
)
