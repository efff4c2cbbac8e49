"""Searches each window for plane waves, and gathers what it finds into events."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tidwatch.errors import InputError
from tidwatch.operators import describe
from tidwatch.operators.sounding.windows import STEPS, Window
from tidwatch.science import geometry
from tidwatch.science.sounding.grid import Grid
from tidwatch.science.sounding.samples import Columns, SampleSet, TooFewError
from tidwatch.science.sounding.search import search
from tidwatch.science.sounding.wave import Wave, alike
from tidwatch.stream.operator import Operator
from tidwatch.stream.records import QUANTITIES, Event, Health, Kind, Silence

_MOST_PEAKS = 4
_KEEPS_ALIVE = 0.05  # The p-value of a detection that is too weak to start an event.
_MISSES = 2
_QUIET_PERIODS = 1.25


@dataclass(eq=False)
class _Track:
    """An event, and the clearest detection of its wave. `event.end_s` is the latest sign of it."""

    best: Wave
    event: Event
    misses: int = 0


class Waves(Operator):
    """Yields `Event`s with a vertical wavelength and an elevation, where the samples give them.

    `prepare` turns a window's table of one quantity into samples, and the grid to search them on.
    """

    accepts = (Window, Silence)
    heavy = True

    def __init__(
        self,
        instrument: str,
        prepare: Callable[[Columns, str], tuple[SampleSet, Grid]],
        false_alarms_per_day: float,
        watch_points: Mapping[str, geometry.Place],
    ) -> None:
        self._instrument, self._prepare = instrument, prepare
        self._limit, self._watch_points = false_alarms_per_day, watch_points
        self._open: list[_Track] = []
        self._ended: list[_Track] = []
        self._time_s = 0.0
        self._health: Health | None = None
        self._warming: Health | None = None  # Why no window has been searched yet.

    def process(self, record: Window | Silence) -> Iterator[Event | Health]:
        if isinstance(record, Silence):
            yield from self.finish()
            return
        self._time_s = record.time_s
        self._ended = [t for t in self._ended if t.event.time_s > record.end_s - record.length_s]
        health = Health(f"waves in {record.array}", record.time_s, "ok", record.array)
        for track in self._open:
            track.misses += 1
        try:
            yield from self._search(record)
        except InputError as error:
            # One window's trouble must not stop a service, nor is it news that the first is short.
            health = replace(health, state=str(error).partition(":")[0])
            if isinstance(error, TooFewError) and not self._health:
                self._warming = replace(health, state=str(error))
                return
        if not self._health or self._health.state != health.state:
            yield health
        self._health, self._warming = health, None
        for track in [each for each in self._open if _is_over(each, record)]:
            yield self._end(track, *["cut_short"] * (health.state != "ok"))

    def finish(self) -> Iterator[Event | Health]:
        if self._warming:
            yield self._warming
        for track in list(self._open):
            yield self._end(track, "cut_short")

    def _search(self, window: Window) -> Iterator[Event]:
        samples, grid = self._prepare(window.table, window.quantity)
        if not samples.spans_a_plane:
            raise TooFewError("too few stations, or stations in a line")
        starts_at = min(self._limit / _searches_per_day(window), _KEEPS_ALIVE)
        for wave in search(samples, grid, _KEEPS_ALIVE if self._open else starts_at, _MOST_PEAKS):
            assert wave.span_s
            assert wave.p_value
            if track := next((t for t in self._open if _same(samples, t.best, wave)), None):
                if track.misses:
                    yield self._update(track, wave, samples, window)
            elif wave.p_value <= starts_at and not self._is_echo(samples, wave):
                self._open.append(_Track(wave, self._event(wave, samples, window)))
                yield replace(self._open[-1].event, end_s=None)

    def _is_echo(self, samples: SampleSet, wave: Wave) -> bool:
        """A window goes on seeing a wave that has ended."""
        assert wave.span_s
        return any(
            _same(samples, track.best, wave) and wave.span_s[0] < (track.event.end_s or 0)
            for track in self._ended
            if wave.span_s[1] < track.event.time_s + wave.period_s
        )

    def _update(self, track: _Track, wave: Wave, samples: SampleSet, window: Window) -> Event:
        old, new = track.event, self._event(wave, samples, window)
        assert old.end_s
        assert new.end_s
        # Once the start has left the window, the window's edge passes for it.
        in_view = old.start_s > window.end_s - window.length_s
        start_s = min(new.start_s, old.detected_at_s) if in_view else old.start_s
        if _vagueness(wave) <= _vagueness(track.best):
            track.best = wave
        else:
            new, start_s = replace(old, time_s=new.time_s, end_s=new.end_s), old.start_s
        track.misses = 0
        track.event = replace(
            new,
            id=old.id,
            status="updated",
            start_s=start_s,
            detected_at_s=old.detected_at_s,
            end_s=max(new.end_s or 0, start_s),
        )
        return replace(track.event, end_s=None)

    def _end(self, track: _Track, *flags: str) -> Event:
        self._open.remove(track)
        self._ended.append(track)
        flags = (*track.event.flags, *flags)
        track.event = replace(track.event, time_s=self._time_s, status="ended", flags=flags)
        return track.event

    def _event(self, wave: Wave, samples: SampleSet, window: Window) -> Event:
        assert wave.span_s
        assert wave.p_value
        taken = [track.event.id for track in (*self._open, *self._ended)]
        event = Event(
            describe.event_id(window.array, window.time_s, taken),
            window.time_s,
            "started",
            kind(wave, samples),
            window.array,
            self._instrument,
            samples.stations,
            wave.span_s[0],
            window.time_s,
            wave.span_s[1],
            period_s=wave.period_s,
            amplitude=wave.peak_amplitude,
            unit=QUANTITIES[window.quantity],
            coherence=wave.coherence,
            false_alarms_per_day=wave.p_value * _searches_per_day(window),
            flags=("ambiguous",) * wave.ambiguous,
            details={
                "vertical_wavelength_km": wave.vertical_wavelength_km,
                "elevation_deg": wave.elevation_deg,
                **describe.place(samples.centre_deg),
            },
        )
        if event.kind == "simultaneous":
            return event
        assert wave.speed_m_s
        arrivals = describe.arrivals(
            self._watch_points, samples.centre_deg, event.start_s, wave.slowness_s_m
        )
        return replace(
            event,
            scale=describe.scale(wave.speed_m_s, wave.period_s) if event.kind == "tid" else None,
            speed_m_s=wave.speed_m_s,
            speed_interval_m_s=wave.speed_interval_m_s,
            azimuth_deg=wave.azimuth_deg,
            azimuth_error_deg=wave.azimuth_error_deg,
            wavelength_km=wave.wavelength_km,
            details={**event.details, "arrivals": arrivals},
        )


def kind(wave: Wave, samples: SampleSet) -> Kind:
    """Return whether a wave is a TID, too fast for one, or keeps pace with dawn or dusk."""
    if wave.speed_m_s is None or wave.speed_m_s > describe.FASTEST_M_S:
        return "simultaneous"
    times_s = np.linspace(*(wave.span_s or samples.span_s), 9).tolist()
    if describe.follows_terminator(samples.centre_deg, times_s, wave.slowness_s_m):
        return "terminator"
    return "tid"


def _searches_per_day(window: Window) -> float:
    return STEPS * 86400 / window.length_s


def _same(samples: SampleSet, first: Wave, second: Wave) -> bool:
    return alike(samples, np.array(first.frequencies), np.array(second.frequencies))


def _vagueness(wave: Wave) -> float:
    return wave.azimuth_error_deg or 360.0


def _is_over(track: _Track, window: Window) -> bool:
    quiet_s = window.end_s - (track.event.end_s or 0)
    patience_s = max(_QUIET_PERIODS * track.best.period_s, _MISSES * window.length_s / STEPS)
    return track.misses >= _MISSES or quiet_s > patience_s
