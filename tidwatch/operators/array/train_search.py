"""Searches the readings of slow stations, such as ionosondes, for trains of large-scale waves."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.array import trains
from tidwatch.science.array.whitening import Series
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation, Traces

_EVERY_S = 1800.0  # Half the shortest period sought.
_HISTORY_S = 16 * 3600.0  # The longest train, and the noise before it.
_CLOSEST_S = 270.0  # Between readings. Quicker stations have traces that are good to correlate.
_RECENT_S, _FEWEST_RECENT = 6 * 3600.0, 8  # Fewer readings cannot tell a wave from their noise.
_MOST_STATIONS, _WIDEST_M = 40, 5000e3  # Beyond these no wave is plane over the whole array.
_WORTH_MEASURING = 4.0  # In evidence.
# The evidence that real heights reach once a day with their stations shifted, and how much more
# makes that e times as rare: see benchmarks.ionosondes.
_DAILY_EVIDENCE, _E_FOLDING = 6.3, 1.1


@dataclass(frozen=True, slots=True)
class Reading:
    """An observation as it came, which passes by the steps that make traces."""

    observation: Observation

    @property
    def time_s(self) -> float:
        return self.observation.time_s


@dataclass(frozen=True, slots=True, eq=False)
class Found:
    """A train at some `stations`. Its times count from `time_s`."""

    time_s: float
    train: trains.Train
    stations: tuple[str, ...]
    places_deg: tuple[geometry.Place, ...]

    @property
    def false_alarms_per_day(self) -> float:
        return max(float(np.exp((_DAILY_EVIDENCE - self.train.evidence) / _E_FOLDING)), 1e-9)


class Tap(Operator):
    """Passes each observation on, and yields it as a `Reading` too."""

    accepts = (Observation,)

    def process(self, record: Observation) -> tuple[Reading, Observation]:
        return Reading(record), record


class TrainSearch(Operator):
    """Yields what is `Found` before the traces of each half hour, if most stations are slow."""

    accepts = (Reading, Traces)
    heavy = True

    def __init__(self) -> None:
        self._readings: dict[str, dict[float, tuple[float, float]]] = defaultdict(dict)

    def process(self, record: Reading | Traces) -> Iterator[Found | Traces]:
        if isinstance(record, Reading):
            row = record.observation
            if not row.reference:
                self._readings[row.station][row.time_s // _CLOSEST_S] = row.time_s, row.value
            return
        if record.time_s % _EVERY_S == 0:
            for own in self._readings.values():
                for old in [key for key in own if own[key][0] <= record.time_s - _HISTORY_S]:
                    del own[old]
            if (
                np.median(record.cadences_s) >= _CLOSEST_S
                and len(record.stations) <= _MOST_STATIONS
            ):
                yield from self._search(record)
        yield record

    def _search(self, traces: Traces) -> Iterator[Found]:
        series, places_deg = {}, []
        for name, place_deg in zip(traces.stations, traces.places_deg, strict=True):
            known = sorted(
                each for each in self._readings[name].values() if each[0] <= traces.time_s
            )
            times_s, values = (np.array(known).reshape(-1, 2) - (traces.time_s, 0)).T
            recent = values[times_s > -_RECENT_S]
            if len(recent) >= _FEWEST_RECENT and np.ptp(recent) and name not in traces.faults:
                series[name] = Series(times_s, values)
                places_deg.append(place_deg)
        if len(series) < 3:
            return
        _, positions_m = geometry.layout(tuple(places_deg))
        fits = geometry.spans_a_plane(positions_m) and geometry.aperture_m(positions_m) <= _WIDEST_M
        if fits and (train := trains.find(list(series.values()), positions_m, _WORTH_MEASURING)):
            yield Found(traces.time_s, train, tuple(series), tuple(places_deg))
