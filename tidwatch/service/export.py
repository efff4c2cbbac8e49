"""Saves a scenario in real file formats, with its truth and a config that replays it."""

import json
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import chain, groupby
from pathlib import Path
from typing import Any

from tidwatch import progress
from tidwatch.errors import InputError, blaming
from tidwatch.instruments import simulation
from tidwatch.instruments.base import Scenario, instruments
from tidwatch.sim.ionosphere import Wave
from tidwatch.sources.recording import Writer, formats
from tidwatch.sources.tables import parsing, writing
from tidwatch.sources.tables.external_sort import ExternalSort
from tidwatch.stream import utc
from tidwatch.stream.operator import Fork
from tidwatch.stream.records import Observation, Record, Samples

CONFIG, TRUTH = "tidwatch.toml", "truth.json"

TABLE = "table"  # What the front ends make of the samples.

_Keys = dict[str, Any]


def format_names() -> list[str]:
    """Return the formats that a scenario can be saved in."""
    return [*_writers(), TABLE]


def simulate(name: str, seed: int, start: str, out: Path, file_format: str | None) -> Path:
    """Save a scenario in a new or empty folder, and return the config that replays it."""
    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out}: the folder is not empty")
    if file_format not in (None, *format_names()):
        raise InputError(f"--format {file_format}: choose from {', '.join(format_names())}")
    with blaming("--start"):
        start_s = parsing.time_s(start)
    simulated = simulation.scenario(name, seed, start_s)
    if file_format not in (None, TABLE) and not any(f.radio for f in simulated.feeds):
        raise InputError(f"--format {file_format}: the scenario '{name}' has no IQ to write")
    out.mkdir(parents=True, exist_ok=True)
    # The files appear only once all are written, so a failure leaves the folder empty.
    with tempfile.TemporaryDirectory(prefix=".", dir=out) as unfinished:
        save(simulated, Path(unfinished), file_format)
        for path in list(Path(unfinished).iterdir()):
            path.rename(out / path.name)
    return out / CONFIG


def _writers() -> dict[str, Writer]:
    return {name: write for each in formats() for name, write in each.writers.items()}


def save(scenario: Scenario, folder: Path, file_format: str | None) -> None:
    """Write a scenario's feeds, by its own `write` unless a format is asked for.

    A `write` that serves several arrays gives each a folder or files that start with its name, or
    else writes the config itself.
    """
    if scenario.write and not file_format:
        with progress.task("Simulating", None):
            scenario.write(folder)
        sources = list(_sources_in(folder, [array.name for array in scenario.arrays]))
    else:
        sources = list(_write_feeds(scenario, folder, file_format or "sigmf"))
    if not (folder / TRUTH).exists():
        truth = {array: list(map(_described, waves)) for array, waves in scenario.truth.items()}
        (folder / TRUTH).write_text(json.dumps(truth, indent=1) + "\n")
    if not (folder / CONFIG).exists():
        arrays = [array.model_dump(mode="json", exclude_defaults=True) for array in scenario.arrays]
        tables = [_table("source", {"kind": "recording", **each}) for each in sources]
        tables += [_table("array", each) for each in arrays]
        (folder / CONFIG).write_text("\n".join(tables), encoding="utf-8")


def _sources_in(folder: Path, arrays: Sequence[str]) -> Iterator[_Keys]:
    if len(arrays) == 1:
        yield {"path": "."}
        return
    for path in sorted(folder.iterdir()):
        if named := [array for array in arrays if path.name.startswith(array)]:
            yield {"path": path.name, "array": max(named, key=len)}


def _write_feeds(scenario: Scenario, folder: Path, file_format: str) -> Iterator[_Keys]:
    sorters: dict[tuple[str, str], ExternalSort] = defaultdict(ExternalSort)
    for feed in progress.through("Simulating", scenario.feeds):
        records: Iterable[Record] = feed.records()
        if (radio := feed.radio) and file_format != TABLE:
            blocks = (record for record in records if isinstance(record, Samples))
            path = _writers()[file_format](folder, radio, blocks)
            yield {"path": path.name, "station": radio.station, "position": radio.position_deg}
            continue
        if radio:
            made = (each.front_end(radio, scenario.arrays) for each in instruments().values())
            records = Fork(*filter(None, made)).run(records)
        rows = (record for record in records if isinstance(record, Observation))
        for key, group in groupby(rows, lambda row: (row.array, row.quantity)):
            sorters[key].add(group)
    for (array, quantity), sorter in sorters.items():
        path = folder / f"{array}-{quantity}.csv"
        writing.write(path, quantity, chain.from_iterable(sorter))
        yield {"path": path.name, "array": array}


def _described(wave: Wave) -> _Keys:
    times = {"start": utc.iso(wave.start_s), "end": utc.iso(wave.end_s)}
    numbers = {key: value for key, value in asdict(wave).items() if key != "start_s"}
    return {**times, **numbers, "wavelength_km": wave.wavelength_km}


def _table(name: str, keys: _Keys) -> str:
    return "".join(f"{line}\n" for line in (f"[[{name}]]", *_pairs(keys)))


def _pairs(keys: Mapping[str, Any]) -> Iterator[str]:
    for key, value in keys.items():
        if value is not None:
            yield f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
