"""Measures the Doppler trace of each carrier in one station's recording."""

import logging
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tidwatch import progress
from tidwatch.config.section import validate
from tidwatch.errors import InputError
from tidwatch.instruments.doppler import carriers
from tidwatch.operators.doppler.spectra import HALF_WIDTH_HZ, HOP_S, RESOLUTION_HZ
from tidwatch.operators.doppler.strongest import Strongest
from tidwatch.operators.doppler.thumbnail import Thumbnail
from tidwatch.operators.doppler.track import Track
from tidwatch.science.geometry import Place
from tidwatch.service.replay import OPTIONS, Inputs, open_inputs
from tidwatch.service.serve import run, run_until_signal
from tidwatch.service.troubles import Troubles
from tidwatch.service.wiring import monitor, outside_band
from tidwatch.sources.files import archives
from tidwatch.sources.files.identity import Identity, Stations
from tidwatch.sources.radios import stdin
from tidwatch.sources.recording import Recording, files_of, new_finder
from tidwatch.stream.feed import Feed, span_s
from tidwatch.stream.graph import Graph
from tidwatch.stream.health import Health
from tidwatch.stream.operator import Chain, Fork, Map, Operator
from tidwatch.stream.radio import Radio, frequencies
from tidwatch.stream.records import Column, Doppler, Samples
from tidwatch.views import figure, spectrogram, terminal
from tidwatch.views.trace import Trace

log = logging.getLogger(__name__)

MAX_CARRIERS = 2000  # Far more than a broadcast band holds; beyond it, the raster is a slip.
MAX_CARRIERS_DRAWN = 16  # Each takes a panel, and some megabytes.
SHORTEST_S = 6.0  # Three windows that still resolve half a hertz.

_MOST_COLUMNS = 3000  # Of a spectrogram. A day's fit; a longer recording's are thinned.
_LARGEST_LOGS_BYTES = 50e6  # A larger archive holds samples, and is not unpacked twice to see.
_See = Callable[[Doppler], None]
_Work = list[tuple[Feed, list[float]]]  # Each feed, and the carriers to be tracked in it.


@dataclass(frozen=True)
class Tuning:
    """The options of ``doppler``, under the names of their flags."""

    carrier: Sequence[float] | None = None
    raster: float | None = None
    rate: float | None = None
    centre: float | None = None
    start: str | None = None
    timezone: str | None = None
    sample_type: str | None = None
    clock: str | None = None
    upconverter: float | None = None
    plot: Path | None = None


def trace(paths: Sequence[Path], tuning: Tuning, see: _See) -> bool:
    """Pass each reading to `see` in time order, and save any plot. False means interrupted."""
    if tuning.plot:
        figure.check(tuning.plot)
    named_hz = tuning.carrier or ()
    keys = {"centre_hz": tuning.centre, "start": tuning.start, "timezone": tuning.timezone}
    if logged := _logged(
        [validate(Recording, {"path": e, **keys}, OPTIONS) for e in paths], named_hz
    ):
        picture = _Picture(logged[0])
        Fork(Map((Doppler,), see), *[picture] * bool(tuning.plot)).run(logged[1])
        own, place_deg = picture.traces(), None
    else:
        keys |= {"rate_hz": tuning.rate, "sample_type": tuning.sample_type, "clock": tuning.clock}
        inputs = open_inputs(paths, **keys, upconverter_hz=tuning.upconverter)
        if not tuning.plot:
            return run(
                _track(paths[0], inputs, _work(paths[0], inputs, named_hz, tuning.raster), see)
            )
        own, place_deg = pictured(paths[0], inputs, named_hz, tuning.raster, see)
    if tuning.plot:
        if not own:
            raise InputError(f"{paths[0]}: there is nothing in it to draw")
        with progress.task("Drawing", None):
            spectrogram.draw(tuning.plot, own, place_deg)
    return True


def _logged(
    sources: Sequence[Recording], named_hz: Sequence[float]
) -> tuple[str, list[Doppler]] | None:
    """Return the station and the readings of some logs, or None if the files are no logs."""
    if any(each.path == stdin.PATH for each in sources) or any(
        archives.is_archive(e.path) and e.path.stat().st_size > _LARGEST_LOGS_BYTES for e in sources
    ):
        return None
    files, found = files_of(sources, finder := new_finder()), list[tuple[Identity, Doppler]]()
    if not (files and all(known.trace for _, known in files)):
        return None
    for source, known in files:
        with finder.sparing(source.path):
            found += known.trace(source) if known.trace else ()
    finder.close(has_data=bool(found))
    path, held_hz = sources[0].path, {reading.carrier_hz for _, reading in found}
    stations = sorted(
        set(Stations((), lambda name: False).of({each for each, _ in found}).values())
    )
    if stations[1:] and files[1:]:
        raise InputError(f"{path}: name one station's recording; here are {', '.join(stations)}")
    if others := [hz for hz in named_hz if hz not in held_hz]:
        raise InputError(f"{path}: this is of {frequencies(held_hz)}, not {frequencies(others)}")
    chosen = (reading for _, reading in found if reading.carrier_hz in (named_hz or held_hz))
    return stations[0], sorted(chosen, key=lambda reading: reading.time_s)


def pictured(
    path: Path, inputs: Inputs, named_hz: Sequence[float], raster_hz: float | None, see: _See
) -> tuple[list[Trace], Place | None]:
    """Return each carrier's trace with its spectrogram in full detail, and where it was heard."""
    work = _work(path, inputs, named_hz, raster_hz)
    if (count := len({hz for _, own_hz in work for hz in own_hz})) > MAX_CARRIERS_DRAWN:
        raise InputError(
            f"up to {MAX_CARRIERS_DRAWN} carriers can be drawn, not {count}: use --carrier"
        )
    radio = work[0][0].radio
    assert radio
    picture = _Picture(radio.station)
    if not run(_track(path, inputs, work, see, picture)):
        raise KeyboardInterrupt
    if not (own := picture.traces()):
        raise InputError(f"{path}: no minute of it is free of gaps, so there is nothing to draw")
    return own, radio.position_deg


class _Picture(Operator):
    """Gathers each carrier's readings and columns."""

    accepts = (Doppler, Column)

    def __init__(self, station: str) -> None:
        self._station = station
        self._carriers: dict[float, tuple[list[Column], list[Doppler]]] = {}

    def process(self, record: Doppler | Column) -> tuple[()]:
        columns, readings = self._carriers.setdefault(record.carrier_hz or 0.0, ([], []))
        columns.append(record) if isinstance(record, Column) else readings.append(record)
        return ()

    def traces(self) -> list[Trace]:
        return [
            Trace(
                self._station,
                hz,
                columns,
                *np.reshape([(e.time_s, e.doppler_hz) for e in readings], (-1, 2)).T,
            )
            for hz, (columns, readings) in sorted(self._carriers.items())
        ]


def _shortening(path: Path, feeds: Sequence[Feed]) -> float:
    """Return by how much to shorten the windows, so that a brief recording holds a few."""
    duration_s = max(feed.span_s[1] - feed.span_s[0] for feed in feeds if feed.span_s)
    if duration_s >= 1 / RESOLUTION_HZ + HOP_S or any(map(stdin.is_open_ended, feeds)):
        return 1.0
    if duration_s < SHORTEST_S:
        raise InputError(f"{path}: {duration_s:.2g} s is too short; {SHORTEST_S:.0f} s are needed")
    window_s = duration_s / 3
    log.warning(
        "%s: it is brief, so each reading is the strongest tone of only %.0f s", path, window_s
    )
    return 1 / (RESOLUTION_HZ * window_s)


def _work(path: Path, inputs: Inputs, named_hz: Sequence[float], raster_hz: float | None) -> _Work:
    feeds = [replace(f, radio=inputs.arrays[0].clocked(f.radio)) for f in inputs.feeds if f.radio]
    radios = [feed.radio for feed in feeds if feed.radio]
    if not radios:
        raise InputError(f"{path}: this holds observations already, not IQ samples")
    if len(stations := sorted({radio.station for radio in radios})) > 1:
        raise InputError(f"{path}: name one station's recording; here are {', '.join(stations)}")
    if unheard := [hz for hz in named_hz if not any(radio.hears(hz) for radio in radios)]:
        raise outside_band(unheard, radios)
    wanted = [_carriers_hz(radio, named_hz, raster_hz) for radio in radios]
    if not any(wanted):
        raise InputError(f"no multiple of {raster_hz:.10g} Hz lies in the band, {radios[0].band}")
    return [(feed, each) for feed, each in zip(feeds, wanted, strict=True) if each]


def _carriers_hz(radio: Radio, named_hz: Sequence[float], raster_hz: float | None) -> list[float]:
    if raster_hz is None:
        return sorted({hz for hz in named_hz or [radio.centre_hz] if radio.hears(hz)})
    if not radio.rate_hz / MAX_CARRIERS <= raster_hz < math.inf:
        raise InputError(f"--raster must be positive, and give at most {MAX_CARRIERS} carriers")
    reach_hz = max(radio.rate_hz / 2 - HALF_WIDTH_HZ, 0)
    first = max(1, math.ceil((radio.centre_hz - reach_hz) / raster_hz))
    last = math.floor((radio.centre_hz + reach_hz) / raster_hz)
    on_raster = (number * raster_hz for number in range(first, last + 1))
    return sorted({*on_raster, *filter(radio.hears, named_hz)})


async def _track(
    path: Path, inputs: Inputs, work: _Work, see: _See, picture: _Picture | None = None
) -> bool:
    """Return whether the recording was read to its end."""
    feeds = [feed for feed, _ in work]
    shorten, every = (
        _shortening(path, feeds),
        1 + int(np.ptp(span_s(feeds)) / HOP_S / _MOST_COLUMNS),
    )

    def follow(carrier_hz: float) -> Operator:
        tracker = Track() if shorten == 1 else Strongest()
        return (
            Chain(Thumbnail("", "", carrier_hz, sys.maxsize, every), tracker)
            if picture
            else tracker
        )

    graph, troubles, sources, tracks = Graph(), Troubles(), [], []
    for feed, carriers_hz in work:
        assert feed.radio
        sources.append(graph.source(feed.name, feed.batches))
        steps = Chain(
            monitor(feed.radio, feeds), carriers(feed.radio, carriers_hz, follow, shorten)
        )
        tracks.append(graph.operator(f"{feed.name} front end", steps, sources[-1:]))
    output = Fork(Map((Doppler,), see), Map((Health,), troubles.see), *filter(None, [picture]))
    graph.operator("output", output, tracks, in_time_order=True)
    with terminal.progress("Tracking", feeds) as reached:
        graph.operator("progress", Map((Samples,), lambda block: reached(block.time_s)), sources)
        await run_until_signal(graph)
    inputs.tell()
    troubles.warn()
    return not graph.stopped
