"""What the detector is compared with: the paper's automatic recipe, and an oracle."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

import tidwatch
from tidwatch.science import geometry
from tidwatch.sim.ionosphere import Wave
from tidwatch.stream.records import Observation

STEP_S = 33.5
_WINDOW = round(55 * 60 / STEP_S)


@dataclass(frozen=True)
class Detection:
    """A velocity, when it could be announced, and the coherence behind it."""

    detected_at_s: float
    speed_m_s: float
    azimuth_deg: float
    coherence: float = 1.0


@dataclass(frozen=True)
class Night:
    """Traces on one grid, rid of outliers, and which of their values were measured."""

    times_s: np.ndarray
    traces: np.ndarray
    present: np.ndarray
    positions_m: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[Observation]) -> "Night":
        times_s = np.arange(rows[0].time_s, rows[-1].time_s, STEP_S)
        places_deg = {row.station: (row.lat_deg, row.lon_deg) for row in rows}
        traces, present = [], []
        for station in places_deg:
            own_s, values = np.array([(r.time_s, r.value) for r in rows if r.station == station]).T
            kept = np.abs(values - ndimage.median_filter(values, 5)) < 0.1
            traces.append(np.interp(times_s, own_s[kept], values[kept]))
            spacings_s = np.diff(own_s, prepend=-np.inf, append=np.inf)
            present.append(spacings_s[np.searchsorted(own_s, times_s)] < 300)
        positions_m = geometry.layout(tuple(places_deg.values()))[1]
        return cls(times_s, np.array(traces), np.array(present), positions_m)


def paper_detections(night: Night) -> Iterator[Detection]:
    """Map consecutive 55-minute windows, as Trop et al. (2025); the threshold is the caller's."""
    for end in range(_WINDOW, len(night.times_s) + 1, _WINDOW):
        traces = signal.detrend(night.traces[:, end - _WINDOW : end])
        found = tidwatch.slowness_map(traces, night.positions_m, STEP_S)
        if velocity := found.velocity():
            yield Detection(
                night.times_s[end - 1],
                velocity.speed_m_s,
                velocity.azimuth_deg,
                found.coherence.max(),
            )


def oracle(night: Night, wave: Wave) -> Detection:
    """Fit each station's phase by least squares, told the wave's time, period and envelope."""
    whitened = np.diff(night.traces, axis=1)
    known = night.present[:, 1:] & night.present[:, :-1]
    true_s = night.positions_m @ geometry.slowness(wave.speed_m_s, wave.azimuth_deg)
    arrivals_s = []
    for row, inside, delay_s in zip(whitened, known, true_s, strict=True):
        cycle = (night.times_s - delay_s - wave.start_s) / wave.period_s
        grown = np.clip(np.minimum(cycle, wave.cycles - cycle) / wave.ramp_cycles, 0, 1)
        model = np.diff(np.sin(np.pi / 2 * grown) ** 2 * np.exp(2j * np.pi * cycle))[inside]
        cosine, sine = np.linalg.lstsq(np.column_stack([model.real, model.imag]), row[inside])[0]
        arrivals_s.append(complex(cosine, sine))
    turns = np.angle(np.array(arrivals_s) / np.sum(arrivals_s)) / (2 * np.pi)
    design = np.column_stack([night.positions_m, np.ones(len(turns))])
    slowness_s_m = np.linalg.lstsq(design, true_s + turns * wave.period_s)[0][:2]
    return Detection(wave.end_s, *geometry.velocity(slowness_s_m))
