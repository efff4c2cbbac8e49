"""What the steps hand each other. None of it is stored.

A *scan* is unbroken data from one pointing. A `Silence` between these records says that no
more is coming for now: each step gives up what it holds back.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from tidwatch.science.lofar.differential import Coefficients
from tidwatch.science.types import Floats, Mask

FRAME_S = 120.0  # Two of the shortest periods; a shorter frame adds work and little speed.
VALUE, TIME, LAT, LON = range(4)


@dataclass(frozen=True, slots=True, eq=False)
class Epochs:
    """Consecutive columns of one time grid, as known at `time_s`.

    `layers` is shaped (4, stations, columns): the mean value, time, latitude and longitude in
    each bin, or NaN. Column `i` is centred on ``(first + i + 0.5) * step_s``; the scan began
    with column `since`. `sigmas` and `positions_m` give the noise and the rough place of each
    usable station, and `faults` names the others.
    """

    array: str
    time_s: float
    step_s: float
    since: int
    first: int
    alt_km: float
    stations: tuple[str, ...]
    layers: Floats
    sigmas: dict[str, float] = field(default_factory=dict)
    positions_m: dict[str, Floats] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def stop(self) -> int:
        return self.first + int(self.layers.shape[2])

    def from_column(self, first: int) -> Self:
        """Return the columns from `first` on."""
        first = max(first, self.first)
        return replace(self, first=first, layers=self.layers[:, :, first - self.first :])

    def after(self, past: Self | None, keep_s: float) -> Self:
        """Return these columns with the last `keep_s` of their scan's `past` in front."""
        if past is None or (past.since, past.step_s) != (self.since, self.step_s):
            return self
        kept = past.layers[:, :, -round(keep_s / self.step_s) :]
        width, stations = kept.shape[2], self.stations
        if past.stations == stations:
            layers = np.concatenate([kept, self.layers], axis=2)
        else:
            heard = np.flatnonzero(np.isfinite(kept[TIME]).any(axis=1))
            stations = tuple(sorted({*stations, *(past.stations[row] for row in heard)}))
            layers = np.full((4, len(stations), width + self.layers.shape[2]), np.nan)
            layers[:, [stations.index(past.stations[i]) for i in heard], :width] = kept[:, heard]
            layers[:, [stations.index(name) for name in self.stations], width:] = self.layers
        return replace(self, first=self.first - width, stations=stations, layers=layers)


@dataclass(frozen=True, slots=True, eq=False)
class Cells:
    """Places in the wavelet spectrum that stand out of the noise, and share their stations.

    `coefficients` and `later`, which is `step_s` later, are shaped (cells, stations). Their noise
    is `sigmas`, by station, times `gains`, by cell. Positions are east and north of `centres_deg`
    at the height sensed, and `drifts_m_s` is how that centre moves. `remote` marks the stations
    outside the array's core.
    """

    time_s: float
    step_s: float
    stations: tuple[str, ...]
    sigmas: Floats
    remote: Mask
    times_s: Floats
    tuned_s: Floats
    gains: Floats
    coefficients: Coefficients
    later: Coefficients
    positions_m: Floats
    centres_deg: Floats
    drifts_m_s: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Fits:
    """Plane waves, one to a row of each array, as known at `time_s`.

    `tuned_s` is the wavelet's period and `period_s` the wave's. `errors` holds one standard
    deviation of the wave vector, along and across it, as a share of its length.
    """

    time_s: float
    stations: tuple[str, ...]
    aperture_m: float
    times_s: Floats
    tuned_s: Floats
    period_s: Floats
    wave_vector: Floats
    errors: Floats
    amplitude: Floats
    coherence: Floats
    evidence: Floats
    centres_deg: Floats
    drifts_m_s: Floats

    @property
    def slowness_s_m(self) -> Floats:
        return self.wave_vector * self.period_s[:, None] / (2 * np.pi)

    @property
    def strength(self) -> Floats:
        """Amplitude over speed. Of a long wave, that is known far better than either."""
        return np.asarray(self.amplitude * np.linalg.norm(self.slowness_s_m, axis=1))

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, rows: Any) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def after(self, past: Self | None) -> Self:
        """Return these rows with those of `past` in front."""
        parts = (self,) if past is None else (past, self)
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS
        }
        stations = tuple(sorted({name for part in parts for name in part.stations}))
        return replace(self, stations=stations, **joined)


_COLUMNS = [each.name for each in fields(Fits)][3:]


@dataclass(frozen=True, slots=True, eq=False)
class Searched:
    """Closes a frame: the spectrum of `span_s` has been searched as far as it can be by now.

    Cells lie at the periods `tuned_s`, each at multiples of its one of `strides_s`. A `final`
    search went right up to the cone of influence.
    """

    array: str
    time_s: float
    span_s: tuple[float, float]
    final: bool
    alt_km: float
    tuned_s: Floats
    strides_s: Floats
    faults: dict[str, str]
