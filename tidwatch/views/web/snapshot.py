"""One array over one span of time, read from the store into arrays that can be drawn."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from tidwatch.science import geometry
from tidwatch.science.types import Floats
from tidwatch.store.log import Store
from tidwatch.stream.quantity import Quantity, quantities
from tidwatch.stream.records import Column, Event, Observation
from tidwatch.views.trace import Trace

STEPS = 360  # Across a snapshot, as a rule. Denser observations are thinned.
FEATURED = 7  # The stations that get a plot and a colour of their own.

_BLURS = np.array([0.07, 0.45])  # In periods. The band-pass is the difference of two blurs.


@dataclass(frozen=True, eq=False)
class Station(Trace):
    """A trace with its observations. Of profiles, it is that at the array's usual height."""

    rows: Sequence[Observation]

    def place_deg(self, time_s: float) -> geometry.Place:
        """Return the point sensed at a time: a line of sight moves."""
        times_s, lats_deg, lons_deg = zip(
            *((row.time_s, row.lat_deg, row.lon_deg) for row in self.rows), strict=True
        )
        lon_deg = np.interp(time_s, times_s, np.unwrap(lons_deg, period=360))
        return float(np.interp(time_s, times_s, lats_deg)), float(lon_deg)

    @property
    def reference(self) -> bool:
        return self.rows[-1].reference

    @property
    def has_profiles(self) -> bool:
        return len(self.rows) > len(self.times_s)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The stations of an array that measured `quantity` during `span_s`. Values are as shown.

    It holds the `series` of every carrier, and shows those of `carrier_hz`.
    """

    quantity: Quantity
    span_s: tuple[float, float]
    series: Sequence[Station]
    steps: int
    carrier_hz: float | None = None

    @classmethod
    def read(
        cls,
        store: Store,
        array: str,
        span_s: tuple[float, float],
        unit: str | None = None,
        steps: int = STEPS,
    ) -> Self | None:
        """Read the array's commonest quantity, of one `unit` if given; None if there is none."""
        every_s = (span_s[1] - span_s[0]) / steps
        rows = store.between(Observation, *span_s, array=array, every_s=every_s)
        counts = Counter(
            row.quantity for row in rows if unit in (None, quantities()[row.quantity].unit)
        )
        if not counts:
            return None
        [(quantity, _)] = counts.most_common(1)
        observed, columns = defaultdict(list), defaultdict(list)
        for row in rows:
            if row.quantity == quantity:
                observed[row.station, row.carrier_hz or 0.0].append(row)
        for column in store.between(Column, *span_s, array=array, every_s=every_s):
            columns[column.station, column.carrier_hz or 0.0].append(column)
        level_km = float(np.median([row.alt_km or 0.0 for row in rows]))
        shown = quantities()[quantity]
        scale = 1000**shown.shown_in_thousandths
        series = [
            Station(key[0], key[1] or None, columns[key], *_trace(own, level_km, scale), own)
            for key, own in sorted(observed.items())
        ]
        return cls(shown, span_s, series, steps).on(())

    @property
    def carriers_hz(self) -> list[float]:
        return sorted({each.carrier_hz for each in self.series if each.carrier_hz})

    def on(self, wanted_hz: Collection[float]) -> Self:
        """Show the carrier that most stations hear well, among the wanted if it has any."""
        enough = max(len(each.times_s) for each in self.series) / 2
        heard = Counter(each.carrier_hz for each in self.series if len(each.times_s) >= enough)
        choices_hz = [hz for hz in self.carriers_hz if hz in wanted_hz] or self.carriers_hz
        return replace(self, carrier_hz=max(choices_hz, key=lambda hz: heard[hz], default=None))

    @cached_property
    def stations(self) -> list[Station]:
        """Each station on the carrier shown, or else on an unknown one."""
        shown = (each for each in self.series if each.carrier_hz in (None, self.carrier_hz))
        return list({each.name: each for each in shown}.values())

    @property
    def unit(self) -> str:
        return "m" * self.quantity.shown_in_thousandths + self.quantity.unit

    @property
    def title(self) -> str:
        return f"{self.quantity.label}, {self.unit}"

    @property
    def first_s(self) -> float:
        return float(min(each.times_s[0] for each in self.series))

    @property
    def grid_s(self) -> Floats:
        return np.linspace(*self.span_s, self.steps)

    @cached_property
    def elements(self) -> list[Station]:
        """The stations that sense the sky."""
        return [each for each in self.stations if not each.reference] or list(self.stations)

    @cached_property
    def _places_deg(self) -> dict[Station, geometry.Place]:
        middle_s = float(np.median(np.concatenate([each.times_s for each in self.stations])))
        return {each: each.place_deg(middle_s) for each in self.stations}

    @cached_property
    def centre_deg(self) -> geometry.Place:
        return geometry.centre([self._places_deg[each] for each in self.elements])

    def positions_m(self, stations: Sequence[Station]) -> Floats:
        """Return metres east and north of the array's centre."""
        return geometry.project([self._places_deg[each] for each in stations], self.centre_deg)

    def among(self, names: Collection[str]) -> list[Station]:
        """Return the named elements, or all of them if that leaves fewer than three."""
        named = [each for each in self.elements if each.name in names]
        return named if len(named) >= 3 else self.elements

    @cached_property
    def featured(self) -> list[Station]:
        """Every station of a small array; of a large one, well-observed ones far apart."""
        if len(self.elements) <= FEATURED:
            references = [each for each in self.stations if each not in self.elements]
            return [*self.elements, *references][:FEATURED]
        usual = np.median(sorted(len(each.times_s) for each in self.elements)[-2 * FEATURED :])
        sound = [e for e in self.elements if len(e.times_s) >= 0.8 * usual and np.ptp(e.values)]
        sound = sound or self.elements
        positions_m = self.positions_m(sound)
        apart_m, chosen = np.hypot(*positions_m.T), set()
        for _ in range(FEATURED - 1):
            chosen.add(farthest := int(apart_m.argmax()))
            apart_m = np.minimum(apart_m, np.hypot(*(positions_m - positions_m[farthest]).T))
        return [sound[index] for index in sorted(chosen)]

    def colour(self, name: str) -> str:
        """Return the class that gives a station its colour."""
        names = [each.name for each in self.featured]
        return f"c{names.index(name)}" if name in names else "other"

    def filtered(self, stations: Sequence[Station], period_s: float) -> Floats:
        """Return traces on the grid, band-passed around a period, with NaN in gaps."""
        return self.band_pass(np.array([each.on(self.grid_s) for each in stations]), period_s)

    def band_pass(self, values: Floats, period_s: float) -> Floats:
        """Filter rows that lie on the grid, with a gain of 1 at `period_s` and no delay."""
        period = period_s * (self.steps - 1) / (self.span_s[1] - self.span_s[0])
        narrow, wide = np.exp(-2 * (np.pi * _BLURS) ** 2)
        passed = np.full_like(values, np.nan)
        for row, out in zip(values, passed, strict=True):
            if (known := np.flatnonzero(np.isfinite(row))).size:
                inside = np.arange(known[0], known[-1] + 1)
                whole = np.interp(inside, known, row[known])
                # A blur mirrors the ends, where a curved trend would then pass for a wave.
                degree = min(3, 1 + int(len(inside) / period / 2), len(inside) // 2)
                basis = np.vander(np.linspace(-1, 1, len(inside)), degree + 1)
                whole -= basis @ np.linalg.lstsq(basis, whole)[0]
                smooth, trend = (ndimage.gaussian_filter1d(whole, each) for each in period * _BLURS)
                out[known] = (smooth - trend)[known - known[0]] / (narrow - wide)
        return passed


def extent_s(event: Event) -> tuple[float, float]:
    """Return when an event began, and when it ended or was last known to go on."""
    return event.start_s, event.end_s or event.time_s


def slowness_of(event: Event | None) -> Floats | None:
    """Return an event's slowness, if it travels."""
    if event is None or not event.speed_m_s or event.azimuth_deg is None:
        return None
    return geometry.slowness(event.speed_m_s, event.azimuth_deg)


def _trace(rows: Sequence[Observation], level_km: float, scale: float) -> tuple[Floats, Floats]:
    nearest_last = sorted(rows, key=lambda row: (row.time_s, -abs((row.alt_km or 0) - level_km)))
    values = {row.time_s: row.value for row in nearest_last}
    return np.array(list(values)), scale * np.array(list(values.values()))
