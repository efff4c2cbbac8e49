"""Searches each window for plane waves."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from tidwatch.errors import InputError
from tidwatch.operators import describe
from tidwatch.operators.lifecycle import Detections, EventTrack, Rejection
from tidwatch.operators.sounding.disturbance_track import DisturbanceTrack
from tidwatch.operators.sounding.event_track import Frame, SoundingTrack, described
from tidwatch.operators.sounding.sensitivity import sensitivities
from tidwatch.operators.sounding.windows import Window
from tidwatch.science import geometry
from tidwatch.science.sounding import disturbance, packets
from tidwatch.science.sounding.disturbance import Disturbance
from tidwatch.science.sounding.grid import Grid
from tidwatch.science.sounding.samples import Columns, SampleSet, TooFewError
from tidwatch.science.sounding.search import search
from tidwatch.science.sounding.wave import Wave
from tidwatch.stream.health import Health, Part, Reporter, Subject
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import Record, Sensitivity, Silence

_MOST_PEAKS = 4  # Each costs a scan of the whole grid, in every window.
_JUDGED_EVERY_S = 3600.0  # The noise changes little sooner.
_KEEPS_ALIVE = 0.05  # A known wave needs only the usual p-value, with no allowance for the day.
_EXPLAINS = 0.75  # The coherence of a wave that accounts for a disturbance. Tohoku's reach 0.66.


class Detect(Operator):
    """Yields `Detections`, and the search's `Health`, for each window. No delay.

    Its `Sensitivity` follows hourly and at the end.

    `prepare` turns a window's table of one quantity into samples, and the grid to search them on.
    """

    accepts = (Window, Silence)
    heavy = True

    def __init__(
        self,
        prepare: Callable[[Columns, str], tuple[SampleSet, Grid]],
        false_alarms_per_day: float,
        watch_points: Mapping[str, geometry.Place],
    ) -> None:
        self._prepare, self._watch_points = prepare, watch_points
        self._limit = false_alarms_per_day
        self._reporter, self._begun = Reporter(), False
        self._warming: list[Health] = []  # Why no window has been searched yet.
        self._unjudged: Iterable[Sensitivity] = ()  # Worked out only when it is read.
        self._judged_s = 0.0

    def process(self, record: Window | Silence) -> Iterator[Record]:
        if isinstance(record, Silence):
            yield from self.finish()
            yield record
            return
        health = Health(Subject(Part.WAVE_SEARCH, record.array), record.time_s, "ok", record.array)
        try:
            samples, grid = self._prepare(record.table, record.quantity)
            if not samples.spans_a_plane:
                raise TooFewError("too few stations, or stations in a line")
            frame, found = Frame(record, samples), _found(samples, grid)
            p_value = self._limit / record.searches_per_day
            self._unjudged = sensitivities(record, samples, grid, p_value)
        except InputError as error:
            # One window's trouble must not stop a service, nor is it news that the first is short.
            if isinstance(error, TooFewError) and not self._begun:
                self._warming = [replace(health, state=str(error))]
                return
            frame, found = Frame(record, None), []
            health = replace(health, state=str(error).partition(":")[0])
        self._begun, self._warming = True, []
        yield from self._reporter.news(health)
        yield Detections(record.time_s, found, frame, self._start)
        if record.end_s // _JUDGED_EVERY_S != self._judged_s // _JUDGED_EVERY_S:
            yield from self._unjudged
        self._judged_s = record.end_s

    def finish(self) -> list[Record]:
        return [*self._warming, *self._unjudged]

    def _start(
        self, found: Wave | Disturbance, frame: Frame, _: object
    ) -> Iterator[EventTrack | Rejection]:
        if isinstance(found, Disturbance):
            yield DisturbanceTrack(found, frame)
            return
        measure = partial(described, found, frame, self._watch_points)
        if (per_day := (found.p_value or 0) * frame.window.searches_per_day) > self._limit:
            yield Rejection(
                frame.window.time_s, per_day, describe.like_noise(per_day, self._limit), measure
            )
        elif found.ambiguous and frame.samples and frame.samples.on_arcs:
            # The pierce points move, so that a later window tells the aliases apart.
            yield Rejection(frame.window.time_s, per_day, "another velocity fits as well", measure)
        else:
            yield SoundingTrack(found, frame, self._watch_points)


def _found(samples: SampleSet, grid: Grid) -> list[Wave | Disturbance]:
    if not samples.on_arcs:
        return [*search(samples, grid, _KEEPS_ALIVE, _MOST_PEAKS)]
    waves = [wave for wave, _ in packets.search(samples, grid, _MOST_PEAKS)]
    if unrest := disturbance.find(samples):
        # A plane fits a part of any front, so a wave must then explain most of what is there.
        since = [w for w in waves if w.span_s and w.span_s[1] > unrest.start_s]
        if unrest.source or all((wave.coherence or 0) < _EXPLAINS for wave in since):
            return [unrest, *(w for w in waves if w not in since and _is_alive(w))]
    return [*filter(_is_alive, waves)]


def _is_alive(wave: Wave) -> bool:
    return (wave.p_value or 0) <= _KEEPS_ALIVE
