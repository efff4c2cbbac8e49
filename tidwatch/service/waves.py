"""Finds the plane waves in a whole table at once."""

from collections.abc import Iterable, Iterator
from enum import StrEnum

import numpy as np

from tidwatch import progress
from tidwatch.errors import InputError
from tidwatch.instruments.sounding import Sounding, sample_set
from tidwatch.operators.sounding.event_track import kind
from tidwatch.operators.sounding.windows import columns
from tidwatch.science.sounding import published
from tidwatch.science.sounding.grid import default_grid, paper_grid
from tidwatch.science.sounding.samples import Columns, SampleSet
from tidwatch.science.sounding.search import search
from tidwatch.science.sounding.wave import Wave
from tidwatch.service.replay import Inputs
from tidwatch.stream.quantity import quantities
from tidwatch.stream.records import Observation
from tidwatch.views import text
from tidwatch.views.waves import Found


class GridName(StrEnum):
    DATA = "data"
    PAPER = "paper"


class Rule(StrEnum):
    GRID = "grid"
    PAPER = "paper"
    FFT = "fft"


def find(
    inputs: Inputs, span_s: tuple[float, float], p_value: float, grid_name: GridName, rule: Rule
) -> Found:
    """Return the waves between two times, strongest first."""
    if len(inputs.arrays) > 1:
        raise InputError("the config has several arrays, and waves takes one")
    sounding = inputs.arrays[0].table(Sounding)
    table, quantity = _table(inputs, *span_s)
    samples, paper = sample_set(table, quantity, sounding), grid_name == GridName.PAPER
    grid = paper_grid(samples) if paper else default_grid(samples, sounding.shortest_km)
    searches = {
        Rule.GRID: lambda: search(samples, grid, p_value),
        Rule.PAPER: lambda: published.shuffle_rule(samples, grid),
        Rule.FFT: lambda: published.binned_fft(samples),
    }
    with progress.task("Searching", None):
        waves = searches[rule]()
    flagged = [(wave, _flags(wave, samples)) for wave in waves]
    return Found(flagged, samples, grid, rule != Rule.FFT, quantities()[quantity].unit)


def _table(inputs: Inputs, since_s: float, until_s: float) -> tuple[Columns, str]:
    """Return the observations between two times, and their one quantity."""
    held: set[str] = set()

    def observations() -> Iterator[Observation]:
        for feed in inputs.feeds:
            if feed.radio or not isinstance(feed.batches, Iterable):
                raise InputError(f"{feed.name}: waves needs observations, and this is IQ")
            for row in feed.records():
                if isinstance(row, Observation) and not row.reference:
                    held.add(row.quantity)
                    yield row

    table, excluded = columns(observations()), inputs.arrays[0].exclude
    if len(held) != 1:
        found = " and ".join(sorted(held)) or "no observations"
        raise InputError(f"waves takes one quantity at a time, and the input holds {found}")
    if unknown := np.setdiff1d(excluded, table.stations).tolist() if excluded else []:
        raise InputError(f"cannot exclude {unknown[0]}: there is no such station")
    in_time = (since_s <= table.times_s) & (table.times_s < until_s)
    if not in_time.any():
        first, last = text.moment(table.times_s.min()), text.moment(table.times_s.max())
        raise InputError(f"--since and --until leave nothing: the samples span {first} to {last}")
    return table[in_time & ~np.isin(table.stations, excluded)], held.pop()


def _flags(wave: Wave, samples: SampleSet) -> list[str]:
    flags = ["ambiguous"] * wave.ambiguous
    if samples.spans_a_plane and (other := kind(wave, samples)) != "tid":
        flags.append(other)
    return flags
