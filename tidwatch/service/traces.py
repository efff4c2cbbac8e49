"""Measures the Doppler trace of each carrier in one station's recording."""

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from tidwatch.errors import InputError
from tidwatch.instruments.doppler import carriers
from tidwatch.operators.doppler.spectra import HALF_WIDTH_HZ, HOP_S, RESOLUTION_HZ
from tidwatch.operators.doppler.strongest import Strongest
from tidwatch.operators.doppler.track import Track
from tidwatch.operators.monitor import Monitor
from tidwatch.service.coverage import Troubles
from tidwatch.service.replay import open_inputs
from tidwatch.service.serve import run_until_signal
from tidwatch.service.wiring import outside_band
from tidwatch.sources.recording import format_of
from tidwatch.stream.feed import Feed
from tidwatch.stream.graph import Graph
from tidwatch.stream.health import Health
from tidwatch.stream.operator import Chain, Fork, Map
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Doppler, Samples
from tidwatch.views import terminal

log = logging.getLogger(__name__)

MAX_CARRIERS = 2000  # Far more than a broadcast band holds; beyond it, the raster is a slip.
SHORTEST_S = 6.0  # Three windows that still resolve half a hertz.


def trace(
    path: Path,
    named_hz: Sequence[float],
    raster_hz: float | None,
    see: Callable[[Doppler], None],
    **keys: object,
) -> None:
    """Pass each reading to `see`, in time order. `keys` are those of `open_inputs`."""
    if (known := format_of(path)) and known.trace:
        carrier_hz, readings = known.trace(path)
        if others := [hz for hz in named_hz if hz != carrier_hz]:
            raise InputError(f"{path}: this is of {carrier_hz:.10g} Hz, not {others[0]:.10g}")
        Map((Doppler,), see).run(readings)
        return
    inputs = open_inputs([path], None, None, **keys)
    feeds = [replace(f, radio=inputs.arrays[0].clocked(f.radio)) for f in inputs.feeds if f.radio]
    work = _carriers_of(path, feeds, named_hz, raster_hz)
    asyncio.run(_track(work, _shortening(path, feeds), see))


def _shortening(path: Path, feeds: Sequence[Feed]) -> float:
    """Return by how much to shorten the windows, so that a brief recording holds a few."""
    duration_s = max(feed.span_s[1] - feed.span_s[0] for feed in feeds if feed.span_s)
    if duration_s >= 1 / RESOLUTION_HZ + HOP_S:
        return 1.0
    if duration_s < SHORTEST_S:
        raise InputError(f"{path}: {duration_s:.2g} s is too short; {SHORTEST_S:.0f} s are needed")
    window_s = duration_s / 3
    log.warning(
        "%s: it is brief, so each reading is the strongest tone of only %.0f s", path, window_s
    )
    return 1 / (RESOLUTION_HZ * window_s)


def _carriers_of(
    path: Path, feeds: Sequence[Feed], named_hz: Sequence[float], raster_hz: float | None
) -> list[tuple[Feed, list[float]]]:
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
    work: Sequence[tuple[Feed, list[float]]], shorten: float, see: Callable[[Doppler], None]
) -> None:
    graph, troubles, sources, tracks = Graph(), Troubles(), [], []
    for feed, carriers_hz in work:
        assert feed.radio
        sources.append(graph.source(feed.name, feed.batches))
        front_end = carriers(
            feed.radio, carriers_hz, lambda _: Track() if shorten == 1 else Strongest(), shorten
        )
        steps = Chain(Monitor(feed.radio.station), front_end)
        tracks.append(graph.operator(f"{feed.name} front end", steps, sources[-1:]))
    output = Fork(Map((Doppler,), see), Map((Health,), troubles.see))
    graph.operator("output", output, tracks, in_time_order=True)
    with terminal.progress("Tracking", [feed for feed, _ in work]) as reached:
        graph.operator("progress", Map((Samples,), lambda block: reached(block.time_s)), sources)
        await run_until_signal(graph)
    troubles.warn()
