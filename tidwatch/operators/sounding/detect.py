"""Searches each window for plane waves."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from tidwatch.errors import InputError
from tidwatch.operators import describe
from tidwatch.operators.lifecycle import Detections, Rejection
from tidwatch.operators.sounding.event_track import Frame, SoundingTrack, described
from tidwatch.operators.sounding.sensitivity import sensitivities
from tidwatch.operators.sounding.windows import Window
from tidwatch.science import geometry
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
            frame, waves = Frame(record, samples), search(samples, grid, _KEEPS_ALIVE, _MOST_PEAKS)
            p_value = self._limit / record.searches_per_day
            self._unjudged = sensitivities(record, samples, grid, p_value)
        except InputError as error:
            # One window's trouble must not stop a service, nor is it news that the first is short.
            if isinstance(error, TooFewError) and not self._begun:
                self._warming = [replace(health, state=str(error))]
                return
            frame, waves = Frame(record, None), []
            health = replace(health, state=str(error).partition(":")[0])
        self._begun, self._warming = True, []
        yield from self._reporter.news(health)
        yield Detections(record.time_s, waves, frame, self._start)
        if record.end_s // _JUDGED_EVERY_S != self._judged_s // _JUDGED_EVERY_S:
            yield from self._unjudged
        self._judged_s = record.end_s

    def finish(self) -> list[Record]:
        return [*self._warming, *self._unjudged]

    def _start(self, wave: Wave, frame: Frame, _: object) -> Iterator[SoundingTrack | Rejection]:
        if (per_day := (wave.p_value or 0) * frame.window.searches_per_day) <= self._limit:
            yield SoundingTrack(wave, frame, self._watch_points)
        else:
            because = describe.like_noise(per_day, self._limit)
            measure = partial(described, wave, frame, self._watch_points)
            yield Rejection(frame.window.time_s, per_day, because, measure)
