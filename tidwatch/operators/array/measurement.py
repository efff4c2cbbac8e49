"""Measures a wave in an array's traces, and words the result as an event."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from tidwatch.operators import describe
from tidwatch.science import geometry
from tidwatch.science.array import packet
from tidwatch.science.array.neighbourhoods import neighbourhoods
from tidwatch.science.array.window import Window
from tidwatch.science.types import Floats
from tidwatch.stream.records import Event, Slowness, Traces

_PERIODS_S = (480.0, 14400.0)  # The bands searched, and the skirts of the outer two.
_TERMINATOR_SLANT_DEG = 10, 30  # Allowed beyond the usual: its waves lean, and errors add.


@dataclass(frozen=True, slots=True)
class Measurement:
    """A packet `found` in a neighbourhood's `traces`. It indexes `names` and `carriers_hz`."""

    found: packet.Packet
    traces: Traces
    names: list[str]
    carriers_hz: list[float | None]

    @classmethod
    def of(
        cls,
        traces: Traces,
        best: Slowness,
        slowness_s_m: Floats,
        periods_s: Sequence[float],
        seen_s: tuple[float, float],
    ) -> Self | None:
        """Measure a wave that was seen between two times, and `best` in one window."""
        traces = _neighbourhood_of(best, traces)
        step_s, present = traces.step_s, np.any(traces.present, axis=0)
        earliest, latest, start, end = (
            max(0, round((time_s - _origin_s(traces)) / step_s))
            for time_s in (*seen_s, best.time_s - best.window_s, best.time_s)
        )
        attends = present[:, earliest : latest + 1].mean(axis=1) > 0.4
        attends &= present[:, start : end + 1].mean(axis=1) > 0.25
        attends &= 2.5 * traces.cadences_s < periods_s[0]
        rows = [
            row
            for row, name in enumerate(traces.stations)
            if name in best.stations or (attends[row] and name not in traces.faults)
        ]
        _, positions_m = geometry.layout(traces.places_deg)
        if not geometry.spans_a_plane(positions_m[rows]):
            return None
        carriers_hz = sorted(traces.carriers_hz, key=lambda hz: hz != best.carriers_hz[0])
        windows = [
            Window(traces.values[each], traces.present[each], positions_m, step_s).only(rows)
            for each in map(traces.carriers_hz.index, carriers_hz)
        ]
        shortest_s = max(_PERIODS_S[0], 3.2 * float(np.median(traces.cadences_s[rows])))
        periods = list(dict.fromkeys(np.clip(periods_s, shortest_s, _PERIODS_S[1]) / step_s))
        found = packet.measure(windows, slowness_s_m, periods, slice(start, end + 1), earliest)
        names = [traces.stations[row] for row in rows]
        return cls(found, traces, names, carriers_hz) if found else None

    @property
    def centre_deg(self) -> geometry.Place:
        return geometry.layout(self.traces.places_deg)[0]

    @property
    def span_s(self) -> tuple[float, float]:
        origin_s, step_s = _origin_s(self.traces), self.traces.step_s
        return origin_s + self.found.first * step_s, origin_s + self.found.last * step_s

    def follows_terminator(self, times_s: Sequence[float]) -> bool:
        """What does so finds the Sun alike at every station, so the centre stands for them all."""
        error_deg = np.clip(self.found.velocity.azimuth_error_deg or 0, *_TERMINATOR_SLANT_DEG)
        error = math.sin(math.radians(error_deg))
        return describe.follows_terminator(self.centre_deg, times_s, self.found.slowness_s_m, error)

    def motion(self, **fields: Any) -> Event:
        """Return the event with nothing said of its travel. `fields` are those of its history."""
        found, traces = self.found, self.traces
        used = tuple(self.names[each] for each in found.stations)
        absent = (name for name in traces.stations if name not in used)
        left_out = {name: traces.faults.get(name, "silent") for name in absent}
        if found.left_out is not None:
            late = found.left_out_lag
            shifted = late is not None and abs(late) > found.period / 25
            why = f"clock: {late * traces.step_s:+.0f} s" if late and shifted else "disagrees"
            left_out[self.names[found.left_out]] = why
        used_hz = filter(None, {self.carriers_hz[each] for each in (0, *found.carriers)})
        return describe.draft(
            time_s=traces.time_s + traces.delay_s,
            kind="simultaneous",
            array=traces.array,
            stations=used,
            period_s=found.period * traces.step_s,
            amplitude=found.amplitude,
            coherence=found.coherence,
            flags=tuple(f"left_out:{name}" for name in left_out),
            details={
                **describe.place(self.centre_deg),
                "period_p_value": max(found.period_p_value, 1e-9),
                "left_out": left_out,
                "carriers_hz": sorted(used_hz) or None,
                "amplitude_carrier_hz": self.carriers_hz[0],
            },
            **fields,
        )

    def with_velocity(self, motion: Event, watch_points: Mapping[str, geometry.Place]) -> Event:
        """Add how the wave travels."""
        found, velocity = self.found, self.found.velocity
        checks = {
            name: asdict(each) if each and math.isfinite(each.speed_m_s) else None
            for name, each in found.cross_checks().items()
        }
        slowness_s_m = geometry.slowness(velocity.speed_m_s, velocity.azimuth_deg)
        arrivals = describe.arrivals(watch_points, self.centre_deg, motion.start_s, slowness_s_m)
        doubts = {
            "ambiguous": found.ambiguous,
            "three_stations": len(motion.stations) == 3,
            "common_motion": found.under_common_motion,
        }
        return replace(
            motion,
            **asdict(velocity),
            wavelength_km=velocity.speed_m_s * found.period * self.traces.step_s / 1e3,
            flags=(*(flag for flag, raised in doubts.items() if raised), *motion.flags),
            details={**motion.details, "cross_checks": checks, "arrivals": arrivals},
        )


def _origin_s(traces: Traces) -> float:
    return traces.time_s - traces.step_s * int(traces.values.shape[-1] - 1)


def _neighbourhood_of(fit: Slowness, traces: Traces) -> Traces:
    """Return the traces of the neighbourhood whose search is most like a fit's."""
    rows = {row for row, name in enumerate(traces.stations) if name in fit.stations}
    parts = neighbourhoods(traces.places_deg)
    return traces.only(min(parts, key=lambda each: len(rows ^ set(each.searched))).measured)
