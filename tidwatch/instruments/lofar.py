"""Differential TEC from LOFAR's calibration, after Boyde et al. (2025)."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from tidwatch.config.array import Array, Table
from tidwatch.config.places import Position
from tidwatch.config.section import Positive
from tidwatch.errors import InputError
from tidwatch.instruments.base import Instrument, Scenario
from tidwatch.operators import describe
from tidwatch.operators.lofar.cluster import Cluster
from tidwatch.operators.lofar.dejump import Dejump
from tidwatch.operators.lofar.detect import Detect
from tidwatch.operators.lofar.event_track import Rules
from tidwatch.operators.lofar.fit import Fit
from tidwatch.operators.lofar.gather import Gather
from tidwatch.operators.lofar.reject import FEWEST_STATIONS, Reject
from tidwatch.operators.lofar.sensitivity import Judge
from tidwatch.operators.lofar.transform import Transform
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.lofar.telescope import CORE_DEG, TECU_PER_M, Telescope, stations
from tidwatch.sources.products import h5parm
from tidwatch.sources.products.solutions import Solutions
from tidwatch.stream.operator import Chain, Operator
from tidwatch.stream.quantity import Quantity
from tidwatch.stream.records import Event, Observation, Span

_log = logging.getLogger(__name__)

Share = Annotated[float, Field(gt=0, le=1)]

QUANTITY = Quantity("dtec_tecu", "TECU", "dTEC", 2, differential=True, shown_in_thousandths=True)
# Settings under which noise gives fits too.
_LENIENT = {"snr": 0.5, "relative_error": 5.0, "weakest_tecu": 0.0, "core_share": 0.02}
_LOFAR = Array(name="lofar")


class Settings(Table, h5parm.Selection):
    """The ``lofar`` table of an array. docs/lofar.md describes each key."""

    key = "lofar"

    site: Position = CORE_DEG
    floor_tecu: float = Field(0.02, ge=0)
    longest_period_s: float = Field(7200.0, gt=0, le=6 * 3600)
    # The rest are the paper's constants.
    shortest_period_s: float = Field(60.0, ge=40)
    spike_sigmas: Positive = 5.0
    flagged_share: Share = 0.05
    rejected_share: Share = 0.4
    snr: Positive = 3.0
    chi_squared: Positive = 5.0
    relative_error: Positive = 0.5
    weakest_tecu: float = Field(0.001, ge=0)
    longest_km: Positive = 1000.0
    core_share: Share = 0.6

    @model_validator(mode="after")
    def _spans_an_octave(self) -> Self:
        if self.longest_period_s < 2 * self.shortest_period_s:
            raise ValueError("longest_period_s must be at least twice shortest_period_s")
        return self


def steps(array: Array) -> list[Operator]:
    """Return the steps from one array's TEC differences to its detections."""
    given = array.table(Settings)
    site_deg = given.site if find_spec("ppigrf") else None
    if site_deg is None:
        _log.warning("no wave is tested for field alignment: that needs the 'lofar' extra")
    return [
        Gather(),
        Dejump(given.spike_sigmas),
        Reject(given.flagged_share, given.rejected_share),
        Transform(given.shortest_period_s, given.longest_period_s, given.snr),
        Judge(max(given.floor_tecu, given.weakest_tecu), given.longest_km),
        Fit(given.chi_squared, given.relative_error, given.weakest_tecu, given.longest_km),
        Cluster(given.core_share),
        Detect(Rules(array.false_alarms_per_day, given.floor_tecu, site_deg, array.watch_points)),
    ]


def _measure(array: Array, rows: Sequence[Observation], span_s: Span) -> Event:
    """Return the largest wave that the span's own data show, or else the least unlikely."""
    rows = [row for row in rows if row.time_s >= span_s[0]]
    for settings in ({}, _LENIENT):
        keys = {Settings.key: array.table(Settings).model_dump() | settings}
        lenient = array.model_copy(update={**keys, "false_alarms_per_day": sys.float_info.max})
        made = INSTRUMENT.events(lenient).stream(rows)
        if waves := {each.id: each for each in made if isinstance(each, Event)}.values():
            limit = array.false_alarms_per_day
            best = min(
                waves, key=lambda e: (max(e.false_alarms_per_day or 0, limit), -(e.amplitude or 0))
            )
            per_day = best.false_alarms_per_day or 0.0
            because = describe.like_noise(per_day, limit) * (per_day > limit)
            return describe.candidate(
                replace(best, details={**best.details, "aliases": []}), because
            )
    raise InputError("no plane wave can be fitted to so few usable stations, or so short a span")


def solve(telescope: Telescope) -> Solutions:
    """Return what a simulated telescope's calibration finds."""
    itrf_m = np.array(list(stations().values()))
    return Solutions(
        tuple(stations()), itrf_m, telescope.source_rad, telescope.times_s, telescope.slant_tecu()
    )


def _scenario(seed: int, start_s: float) -> Scenario:
    """Two and a quarter hours on the Dutch stations, with one medium-scale wave."""
    wave = Wave(170.0, 135.0, 900.0, 0.04 / TECU_PER_M, start_s + 1200, cycles=5.0)
    sky = Ionosphere(CORE_DEG, start_s, 2.25 * 3600, (wave,), seed)
    telescope = Telescope(sky, turbulence_tecu=0.003)
    solutions = solve(telescope)

    def write(folder: Path) -> None:
        h5parm.write(folder / "lofar.h5", solutions)

    feed = solutions.feed("simulated LOFAR", _LOFAR.name, Settings().shell_km)
    return Scenario([_LOFAR], [feed], {_LOFAR.name: [telescope.apparent(wave)]}, write)


INSTRUMENT = Instrument(
    "lofar",
    QUANTITY,
    lambda array: Chain(*steps(array)),
    _measure,
    fewest_stations=FEWEST_STATIONS,
    shortest_s=12 * 60.0,  # What the wavelets take to show a wave of one minute.
    scenarios={"lofar": _scenario},
)
