"""``tidwatch waves``."""

from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from tidwatch.cli import _options as options
from tidwatch.errors import InputError
from tidwatch.instruments.sounding_config import Sounding
from tidwatch.instruments.soundings import sample_set
from tidwatch.operators.sounding.detect import kind
from tidwatch.operators.sounding.windows import columns
from tidwatch.science.sounding import published
from tidwatch.science.sounding.grid import Grid, default_grid, paper_grid
from tidwatch.science.sounding.samples import EAST, UP, Columns, SampleSet
from tidwatch.science.sounding.search import P_VALUE, search
from tidwatch.science.sounding.wave import Wave
from tidwatch.service import replay, selection
from tidwatch.sinks.jsonlines import json_line
from tidwatch.stream.records import QUANTITIES, Observation
from tidwatch.views import slices, terminal, text

_FIELDS = (
    *("period_s", "wavelength_km", "vertical_wavelength_km", "speed_m_s", "azimuth_deg"),
    *("elevation_deg", "amplitude", "p_value", "speed_interval_m_s", "azimuth_error_deg"),
)
_MOST_LISTED = 20


class GridName(StrEnum):
    DATA = "data"
    PAPER = "paper"


class Rule(StrEnum):
    GRID = "grid"
    PAPER = "paper"
    FFT = "fft"


def command(
    paths: Annotated[
        list[Path], typer.Argument(help="Tables, SAO or Madrigal files, folders, or a config.")
    ],
    since: selection.Since = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="The end, likewise.")] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="STATION", help="Leave a station out.")
    ] = None,
    p_value: Annotated[
        float, typer.Option(help="How often noise alone may give a wave.")
    ] = P_VALUE,
    grid_name: Annotated[
        GridName, typer.Option("--grid", help="From the data's extent, or Hughes et al.'s.")
    ] = GridName.DATA,
    rule: Annotated[
        Rule,
        typer.Option(help="Test over the whole grid; or the paper's shuffles, or its binned FFT."),
    ] = Rule.GRID,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save slices through the peak.")
    ] = None,
    settings: replay.Settings = None,
    json: options.Json = False,
) -> None:
    """Find the plane waves in a whole table of ionosonde profiles or TEC, strongest first."""
    if plot:
        slices.check(plot)
    planned = replay.plan(paths, {}, replay.with_settings({"exclude": exclude}, settings or ()))
    if len(planned.arrays) > 1:
        raise InputError("the config has several arrays, and waves takes one")
    sounding = planned.arrays[0].settings(Sounding, "sounding")
    table, quantity = _table(planned, *selection.span_s(since, until))
    samples = sample_set(table, quantity, sounding)
    paper = grid_name == GridName.PAPER
    grid = paper_grid(samples) if paper else default_grid(samples, sounding.shortest_km)
    if rule == Rule.GRID:
        waves = search(samples, grid, p_value)
    else:
        waves = (
            published.binned_fft(samples)
            if rule == Rule.FFT
            else published.shuffle_rule(samples, grid)
        )

    if json:
        for wave in waves:
            fields: dict[str, Any] = {name: getattr(wave, name) for name in _FIELDS}
            print(
                json_line(fields | {"unit": QUANTITIES[quantity], "flags": _flags(wave, samples)})
            )
    else:
        print(_summary(samples, None if rule == Rule.FFT else grid))
        _print_waves(waves, samples, QUANTITIES[quantity])
    if plot:
        slices.draw(plot, samples, grid, waves[0] if waves else None, QUANTITIES[quantity])


def _table(planned: replay.Replay, since_s: float, until_s: float) -> tuple[Columns, str]:
    """Return the observations between two times, and their one quantity."""
    quantities: set[str] = set()

    def observations() -> Iterator[Observation]:
        for feed in planned.open():
            if feed.radio or not isinstance(feed.batches, Iterable):
                raise InputError(f"{feed.name}: waves needs observations, and this is IQ")
            for row in chain.from_iterable(feed.batches):
                if isinstance(row, Observation) and not row.reference:
                    quantities.add(row.quantity)
                    yield row

    table, excluded = columns(observations()), planned.arrays[0].exclude
    if len(quantities) != 1:
        found = " and ".join(sorted(quantities)) or "no observations"
        raise InputError(f"waves takes one quantity at a time, and the input holds {found}")
    if unknown := np.setdiff1d(excluded, table.stations).tolist() if excluded else []:
        raise InputError(f"cannot exclude {unknown[0]}: there is no such station")
    in_time = (since_s <= table.times_s) & (table.times_s < until_s)
    if not in_time.any():
        first, last = text.moment(table.times_s.min()), text.moment(table.times_s.max())
        raise InputError(f"--since and --until leave nothing: the samples span {first} to {last}")
    return table[in_time & ~np.isin(table.stations, excluded)], quantities.pop()


def _flags(wave: Wave, samples: SampleSet) -> list[str]:
    flags = ["ambiguous"] * wave.ambiguous
    if samples.spans_a_plane and (other := kind(wave, samples)) != "tid":
        flags.append(other)
    return flags


def _summary(samples: SampleSet, grid: Grid | None) -> str:
    first, last = map(text.moment, samples.span_s)
    stations = f"{len(samples.stations)} station{'s' * (len(samples.stations) > 1)}"
    lines = [f"{len(samples.flat):,} samples of {stations}, {first} to {last} UTC."]
    if grid:
        periods = " to ".join(map(text.duration, samples.periods_s))
        across = f", wavelengths from {1 / grid[EAST][-1]:.0f} km" if samples.spans_a_plane else ""
        lines.append(f"Sought periods of {periods}{across}.")
    if not samples.spans_a_plane:
        lines.append("One site, or sites in a line, cannot tell a wavelength or a direction.")
    if not samples.extents[UP]:
        lines.append("One height cannot tell a vertical wavelength or an elevation.")
    return "\n".join(lines)


def _print_waves(waves: Sequence[Wave], samples: SampleSet, unit: str) -> None:
    def shown(number: float | None, form: str) -> str:
        return text.UNKNOWN if number is None else form.format(number)

    if not waves:
        print("No significant waves.")
        return
    print()
    terminal.print_table(
        (
            *("period", "wavelength", "vertical", "speed, m/s", "towards", "elevation"),
            *("amplitude", "p", "flags"),
        ),
        [
            [
                text.duration(wave.period_s),
                shown(wave.wavelength_km, "{:.0f} km"),
                shown(wave.vertical_wavelength_km, "{:.0f} km"),
                text.speed(wave.speed_m_s, wave.speed_interval_m_s),
                text.towards(wave.azimuth_deg, wave.azimuth_error_deg),
                shown(wave.elevation_deg, "{:+.0f}°"),
                f"{wave.amplitude:.3g} {unit}",
                shown(wave.p_value, "{:.1g}"),
                " ".join(_flags(wave, samples)),
            ]
            for wave in waves[:_MOST_LISTED]
        ],
    )
    if waves[_MOST_LISTED:]:
        print(f"And {len(waves) - _MOST_LISTED} more, which --json lists.")
