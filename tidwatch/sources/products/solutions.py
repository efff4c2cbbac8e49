"""A telescope's slant TEC solutions, as observations of vertical TEC at their pierce points."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tidwatch.errors import InputError
from tidwatch.science import sightline
from tidwatch.science.types import Floats
from tidwatch.stream.feed import Batch, Feed
from tidwatch.stream.records import Observation

_log = logging.getLogger(__name__)

_BATCH_EPOCHS = 6  # Some hundreds of observations, as in other feeds' batches.


@dataclass(frozen=True, slots=True, eq=False)
class Solutions:
    """TEC differences towards one source, shaped (times, stations). NaN marks a failed solution.

    `source_rad` is its right ascension and declination.
    """

    stations: tuple[str, ...]
    itrf_m: Floats
    source_rad: tuple[float, float] | None
    times_s: Floats
    slant_tecu: Floats

    def feed(self, name: str, array: str, shell_km: float, reference: str | None = None) -> Feed:
        """Return the stations that have solutions, against `reference` or else as they are."""
        solved = np.nan_to_num(self.slant_tecu).any(axis=0)
        if not solved.any():
            raise InputError(f"{name}: every TEC solution is zero or flagged")
        slant_tecu = np.where(solved, self.slant_tecu, np.nan)
        if reference is not None:
            if reference not in self.stations:
                stations = ", ".join(sorted(self.stations))
                raise InputError(
                    f"{name}: there is no station '{reference}'; choose from {stations}"
                )
            against = self.slant_tecu[:, [self.stations.index(reference)]]
            if np.isnan(against).all():
                raise InputError(f"{name}: every solution of the reference {reference} is flagged")
            slant_tecu -= against
            slant_tecu[:, self.stations.index(reference)] = np.nan
        ready = replace(self._sighted(name), slant_tecu=slant_tecu)
        span_s = (float(self.times_s[0]), float(self.times_s[-1]))
        return Feed(name, _Batches(ready, array, shell_km), span_s=span_s)

    def _sighted(self, name: str) -> Self:
        if self.source_rad and np.isfinite(self.source_rad).all():
            up = np.median(sightline.verticals(self.itrf_m), axis=0)
            if (sightline.towards(self.source_rad, self.times_s) @ up > 0).all():
                return self
        _log.warning(
            "%s: the source is unknown or below the horizon; taking it to be overhead", name
        )
        return replace(self, source_rad=None)


@dataclass(frozen=True)
class _Batches:
    """Observations are made as they are needed, as a night of them is far larger than its file."""

    solutions: Solutions
    array: str
    shell_km: float

    def __iter__(self) -> Iterator[Batch]:
        solutions = self.solutions
        ups = sightline.verticals(solutions.itrf_m)
        for start in range(0, len(solutions.times_s), _BATCH_EPOCHS):
            times_s = solutions.times_s[start : start + _BATCH_EPOCHS]
            sights = np.tile(np.median(ups, axis=0), (len(times_s), 1))
            if solutions.source_rad:
                sights = sightline.towards(solutions.source_rad, times_s)
            pierced = sightline.pierce(ups, sights[:, None], self.shell_km * 1e3)
            slant_tecu = solutions.slant_tecu[start : start + _BATCH_EPOCHS]
            vertical_tecu = slant_tecu * (pierced * sights[:, None]).sum(axis=-1)
            epochs, stations = solved = np.nonzero(np.isfinite(vertical_tecu))
            columns = (stations, times_s[epochs], vertical_tecu[solved])
            places_deg = sightline.places_deg(pierced[solved])
            rows = zip(*(each.tolist() for each in (*columns, *places_deg.T)), strict=True)
            if batch := [
                Observation(
                    self.array,
                    solutions.stations[row],
                    at_s,
                    "dtec_tecu",
                    tecu,
                    lat,
                    lon,
                    self.shell_km,
                )
                for row, at_s, tecu, lat, lon in rows
            ]:
                yield batch
