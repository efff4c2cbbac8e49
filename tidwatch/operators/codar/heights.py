"""Turns one link's echoes into virtual heights of the F region."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from tidwatch.science import geometry
from tidwatch.science.codar import layers, oblique
from tidwatch.science.codar.oblique import LIGHT_KM_S
from tidwatch.stream.echoes import Echoes
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Observation

_MEMORY_S = 1200.0  # Ten integrations; after that the layer may be anywhere.
_FASTEST_KM_S = 0.1  # About the fastest that a large TID lifts the layer.
_STEP_ERRORS = 4.0  # Noise alone hardly ever steps so far.
_INTEGRATIONS_KEPT = 60  # Two hours, in which an F echo moves and an E echo does not.


@dataclass(frozen=True, slots=True)
class Link:
    """A transmitter and a receiver. With `calibrate`, paths are measured from the E echo."""

    array: str
    name: str
    transmitter_deg: geometry.Place
    receiver_deg: geometry.Place
    calibrate: bool = False

    @property
    def ground_km(self) -> float:
        return geometry.distance_m(self.transmitter_deg, self.receiver_deg) / 1e3

    @property
    def midpoint_deg(self) -> geometry.Place:
        return geometry.centre([self.transmitter_deg, self.receiver_deg])


class Heights(Operator):
    """Follows the one-hop F echo. No delay.

    Every integration yields the link's `Health`, and an observation only if that is "ok".
    """

    accepts = (Echoes,)

    def __init__(self, link: Link) -> None:
        self._link = link
        self._ground_km = link.ground_km
        self._midpoint_deg = link.midpoint_deg
        self._calibrated_s, self._offset_s = -math.inf, 0.0
        self._unexplained: deque[Mapping[float, float]] = deque(maxlen=_INTEGRATIONS_KEPT)
        self._last_s, self._last_km = -math.inf, 0.0

    def process(self, record: Echoes) -> Iterator[Observation | Health]:
        heard = record.snrs_db
        if not heard:
            yield self._health(record, "faded", {})
        elif self._link.calibrate:
            yield from self._calibrate(record)
        elif max(heard, key=heard.__getitem__) < self._ground_km:
            # Then the timing is wrong, and later echoes only seem to come from the F region.
            yield self._health(record, "group path shorter than the ground path", {})
        else:
            yield from self._measure(record, heard)

    def _calibrate(self, record: Echoes) -> Iterator[Observation | Health]:
        heard = record.snrs_db
        self._unexplained.append(heard)
        known = record.time_s - self._calibrated_s <= _MEMORY_S
        known_km = (self._offset_s - record.offset_s) * LIGHT_KM_S if known else None
        error_km = layers.e_path_error_km(heard, self._ground_km, known_km)
        if error_km is None:
            error_km = layers.steady_path_error_km(self._unexplained, self._ground_km)
        if error_km is None:
            yield self._health(record, "no E echo", {})
            return
        self._calibrated_s, self._offset_s = record.time_s, record.offset_s + error_km / LIGHT_KM_S
        self._unexplained.clear()
        yield from self._measure(record, {km - error_km: db for km, db in heard.items()})

    def _measure(
        self, record: Echoes, snrs_db: Mapping[float, float]
    ) -> Iterator[Observation | Health]:
        link, ground_km = self._link, self._ground_km
        metrics = {"offset_s": self._offset_s} if link.calibrate else {}
        path_km = layers.f_path_km(snrs_db, ground_km, record.cell_km, self._reach_km(record))
        if path_km is None:
            yield self._health(record, "no F echo", metrics)
            return
        height_km = oblique.virtual_height_km(path_km, ground_km)
        self._last_s, self._last_km = record.time_s, height_km
        yield Observation(
            link.array,
            link.name,
            record.time_s,
            "height_km",
            height_km,
            *self._midpoint_deg,
            sigma=oblique.height_error_km(height_km, ground_km, record.cell_km),
            snr_db=snrs_db[path_km],
            delay_s=record.delay_s,
        )
        vertical_hz = oblique.vertical_frequency_hz(record.frequency_hz, path_km, ground_km)
        metrics |= {"group_range_km": path_km, "vertical_frequency_hz": vertical_hz}
        yield self._health(record, "ok", metrics)

    def _reach_km(self, record: Echoes) -> tuple[float, float] | None:
        """Return the heights that the echo can have reached, unless it was lost too long ago."""
        if (lost_s := abs(record.time_s - self._last_s)) > _MEMORY_S:
            return None
        error_km = oblique.height_error_km(self._last_km, self._ground_km, record.cell_km)
        reach_km = _STEP_ERRORS * error_km + _FASTEST_KM_S * lost_s
        return self._last_km - reach_km, self._last_km + reach_km

    def _health(self, record: Echoes, state: str, metrics: dict[str, float]) -> Health:
        subject = Subject(Part.LINK, self._link.name)
        return Health(subject, record.time_s, state, self._link.array, metrics)
