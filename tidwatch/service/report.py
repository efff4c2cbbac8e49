"""Writes a report: on a store's events, or straight from recordings."""

import logging
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from tidwatch import progress
from tidwatch.errors import InputError
from tidwatch.operators.surroundings import in_surroundings
from tidwatch.science import geometry
from tidwatch.service import selection, traces
from tidwatch.service.detect import Findings, replay
from tidwatch.service.options import Options, check_writable
from tidwatch.service.replay import Inputs
from tidwatch.service.serve import Outcome
from tidwatch.sources.indices.files import Surroundings
from tidwatch.store.log import Store
from tidwatch.views.web.report import report, station_report

log = logging.getLogger(__name__)

_OF_A_STORE = ("store", "array", "since", "until", "activity", "winds")


def write_report(paths: Sequence[Path], out: Path, options: Options) -> Findings:
    """Save the report, and return what is in it. With no `paths` that is the store's events."""
    if not paths:
        return _of_a_store(out, options)
    inputs = options.open(paths, out).within(options.span_s)
    if _is_one_path(inputs) and not any(
        (options.summary, options.store, options.influx, options.mqtt, options.notify)
    ):
        out.write_bytes(_of_one_station(paths[0], inputs))
        return Findings([], [], Outcome(delivered=True, interrupted=False))
    with TemporaryDirectory() as folder:
        path = options.store or Path(folder, "report.db")
        findings = replay(inputs, replace(options, store=path))
        if findings.outcome.interrupted:
            raise KeyboardInterrupt
        with Store(path) as store, progress.task("Drawing") as drawn:
            series = inputs.surroundings.series
            out.write_bytes(report(store, findings.events, drawn, findings.summaries, series))
    return replace(findings, summaries=[e for e in findings.summaries if not e.is_no_array])


def _of_a_store(out: Path, options: Options) -> Findings:
    given = [each.name for each in fields(options) if getattr(options, each.name)]
    if unused := [name for name in given if name not in _OF_A_STORE]:
        raise InputError(f"--{unused[0].replace('_', '-')} needs a recording to apply to")
    check_writable(out, [*(options.activity or ()), *filter(None, [options.winds])])
    series = Surroundings(options.activity or (), options.winds).series
    with selection.existing_store(options.store) as store, progress.task("Drawing") as drawn:
        if out.exists() and out.samefile(store.path):
            raise InputError(f"--out {out}: that is the store itself")
        events = selection.chosen(store, options.array, options.since, options.until)
        events = [in_surroundings(event, series) for event in events]
        out.write_bytes(report(store, events, drawn, series=series))
    return Findings(events, [], Outcome(delivered=True, interrupted=False))


def _is_one_path(inputs: Inputs) -> bool:
    """Return whether the inputs are one receiver's samples of one transmitter, named or not."""
    [array, *others] = inputs.arrays
    stations = {feed.radio and feed.radio.station for feed in inputs.feeds}
    several = others or array.transmitters or array.model_extra
    return len(stations) == 1 and None not in stations and not several


def _of_one_station(path: Path, inputs: Inputs) -> bytes:
    [array], radios = inputs.arrays, [feed.radio for feed in inputs.feeds if feed.radio]
    heard_hz = [hz for hz in array.sought_hz if any(radio.hears(hz) for radio in radios)]
    named_hz = array.carriers_hz or heard_hz or array.sought_hz
    own, place_deg = traces.pictured(path, inputs, named_hz, None, lambda reading: None)
    if place_deg and array.transmitter:
        place_deg = geometry.centre([place_deg, array.transmitter])
    with progress.task("Drawing", None):
        return station_report(own, place_deg)
