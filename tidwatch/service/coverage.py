"""What a replay had to work with, so that "no events" never passes for a quiet sky."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.instruments.base import Instrument, instruments
from tidwatch.science import geometry
from tidwatch.stream.feed import Feed
from tidwatch.stream.health import Health, Subject
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import Event, Observation, Record

log = logging.getLogger(__name__)

_BREAK_S = 3600.0  # The longest outage that an event outlives.
_HARMLESS = ("ok", "offset")
_LISTED = 12  # Names or lines in one message, so that a large array does not fill the screen.
_WORDS = {3: "three", 6: "six"}


@dataclass
class _Station:
    place_deg: geometry.Place
    spans_s: list[list[float]] = field(default_factory=list)


class Troubles:
    """Counts the states of each subject of `Health`."""

    def __init__(self) -> None:
        self._states: dict[tuple[Subject, str], Counter[str]] = defaultdict(Counter)

    def see(self, health: Health) -> None:
        """Take note of a report."""
        self._states[health.subject, health.array or ""][health.state] += 1

    def lines(self) -> list[str]:
        """Return each subject's commonest trouble, and how many of its reports had it."""
        lines = []
        for (subject, _), states in sorted(self._states.items()):
            bad = [(count, state) for state, count in states.items() if state not in _HARMLESS]
            if bad:
                count, state = max(bad)
                lines.append(f"{subject}: {state} ({count} of {states.total()} reports)")
        return lines

    def warn(self) -> None:
        """Log the troubles."""
        lines = self.lines()
        for line in lines[:_LISTED]:
            log.warning("%s", line)
        if lines[_LISTED:]:
            log.warning("%d more stations had trouble", len(lines) - _LISTED)


class Coverage:
    """Watches a replay's records. It keeps the events, and who was heard where and when."""

    def __init__(self, feeds: Sequence[Feed], arrays: Sequence[Array]) -> None:
        self._arrays = [array for array in arrays if array.detect]
        self._excluded = {name for array in arrays for name in array.exclude}
        self._radios = {feed.radio.station for feed in feeds if feed.radio}
        self._stations: dict[str, dict[str, _Station]] = defaultdict(dict)
        self._instruments: dict[str, Instrument] = {}  # By array.
        self._heard: set[str] = set()
        self._carriers_hz: dict[str, set[float | None]] = defaultdict(set)  # By array.
        self._events: dict[str, Event] = {}
        self._troubles = Troubles()
        # The feeds that are worth running.
        self.feeds = [f for f in feeds if not (f.radio and f.radio.station in self._excluded)]
        if all(feed.radio for feed in feeds) and not any(
            a.transmitters or a.model_extra for a in arrays
        ):
            self._check_exclusions()  # Every name is known already, and a replay may be long.

    @property
    def events(self) -> list[Event]:
        """Each event in its latest state, in the order of detection."""
        return sorted(self._events.values(), key=lambda event: event.detected_at_s)

    def see(self, record: Record) -> None:
        """Take note of a record."""
        if isinstance(record, Event):
            self._events[record.id] = record
        elif isinstance(record, Health):
            self._troubles.see(record)
        elif isinstance(record, Observation):
            self._heard.add(record.station)
            if not (record.reference or record.station in self._excluded):
                self._observe(record)

    def _observe(self, record: Observation) -> None:
        self._carriers_hz[record.array].add(record.carrier_hz)
        stations = self._stations[record.array]
        if record.station not in stations:
            stations[record.station] = _Station((record.lat_deg, record.lon_deg))
            self._instruments[record.array] = instruments()[record.quantity]
        spans_s = stations[record.station].spans_s
        if spans_s and spans_s[-1][0] <= record.time_s <= spans_s[-1][1] + _BREAK_S:
            spans_s[-1][1] = max(spans_s[-1][1], record.time_s)
        else:
            spans_s.append([record.time_s, record.time_s])

    def conclude(self) -> None:
        """Log what hampered the search. Refuse input that could never have had an event."""
        self._check_exclusions()
        found = {event.array for event in self._events.values()}
        quiet = [array.name for array in self._arrays if array.name not in found]
        faults = {name: fault for name in quiet if (fault := self._fault(name))}
        notes = [f"no carrier was heard at {_listed(deaf)}"] if (deaf := self._deaf()) else []
        notes += self._unheard()
        if faults and len(faults) == len(self._arrays):
            raise InputError(
                "; ".join([*faults.values(), *notes, *self._troubles.lines()[:_LISTED]])
            )
        for name in quiet:
            if reason := faults.get(name) or self._too_short(name):
                notes.append(f"no event could have been found in {name}: {reason}")
        self._troubles.warn()
        for note in notes:
            log.warning("%s", note)

    def _check_exclusions(self) -> None:
        everyone = self._heard | self._radios
        if everyone and (unknown := self._excluded - everyone):
            raise InputError(f"cannot exclude {min(unknown)}: the stations are {_listed(everyone)}")

    def _deaf(self) -> set[str]:
        """Return the radios that gave nothing. A path's name joins its two ends with a hyphen."""
        return {
            radio
            for radio in self._radios - self._excluded
            if not any(f"-{radio}-" in f"-{name}-" for name in self._heard)
        }

    def _unheard(self) -> Iterator[str]:
        """Name the carriers that were asked for and gave nothing, where others did."""
        for array in self._arrays:
            heard_hz = self._carriers_hz[array.name]
            if any(heard_hz) and (lost_hz := set(array.carriers_hz) - heard_hz):
                yield f"no station of {array.name} was heard on {frequencies(lost_hz)}"

    def _fault(self, array: str) -> str | None:
        stations = self._stations[array]
        least = self._instruments.get(array, Instrument).fewest_stations
        if len(stations) < least:
            found = f"{len(stations)}: {_listed(stations)}" if stations else "none"
            count = _WORDS.get(least, least)
            return f"at least {count} stations with observations are needed; found {found}"
        places_deg = tuple(station.place_deg for station in stations.values())
        if not geometry.spans_a_plane(geometry.layout(places_deg)[1]):
            return "the stations stand in a line, which cannot tell a wave's direction"
        return None

    def _too_short(self, array: str) -> str | None:
        together_s = _longest_together_s(each.spans_s for each in self._stations[array].values())
        shortest_s = self._instruments[array].shortest_s
        if together_s >= shortest_s:
            return None
        if not together_s:
            return "three stations were never heard at the same time"
        return (
            f"it is too short; three stations were heard together for {together_s / 60:.0f} min, "
            f"and the shortest waves need {shortest_s / 60:.0f}"
        )


def _longest_together_s(stations: Iterable[list[list[float]]]) -> float:
    edges = sorted(
        edge for spans_s in stations for first, last in spans_s for edge in ((first, 1), (last, -1))
    )
    heard, since_s, longest_s = 0, math.inf, 0.0
    for time_s, change in edges:
        heard += change
        longest_s = max(longest_s, time_s - since_s)
        since_s = min(since_s, time_s) if heard >= 3 else math.inf
    return longest_s


def _listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(ordered[:_LISTED] + ["..."] * (len(ordered) > _LISTED))
