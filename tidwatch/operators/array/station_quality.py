"""Finds the stations that would only harm the array, and names them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tidwatch.science.geometry import spans_a_plane
from tidwatch.stream.health import REPORT_S, Health, Part, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Silence, Traces

_SILENT_S = 1800.0  # Longer than a usual fade; more for a station that reports seldom.
_JUDGED_S = 2 * 3600.0  # Several cycles of most waves, and yet a fault is forgiven the same night.
_CHANGE_S = 300.0  # Changes are taken over half the shortest period, where a wave's are largest.
_NOISY_OVER_MEDIAN = 5.0  # A wave's size differs between paths, but by less than this.
_DEAD_UNDER_MEDIAN = 20.0  # So still a trace is a ground wave, or a stuck receiver.
_OFFSET_OVER_MEDIAN = 50.0  # Far beyond any swing, so that only a mistuned receiver is named.


class StationQuality(Operator):
    """Passes traces on with their `faults`, and yields `Health` every ten minutes.

    Stations are judged against each other over the last two hours, so that a wave, which moves
    them all, blames none. An offset is named but is no fault: the band-pass removes it.
    """

    accepts = (Traces, Silence)

    def __init__(self) -> None:
        self._states: dict[str, str] = {}

    def process(self, record: Traces | Silence) -> Iterator[Traces | Silence | Health]:
        if isinstance(record, Silence):
            yield from (
                Health(Subject(Part.STATION, name), record.time_s, "silent", record.array)
                for name in self._states
            )
            yield record
            return
        if record.time_s % REPORT_S == 0:
            yield from self._judge(record)
        faults = {name: state for name, state in self._states.items() if state in ("dead", "noisy")}
        yield replace(record, faults=faults | record.faults)

    def _judge(self, traces: Traces) -> Iterator[Health]:
        judged, apart = round(_JUDGED_S / traces.step_s), round(_CHANGE_S / traces.step_s)
        values, present = traces.values[:, -judged:], traces.present[:, -judged:]
        changes = np.abs(values[:, apart:] - values[:, :-apart])
        known = present[:, apart:] & present[:, :-apart]
        rows = np.flatnonzero(known.sum(axis=1) > judged / 6)
        restless = np.array([np.median(changes[row, known[row]]) for row in rows])
        self._states = dict.fromkeys(traces.stations, "ok")
        if len(rows) >= 3:
            usual, levels = np.median(restless), values[rows, -apart:].mean(axis=1)
            for row, own, offset in zip(rows, restless, levels - np.median(levels), strict=True):
                self._states[traces.stations[row]] = _state(own, usual, offset)
        for row in rows:
            if not changes[row, known[row]].any():
                self._states[traces.stations[row]] = "dead"
        ages_s = traces.step_s * (traces.present[:, ::-1].argmax(axis=1))
        ages_s[~traces.present.any(axis=1)] = traces.step_s * traces.present.shape[1]
        limits_s = np.maximum(_SILENT_S, 3 * traces.cadences_s)
        for name, age_s, limit_s in zip(traces.stations, ages_s.tolist(), limits_s, strict=True):
            state = traces.faults.get(name, "silent" if age_s > limit_s else self._states[name])
            self._states[name] = state
            yield Health(
                Subject(Part.STATION, name), traces.time_s, state, traces.array, {"age_s": age_s}
            )
        usable = [state in ("ok", "offset") for state in self._states.values()]
        state = "ok" if spans_a_plane(traces.positions_m[usable]) else _why_blind(sum(usable))
        whole = Subject(Part.ARRAY, traces.array)
        yield Health(whole, traces.time_s, state, traces.array, {"stations": sum(usable)})


def _state(restless: float, usual: float, offset: float) -> str:
    if restless * _DEAD_UNDER_MEDIAN < usual:
        return "dead"
    if usual and restless > _NOISY_OVER_MEDIAN * usual:
        return "noisy"
    return "offset" if usual and abs(offset) > _OFFSET_OVER_MEDIAN * usual else "ok"


def _why_blind(stations: int) -> str:
    return "fewer than three usable stations" if stations < 3 else "its stations stand in a line"
