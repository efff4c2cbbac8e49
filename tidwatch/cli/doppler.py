"""``tidwatch doppler``."""

import asyncio
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.errors import InputError
from tidwatch.instruments.doppler import carriers
from tidwatch.operators.doppler.spectra import HALF_WIDTH_HZ, HOP_S, RESOLUTION_HZ
from tidwatch.operators.doppler.strongest import Strongest
from tidwatch.operators.doppler.track import Track
from tidwatch.operators.monitor import Monitor
from tidwatch.service import replay
from tidwatch.service.coverage import Troubles
from tidwatch.service.serve import run_until_signal
from tidwatch.service.wiring import outside_band
from tidwatch.sources.products import grape
from tidwatch.stream import utc
from tidwatch.stream.feed import Feed, Radio
from tidwatch.stream.graph import Graph
from tidwatch.stream.operator import Chain, Tap
from tidwatch.stream.records import Doppler, Health, Samples
from tidwatch.views import terminal

log = logging.getLogger(__name__)

MAX_CARRIERS = 2000
SHORTEST_S = 6.0


def command(
    path: Annotated[Path, typer.Argument(help="One station's IQ recording, or a Grape's log.")],
    carrier: Annotated[
        list[float] | None, typer.Option(metavar="HZ", help="A carrier; may be repeated.")
    ] = None,
    raster: Annotated[
        float | None, typer.Option(metavar="HZ", help="Every multiple of this in the band.")
    ] = None,
    rate: replay.Rate = None,
    centre: replay.Centre = None,
    start: replay.Start = None,
    sample_type: replay.SampleType = None,
    clock: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="Correct a dongle's clock on these, or by 'consensus'."),
    ] = None,
    upconverter: Annotated[
        float | None, typer.Option(metavar="HZ", help="An upconverter's offset, with --clock.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print each carrier's Doppler shift as CSV. By default, that of the centre frequency."""
    printer = _Printer(json)
    if grape.recognises(path):
        logged = grape.describe(path)
        if others := [hz for hz in carrier or () if hz != logged.carrier_hz]:
            raise InputError(
                f"{path}: this is of {logged.carrier_hz:.10g} Hz, not {others[0]:.10g}"
            )
        for reading in grape.readings(logged):
            printer.see(reading)
        printer.finish()
        return
    iq = {"rate_hz": rate, "centre_hz": centre, "start": start, "sample_type": sample_type}
    planned = replay.plan([path], iq, {"clock": clock, "upconverter_hz": upconverter})
    feeds = [
        replace(feed, radio=planned.arrays[0].clocked(feed.radio))
        for feed in planned.open()
        if feed.radio
    ]
    work = _carriers_of(path, feeds, carrier or (), raster)
    asyncio.run(_track(work, _shortening(path, feeds), printer))
    printer.finish()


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


class _Printer:
    """Prints readings, and says at the end what was in their way."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._rows = 0
        self._troubles = Troubles()

    def see(self, record: Doppler | Health) -> None:
        if isinstance(record, Health):
            self._troubles.see(record)
            return
        self._begin()
        self._rows += 1
        time = utc.iso(record.time_s, milliseconds=True)
        carrier, shift = f"{record.carrier_hz:.12g}", f"{record.doppler_hz:.4f}"
        snr = "" if math.isnan(record.snr_db) else f"{record.snr_db:.1f}"
        if self._as_json:
            numbers = f'"carrier_hz": {carrier}, "doppler_hz": {shift}, "snr_db": {snr or "null"}'
            print(f'{{"time": "{time}", {numbers}}}')
        else:
            print(f"{time},{carrier},{shift},{snr}")

    def finish(self) -> None:
        self._begin()
        self._troubles.warn()
        if not self._rows:
            log.warning("no carrier was heard; if the radio's clock may be off, see --clock")

    def _begin(self) -> None:
        if not (self._rows or self._as_json):
            print("time,carrier_hz,doppler_hz,snr_db")


async def _track(
    work: Sequence[tuple[Feed, list[float]]], shorten: float, printer: _Printer
) -> None:
    graph, sources, tracks = Graph(), [], []
    for feed, carriers_hz in work:
        assert feed.radio
        sources.append(graph.source(feed.name, feed.batches))
        front_end = carriers(
            feed.radio, carriers_hz, lambda _: Track() if shorten == 1 else Strongest(), shorten
        )
        steps = Chain(Monitor(feed.radio.station), front_end)
        tracks.append(graph.operator(f"{feed.name} front end", steps, sources[-1:]))
    graph.operator("output", Tap((Doppler, Health), printer.see), tracks, in_time_order=True)
    with terminal.progress("Tracking", [feed for feed, _ in work]) as reached:
        graph.operator("progress", Tap((Samples,), lambda block: reached(block.time_s)), sources)
        await run_until_signal(graph)
