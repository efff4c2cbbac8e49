"""Ionosonde profiles and GNSS TEC, through the N-D periodogram of Hughes et al. (2024)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from tidwatch.config.array import Array, Table
from tidwatch.config.section import Positive
from tidwatch.errors import InputError
from tidwatch.instruments.base import Instrument, Scenario
from tidwatch.operators import describe
from tidwatch.operators.sounding.detect import Detect
from tidwatch.operators.sounding.event_track import Frame, described
from tidwatch.operators.sounding.windows import Window, Windows, columns
from tidwatch.science.sounding.grid import Grid, default_grid
from tidwatch.science.sounding.samples import Columns, Recipe, SampleSet, prepare
from tidwatch.science.sounding.search import clearest
from tidwatch.sim.ionosphere import Ionosphere
from tidwatch.sim.sounding import networks
from tidwatch.sources.products import iri, madrigal
from tidwatch.stream.feed import Feed
from tidwatch.stream.operator import Chain, Operator
from tidwatch.stream.quantity import Quantity
from tidwatch.stream.records import Event, Observation, Span

LOG_DENSITY = Quantity("log_density", "dex", "log density", hours=16)
TEC = Quantity("tec_tecu", "TECU", "TEC", hours=4, on_arcs=True)
_SHORTEST_TID_S = 600.0  # Near the buoyancy period in the F region, below which none travels.


class Sounding(Table, madrigal.Selection):
    """The ``sounding`` table, which docs/waves.md describes. What is None follows from the data."""

    key = "sounding"

    background: Literal["data", "iri"] = "data"
    f107_sfu: float | None = Field(None, ge=60, le=400)
    lowest_km: float = Field(150.0, ge=0)
    periods_s: tuple[Positive, Positive] | None = None
    shortest_km: float | None = Field(None, ge=1)
    window_s: float | None = Field(None, ge=1800, le=86400)

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if (self.background == "iri") != (self.f107_sfu is not None):
            raise ValueError("background = 'iri' and f107_sfu, the day's solar flux, go together")
        if self.periods_s and self.periods_s[0] >= self.periods_s[1]:
            raise ValueError("periods_s is [shortest, longest]")
        return self


def sample_set(
    table: Columns, quantity: str, settings: Sounding, shortest_s: float | None = None
) -> SampleSet:
    """Prepare the samples in the settings' region. `shortest_s` serves if they give no periods."""
    model = None if settings.f107_sfu is None else partial(iri.log_density, settings.f107_sfu)
    recipe = Recipe(settings.periods_s or (shortest_s, None), settings.lowest_km, model)
    return prepare(table[settings.covers(*table.places_deg.T)], quantity, recipe)


def detector(window_s: float, array: Array) -> Operator:
    """Return the steps from one array's observations to its detections."""
    settings = array.table(Sounding)
    return Chain(
        Windows(settings.window_s or window_s),
        Detect(partial(_prepared, settings), array.false_alarms_per_day, array.watch_points),
    )


def _measure(array: Array, rows: Sequence[Observation], span_s: Span) -> Event:
    """Search the span as one window."""
    table = columns(row for row in rows if row.time_s >= span_s[0])
    samples, grid = _prepared(array.table(Sounding), table, rows[0].quantity)
    if not (samples.spans_a_plane and (found := clearest(samples, grid))):
        raise InputError("no plane wave can be fitted to so few stations, or so still ones")
    (first_s, last_s), (wave, aliases) = samples.span_s, found
    window = Window(array.name, rows[0].quantity, last_s, last_s, last_s - first_s, table)
    draft = described(wave, Frame(window, samples), array.watch_points)
    p_value, limit = wave.p_value or 0.0, array.false_alarms_per_day
    others = [describe.alias(each.slowness_s_m, None) for each in aliases]
    draft = replace(draft, details={**draft.details, "aliases": others, "p_value": p_value})
    per_day = draft.false_alarms_per_day or 0.0
    return describe.candidate(draft, describe.like_noise(per_day, limit) * (per_day > limit))


def _prepared(settings: Sounding, table: Columns, quantity: str) -> tuple[SampleSet, Grid]:
    samples = sample_set(table, quantity, settings, _SHORTEST_TID_S)
    return samples, default_grid(samples, settings.shortest_km)


def _ionosonde(seed: int, start_s: float) -> Scenario:
    """Twelve ionosondes, and the paper's largest wave with its fronts descending at 70°."""
    wave = networks.papers_wave(start_s + 1800, cycles=4.0)
    sky = Ionosphere(networks.CENTRE_DEG, start_s, 12 * 3600.0, (wave,), seed)
    rows = networks.Ionosondes(sky, step_km=20.0).observations("australia")
    feed = Feed.of("simulated ionosondes", rows)
    return Scenario([Array(name="australia")], [feed], {"australia": sky.waves})


# A window holds about three of the periods that each instrument sees best.
IONOSONDE = Instrument(
    "ionosonde",
    LOG_DENSITY,
    partial(detector, 6 * 3600.0),
    _measure,
    scenarios={"ionosonde": _ionosonde},
)
GNSS = Instrument("gnss", TEC, partial(detector, 3 * 3600.0), _measure)
