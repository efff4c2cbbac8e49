"""When each station of a replayed array was of use, and when the array was blind."""

import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.types import Floats, Mask
from tidwatch.stream.health import HARMLESS, Health, Part, Subject
from tidwatch.stream.records import Observation, Span
from tidwatch.views.summary import Blind, Use

_STEP_S, _MOST_STEPS = 60.0, 20_000  # A longer replay is judged more coarsely.
_BRIDGED_S, _BRIDGED_CADENCES = 300.0, 2.5  # A shorter hole is no loss to any detector.
_FINEST_S = 20.0  # Closer observations, such as a profile's or other carriers', say no more.
_WORDS = {3: "three", 6: "six"}


class Usage:
    """Keeps the times of one array's observations, and each change of its health."""

    def __init__(self) -> None:
        self.places_deg: dict[str, geometry.Place] = {}
        self._times_s: dict[str, array.array[float]] = defaultdict(lambda: array.array("d"))
        self._changes: dict[Subject, list[tuple[float, str]]] = defaultdict(list)

    def observe(self, row: Observation) -> None:
        """Take note of an observation of the sky."""
        times_s = self._times_s[row.station]
        if not times_s or abs(row.time_s - times_s[-1]) >= _FINEST_S:
            times_s.append(row.time_s)
            self.places_deg[row.station] = row.lat_deg, row.lon_deg

    def note(self, health: Health) -> None:
        """Take note of a report. That a station is silent, its observations show sooner."""
        state = "" if health.state in (*HARMLESS, "silent") else health.state
        changes = self._changes[health.subject]
        if not changes or changes[-1][1] != state:
            changes.append((health.time_s, state))

    @property
    def ends_s(self) -> list[float]:
        """When each station was first and last heard."""
        return [end(times_s) for times_s in self._times_s.values() for end in (min, max)]

    def judge(
        self, span_s: Span, fewest: int, absences: Mapping[str, str]
    ) -> tuple[dict[str, Use], list[Blind]]:
        """Return each station's use, and the blind spans. `absences` word a station's holes."""
        steps = min(max(round((span_s[1] - span_s[0]) / _STEP_S), 1), _MOST_STEPS)
        edges_s = np.linspace(*span_s, steps + 1)
        grid_s, usable, uses = (edges_s[1:] + edges_s[:-1]) / 2, np.zeros(steps), {}
        for name in sorted(self._times_s):
            heard, losses = _heard(np.sort(self._times_s[name]), grid_s), Counter[str]()
            used, unexplained = heard.copy(), ~heard
            for state, during in self._faults(Subject(Part.STATION, name), grid_s):
                losses[state] += int((during & heard).sum())
                used &= ~during
            for state, during in self._faults(Subject(Part.LINK, name), grid_s):
                losses[state] += int((during & ~heard).sum())
                unexplained &= ~during
            losses[absences[name]] += int(unexplained.sum())
            reason = None if used.all() else losses.most_common(1)[0][0]
            uses[name] = Use(float(used.mean()), reason)
            usable += used
        why = np.full(steps, "", np.object_)
        for subject in (each for each in self._changes if each.is_array):
            for state, during in self._faults(subject, grid_s):
                why[during] = state
        why[usable < fewest] = f"fewer than {in_words(fewest)} usable stations"
        runs = np.flatnonzero(np.diff(why != "", prepend=False, append=False)).reshape(-1, 2)
        return uses, [
            Blind(edges_s[first], edges_s[last], Counter(why[first:last]).most_common(1)[0][0])
            for first, last in runs
        ]

    def _faults(self, subject: Subject, grid_s: Floats) -> Iterator[tuple[str, Mask]]:
        """Yield each bad state and when it stood. The first report speaks for what came before."""
        if changes := sorted(self._changes.get(subject, ())):
            times_s, states = map(np.array, zip(*changes, strict=True))
            latest = (np.searchsorted(times_s, grid_s, "right") - 1).clip(0)
            for state in sorted(set(states.tolist()) - {""}):
                yield state, (states == state)[latest]


def in_words(count: int) -> str:
    """Return a small number as a sentence has it."""
    return _WORDS.get(count, str(count))


def _heard(times_s: Floats, grid_s: Floats) -> Mask:
    cadence_s = np.median(np.diff(times_s)) if len(times_s) > 1 else 0.0
    reach_s = max(_BRIDGED_S, _BRIDGED_CADENCES * min(float(cadence_s), 3600.0)) / 2
    before, after = (np.searchsorted(times_s, grid_s + each) for each in (-reach_s, reach_s))
    return np.asarray(after > before)
