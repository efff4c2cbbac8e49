"""Joins an array's ``sounding`` settings to the search for waves, in a table or in a stream."""

from functools import partial

from tidwatch.config.array import Array
from tidwatch.instruments.sounding_config import Sounding
from tidwatch.operators.sounding.detect import Waves
from tidwatch.operators.sounding.windows import Windows
from tidwatch.science.sounding.grid import Grid, default_grid
from tidwatch.science.sounding.samples import Columns, Recipe, SampleSet, prepare
from tidwatch.sources.products import iri
from tidwatch.stream.operator import Chain, Operator

_SHORTEST_TID_S = 600.0


def sample_set(
    table: Columns, quantity: str, settings: Sounding, shortest_s: float | None = None
) -> SampleSet:
    """Prepare the samples in the settings' region. `shortest_s` serves if they give no periods."""
    model = None if settings.f107_sfu is None else partial(iri.log_density, settings.f107_sfu)
    recipe = Recipe(settings.periods_s or (shortest_s, None), settings.lowest_km, model)
    return prepare(table[settings.covers(*table.places_deg.T)], quantity, recipe)


def detector(instrument: str, window_s: float, array: Array) -> Operator:
    """Return the steps from one array's observations to its events."""
    settings = array.settings(Sounding, "sounding")

    def prepared(table: Columns, quantity: str) -> tuple[SampleSet, Grid]:
        samples = sample_set(table, quantity, settings, _SHORTEST_TID_S)
        return samples, default_grid(samples, settings.shortest_km)

    return Chain(
        Windows(settings.window_s or window_s),
        Waves(instrument, prepared, array.false_alarms_per_day, array.watch_points),
    )
