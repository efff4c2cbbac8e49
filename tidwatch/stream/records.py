"""Everything that travels along the graph's edges.

Each record has a ``time_s``: event time, in seconds since 1970 UTC.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Kind = Literal["tid", "simultaneous", "terminator", "disturbed", "candidate"]
Status = Literal["started", "updated", "ended"]
Span = tuple[float, float]  # From one event time to another.

FADING = "fading"  # The flag of an alert whose wave seems to have gone.
REMEMBERED_S = 9 * 86400.0  # How long an event can be corrected: more than late data is followed.


class Record(Protocol):
    """Anything with an event time."""

    @property
    def time_s(self) -> float: ...


@dataclass(frozen=True, slots=True)
class Tick:
    """A beat of a live graph's monotonic clock. Only the time between beats means anything."""

    time_s: float


@dataclass(frozen=True, slots=True)
class Skip:
    """What comes before `time_s` has been searched already. A detector may just take it in."""

    time_s: float


@dataclass(frozen=True, slots=True)
class Silence:
    """Every station of a live array has fallen silent; `time_s` is how far it had got."""

    array: str
    time_s: float


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """Consecutive IQ samples. Sample `i` was taken at ``anchor_s + (first + i) / rate_hz``.

    `data` is complex, shaped (samples,), or (samples, channels) for several carriers or
    antennas; or it is a dongle's raw uint8, shaped (samples, 2).
    """

    anchor_s: float
    first: int
    rate_hz: float
    data: NDArray[Any]

    @property
    def time_s(self) -> float:
        return self.anchor_s + self.first / self.rate_hz


@dataclass(frozen=True, slots=True)
class Gap:
    """Samples that a station should have delivered and did not."""

    station: str
    time_s: float
    duration_s: float
    cause: str


@dataclass(frozen=True, slots=True, eq=False)
class Spectrum:
    """The complex spectrum around one carrier, with phases referred to `time_s`, its centre."""

    carrier_hz: float
    time_s: float
    window_s: float
    offsets_hz: NDArray[np.float64]
    amplitudes: NDArray[np.complex64]


@dataclass(frozen=True, slots=True)
class Doppler:
    """One reading of a carrier. `ground_wave_hz` is its steady line, where it has one."""

    carrier_hz: float
    time_s: float
    doppler_hz: float
    sigma_hz: float
    spread_hz: float
    snr_db: float
    ground_wave_hz: float | None
    delay_s: float


@dataclass(frozen=True, slots=True)
class Column:
    """One column of a station's spectrogram, thinned for display, in dB above the noise."""

    array: str
    station: str
    time_s: float
    first_hz: float
    step_hz: float
    power_db: tuple[int, ...]
    carrier_hz: float | None = None


@dataclass(slots=True, unsafe_hash=True)  # Never changed, but a frozen one is slow to make.
class Observation:
    """One value of `quantity`, sensed at one place: what every instrument reduces to.

    A `reference` measures the transmitter, not the sky. `delay_s` is how long after `time_s`
    the value could first be known. A station has a series for each `carrier_hz`.
    """

    array: str
    station: str
    time_s: float
    quantity: str
    value: float
    lat_deg: float
    lon_deg: float
    alt_km: float | None = None
    sigma: float | None = None
    snr_db: float | None = None
    spread: float | None = None
    reference: bool = False
    delay_s: float = 0.0
    carrier_hz: float | None = None

    def corrected(self, value: float, delay_s: float) -> "Observation":
        """Return a copy, several times as fast as `dataclasses.replace` does."""
        head = self.array, self.station, self.time_s, self.quantity, value
        middle = self.lat_deg, self.lon_deg, self.alt_km, self.sigma, self.snr_db, self.spread
        return Observation(*(*head, *middle, self.reference, delay_s, self.carrier_hz))


@dataclass(frozen=True, slots=True, eq=False)
class Traces:
    """An array's recent past on one time grid, which ends at `time_s`.

    `values` and `present` are shaped (carriers, stations, times), and a quantity without carriers
    has the one carrier None. Values are bridged across gaps so that they can be filtered;
    `present` says which were measured. `faults` names the stations not to be used, and why.
    """

    array: str
    quantity: str
    time_s: float
    step_s: float
    delay_s: float
    carriers_hz: tuple[float | None, ...]
    stations: tuple[str, ...]
    places_deg: tuple[tuple[float, float], ...]
    values: NDArray[np.float64]
    present: NDArray[np.bool_]
    cadences_s: NDArray[np.float64]
    faults: dict[str, str] = field(default_factory=dict)

    def only(self, rows: Sequence[int]) -> "Traces":
        """Return some of the stations, in rising order."""
        if len(rows) == len(self.stations):
            return self
        return replace(
            self,
            stations=tuple(self.stations[row] for row in rows),
            places_deg=tuple(self.places_deg[row] for row in rows),
            values=self.values[:, rows],
            present=self.present[:, rows],
            cadences_s=self.cadences_s[list(rows)],
        )


@dataclass(frozen=True, slots=True)
class Lag:
    """How long after `leader` a station sees the same motion, in the band around `band_s`."""

    array: str
    station: str
    leader: str
    time_s: float
    band_s: float
    lag_s: float
    correlation: float
    steady: bool


@dataclass(frozen=True, slots=True)
class Slowness:
    """The plane wave that best explains the last `window_s` of one band, however poorly.

    `noise_per_day` is how often noise would be this coherent; `zero_lag_per_day` is how often
    simultaneous motion would seem to travel this clearly. `carriers_hz` has the clearest first.
    """

    array: str
    time_s: float
    band_s: float
    window_s: float
    stations: tuple[str, ...]
    east_s_m: float
    north_s_m: float
    period_s: float
    coherence: float
    noise_per_day: float
    zero_lag_per_day: float
    carriers_hz: tuple[float | None, ...] = (None,)


@dataclass(frozen=True, slots=True)
class Event:
    """A disturbance as known at `time_s`. The fields are described in docs/formats.md."""

    id: str
    time_s: float
    status: Status
    kind: Kind
    array: str
    instrument: str
    stations: tuple[str, ...]
    start_s: float
    detected_at_s: float
    end_s: float | None = None
    scale: Literal["medium", "large"] | None = None
    speed_m_s: float | None = None
    speed_interval_m_s: tuple[float, float | None] | None = None
    azimuth_deg: float | None = None
    azimuth_error_deg: float | None = None
    period_s: float | None = None
    wavelength_km: float | None = None
    amplitude: float | None = None
    unit: str | None = None
    coherence: float | None = None
    false_alarms_per_day: float | None = None
    flags: tuple[str, ...] = ()
    # Further fields of the public form, which only some detectors can give.
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def is_alert(self) -> bool:
        """Whether it is a TID, and no weaker than the user cares about."""
        return self.kind == "tid" and "below_floor" not in self.flags


@dataclass(frozen=True, slots=True)
class Candidate:
    """What came closest to an alert of late. The `event`'s details say why it was rejected."""

    array: str
    time_s: float
    event: Event

    @property
    def id(self) -> str:
        return self.event.id


@dataclass(frozen=True, slots=True)
class WaveState:
    """A wave as all its events show it, in the form of an `event` that has the wave's id."""

    event: Event

    @property
    def id(self) -> str:
        return self.event.id

    @property
    def status(self) -> Status:
        return self.event.status

    @property
    def time_s(self) -> float:
        return self.event.time_s


@dataclass(frozen=True, slots=True)
class Sensitivity:
    """The `amplitude` at which nine in ten waves would alert, in the noise since `start_s`.

    It holds for four cycles of `period_s`, in any direction, between the two `speeds_m_s`. Of
    several carriers, each is judged alone, on the `stations` that hear it.
    """

    array: str
    time_s: float
    start_s: float
    period_s: float
    amplitude: float
    speeds_m_s: tuple[float, float]
    carrier_hz: float | None = None
    stations: int = 1
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Receipt:
    """Follows a batch whose source wants to know when it is `stored`. Any thread may call that."""

    time_s: float
    stored: Callable[[], object]
