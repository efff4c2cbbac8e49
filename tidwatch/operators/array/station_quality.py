"""Finds the series that would only harm the array, and names their stations."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from tidwatch.science import geometry
from tidwatch.science.types import Floats, Mask
from tidwatch.stream.health import HARMLESS, REPORT_S, Health, Part, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Silence, Traces

# The least and the most that the F region moves a quantity by, on a carrier.
Limits = Callable[[float | None], tuple[float, float]]

_BLIND = "E layer only"
_STATES = ("ok", "offset", _BLIND, "noisy", "dead", "silent")  # A station has its best carrier's.
_SILENT_S = 1800.0  # Longer than a usual fade; more for a station that reports seldom.
_JUDGED_S = 2 * 3600.0  # Several cycles of most waves, and yet a fault is forgiven the same night.
_STILL_S = 1800.0  # Longer than a slow wave lingers at its crest.
_CHANGE_S = 300.0  # Changes are taken over half the shortest period, where a wave's are largest.
_NOISY_OVER_MEDIAN = 5.0  # A wave's size differs between paths, but by less than this.
_DEAD_UNDER_MEDIAN = 20.0  # So still a trace is a ground wave, or a stuck receiver.
_OFFSET_OVER_MEDIAN = 50.0  # Far beyond any swing, so that only a mistuned receiver is named.


class StationQuality(Operator):
    """Passes traces on with their `faults`, and yields `Health` every ten minutes.

    Where a series stands stiller than the F region ever does, it is blind, and not `present`.
    A carrier's series are judged against each other over the last two hours, so that a wave,
    which moves them all, blames none. An offset is named but is no fault: filters remove it.
    """

    accepts = (Traces, Silence)

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._states: dict[str, str] = {}
        self._faulty: set[tuple[float | None, str]] = set()

    def process(self, record: Traces | Silence) -> Iterator[Traces | Silence | Health]:
        if isinstance(record, Silence):
            yield from (
                Health(Subject(Part.STATION, name), record.time_s, "silent", record.array)
                for name in self._states
            )
            yield record
            return
        sighted = record.present & ~self._still(record)
        if record.time_s % REPORT_S == 0:
            yield from self._judge(record, sighted)
        faults = {name: state for name, state in self._states.items() if state in ("dead", "noisy")}
        for carrier_hz, name in self._faulty:
            if carrier_hz in record.carriers_hz and name in record.stations and name not in faults:
                sighted[record.carriers_hz.index(carrier_hz), record.stations.index(name)] = False
        yield replace(record, present=sighted, faults=faults | record.faults)

    def _still(self, traces: Traces) -> Mask:
        least = np.array([self._limits(each)[0] for each in traces.carriers_hz])
        moved, width = traces.values - traces.values[..., -1:], round(_STILL_S / traces.step_s)
        variance = uniform_filter1d(moved**2, width) - uniform_filter1d(moved, width) ** 2
        return np.asarray(np.abs(variance) < least[:, None, None] ** 2)

    def _judge(self, traces: Traces, sighted: Mask) -> Iterator[Health]:
        judged, apart = round(_JUDGED_S / traces.step_s), round(_CHANGE_S / traces.step_s)
        ages_s = traces.step_s * traces.present[..., ::-1].argmax(axis=-1)
        ages_s[~traces.present.any(axis=-1)] = traces.step_s * traces.present.shape[-1]
        recent = zip(traces.values, traces.present, sighted, strict=True)
        states = np.array(
            [_states(v[:, -judged:], p[:, -judged:], s[:, -judged:], apart) for v, p, s in recent],
            dtype=np.object_,
        )
        self._faulty = {
            (traces.carriers_hz[carrier], traces.stations[row])
            for carrier, row in np.argwhere((states == "dead") | (states == "noisy"))
        }
        states[ages_s > np.maximum(_SILENT_S, 3 * traces.cadences_s)] = "silent"
        states[~traces.present.any(axis=-1)] = "silent"
        self._states = {
            name: traces.faults.get(name, min(own, key=_STATES.index))
            for name, own in zip(traces.stations, states.T, strict=True)
        }
        for (name, state), age_s in zip(self._states.items(), ages_s.min(axis=0), strict=True):
            station = Subject(Part.STATION, name)
            yield Health(station, traces.time_s, state, traces.array, {"age_s": float(age_s)})
        usable = [state in HARMLESS for state in self._states.values()]
        _, positions_m = geometry.layout(traces.places_deg)
        state = "ok" if geometry.spans_a_plane(positions_m[usable]) else _why_blind(sum(usable))
        whole = Subject(Part.ARRAY, traces.array)
        yield Health(whole, traces.time_s, state, traces.array, {"stations": sum(usable)})


def _states(values: Floats, present: Mask, sighted: Mask, apart: int) -> list[str]:
    """Judge one carrier's series, shaped (stations, times). Changes span `apart` samples."""
    states = ["ok"] * len(values)
    changes = np.abs(values[:, apart:] - values[:, :-apart])
    known = present[:, apart:] & present[:, :-apart]
    restless = {}
    for row in np.flatnonzero(known.sum(axis=1) > 4 * apart).tolist():
        if not changes[row, known[row]].any():
            states[row] = "dead"
        elif present[row, -2 * apart :].any() and not sighted[row, -2 * apart :].any():
            states[row] = _BLIND
        else:
            restless[row] = float(np.median(changes[row, known[row]]))
    if len(restless) < 3:
        return states
    usual, levels = float(np.median(list(restless.values()))), values[:, -apart:].mean(axis=1)
    levels -= np.median(levels[list(restless)])
    for row, own in restless.items():
        # The one station that sees a wave is restless too, but smooth from minute to minute.
        rough = np.median(np.abs(np.diff(values[row, present[row]], 2))) > own
        if own * _DEAD_UNDER_MEDIAN < usual:
            states[row] = "dead"
        elif usual and rough and own > _NOISY_OVER_MEDIAN * usual:
            states[row] = "noisy"
        elif usual and abs(levels[row]) > _OFFSET_OVER_MEDIAN * usual:
            states[row] = "offset"
    return states


def _why_blind(stations: int) -> str:
    return "fewer than three usable stations" if stations < 3 else "its stations stand in a line"
