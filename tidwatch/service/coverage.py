"""What a replay had to work with, so that "no events" never passes for a quiet sky."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.instruments.base import Instrument, instruments
from tidwatch.operators.describe import with_p_value
from tidwatch.operators.waves import with_waves
from tidwatch.science import geometry
from tidwatch.service.troubles import LISTED, Troubles
from tidwatch.service.usage import Usage, in_words
from tidwatch.stream.feed import Feed, span_s
from tidwatch.stream.health import Health
from tidwatch.stream.radio import frequencies
from tidwatch.stream.records import (
    Candidate,
    Event,
    Observation,
    Record,
    Sensitivity,
    Span,
    WaveState,
)
from tidwatch.views import text
from tidwatch.views.summary import Blind, Summary, Use, best_candidate, usual_sensitivity

log = logging.getLogger(__name__)

_NO_CARRIER = "no carrier in the recording"


@dataclass
class _Heard:
    """What came of one array. `unused` says why some stations are no part of it."""

    instrument: Instrument | None = None
    usage: Usage = field(default_factory=Usage)
    unused: dict[str, str] = field(default_factory=dict)
    carriers_hz: set[float | None] = field(default_factory=set)
    sensitivities: list[Sensitivity] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)


class Coverage:
    """Watches a replay's records. It keeps the events, and who was heard where and when."""

    def __init__(self, feeds: Sequence[Feed], arrays: Sequence[Array]) -> None:
        self._arrays = [array for array in arrays if array.detect]
        self._excluded = {name for array in arrays for name in array.exclude}
        self._radios = [feed for feed in feeds if feed.radio]
        self._receivers = {feed.radio.station for feed in feeds if feed.radio}
        self._span_s = span_s(feeds)
        self._heard: dict[str, _Heard] = defaultdict(_Heard)  # By array.
        self._names: set[str] = set()
        self._events: dict[str, Event] = {}
        self._waves: dict[str, WaveState] = {}
        self._troubles = Troubles()
        # The feeds that are worth running.
        self.feeds = [f for f in feeds if not (f.radio and f.radio.station in self._excluded)]
        if all(feed.radio for feed in feeds) and not any(
            a.transmitters or a.model_extra for a in arrays
        ):
            self.check_exclusions()  # Every name is known already, and a replay may be long.

    @property
    def events(self) -> list[Event]:
        """Each event in its latest state, in the order of detection."""
        events = sorted(self._events.values(), key=lambda event: event.detected_at_s)
        return with_waves(events, self._waves.values())

    def see(self, record: Record) -> None:
        """Take note of a record."""
        match record:
            case Observation():
                self._observe(record, self._heard[record.array])
            case Event():
                self._events[record.id] = record
            case WaveState():
                self._waves[record.id] = record
            case Health():
                self._troubles.see(record)
                self._heard[record.array or ""].usage.note(record)
            case Sensitivity():
                self._heard[record.array].sensitivities.append(record)
            case Candidate():
                self._heard[record.array].candidates.append(record)

    def _observe(self, row: Observation, heard: _Heard) -> None:
        self._names.add(row.station)
        if row.station in self._excluded or row.reference:
            heard.unused[row.station] = "excluded" if row.station in self._excluded else "reference"
        else:
            heard.instrument = instruments()[row.quantity]
            heard.carriers_hz.add(row.carrier_hz)
            heard.usage.observe(row)

    def check_exclusions(self) -> None:
        """Refuse to leave out a station that is not there."""
        everyone = self._names | self._receivers
        if everyone and (unknown := self._excluded - everyone):
            raise InputError(f"cannot exclude {min(unknown)}: the stations are {_listed(everyone)}")

    def refusal(self) -> str | None:
        """Return why no array could ever have had an event, if that is so."""
        faults = [self._fault(array.name) for array in self._arrays]
        if self._events or not (faults and all(faults)):
            return None
        deaf = [f"no carrier was heard at {_listed(deaf)}"] if (deaf := self._deaf()) else []
        notes = [*deaf, *self._unheard(), *self._troubles.lines()[:LISTED]]
        return "; ".join([*filter(None, faults), *notes])

    def warn(self) -> None:
        """Log what hampered the search, and is in no summary."""
        self._troubles.warn()
        for note in (*self._unheard(), *(e for event in self.events for e in text.lateness(event))):
            log.warning("%s", note)

    def summaries(self) -> list[Summary]:
        """Return what each array heard, and what it could have found."""
        return [self._summary(array.name, self._heard[array.name]) for array in self._arrays]

    def _summary(self, name: str, heard: _Heard) -> Summary:
        instrument = heard.instrument or Instrument
        away = (
            "out of view" if heard.instrument and heard.instrument.quantity.on_arcs else "no data"
        )
        absences = {
            station: _NO_CARRIER if any(_is_of(r, station) for r in self._receivers) else away
            for station in heard.usage.places_deg
        }
        ends_s = heard.usage.ends_s or self._span_s
        if _NO_CARRIER in absences.values():
            ends_s = [*ends_s, *span_s(self._radios)]
        during_s = min(ends_s), max(ends_s)
        uses, blind = heard.usage.judge(during_s, instrument.fewest_stations, absences)
        unused = dict.fromkeys(self._receivers & self._excluded, "excluded")
        unused |= dict.fromkeys(self._deaf(), _NO_CARRIER) | heard.unused
        events = [event for event in self.events if event.array == name]
        hindrance = self._fault(name) or _too_short(during_s, blind, instrument.shortest_s)
        if hindrance and not events:
            blind = [Blind(*during_s, hindrance)]
        closest = best_candidate(heard.candidates, events)
        return Summary(
            name,
            during_s,
            dict(sorted(({n: Use(0.0, why) for n, why in unused.items()} | uses).items())),
            blind,
            usual_sensitivity(heard.sensitivities, events, blind),
            closest and with_p_value(closest, during_s),
            events,
        )

    def _deaf(self) -> set[str]:
        """Return the receivers that gave nothing."""
        wanted = self._receivers - self._excluded
        return {each for each in wanted if not any(_is_of(each, name) for name in self._names)}

    def _unheard(self) -> list[str]:
        """Name the carriers that were asked for and gave nothing, where others did."""
        heard_hz = ((array, self._heard[array.name].carriers_hz) for array in self._arrays)
        return [
            f"no station of {array.name} was heard on {frequencies(lost_hz)}"
            for array, own_hz in heard_hz
            if any(own_hz) and (lost_hz := set(array.carriers_hz) - own_hz)
        ]

    def _fault(self, array: str) -> str | None:
        places_deg = self._heard[array].usage.places_deg
        least = (self._heard[array].instrument or Instrument).fewest_stations
        if len(places_deg) < least:
            found = f"{len(places_deg)}: {_listed(places_deg)}" if places_deg else "none"
            return (
                f"at least {in_words(least)} stations with observations are needed; found {found}"
            )
        if not geometry.spans_a_plane(geometry.layout(tuple(places_deg.values()))[1]):
            return "the stations stand in a line, which cannot tell a wave's direction"
        return None


def _too_short(during_s: Span, blind: Sequence[Blind], shortest_s: float) -> str | None:
    edges_s = [during_s[0], *(at_s for each in blind for at_s in each[:2]), during_s[1]]
    together_s = max(end - start for start, end in zip(edges_s[::2], edges_s[1::2], strict=True))
    if not 0 < together_s < shortest_s:
        return None
    return (
        f"it is too short; enough stations were heard together for {together_s / 60:.0f} min, "
        f"and the shortest waves need {shortest_s / 60:.0f}"
    )


def _is_of(receiver: str, station: str) -> bool:
    """A path's name joins its two ends with a hyphen."""
    return f"-{receiver}-" in f"-{station}-"


def _listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(ordered[:LISTED] + ["..."] * (len(ordered) > LISTED))
