"""Differential TEC from LOFAR's calibration, after Boyde et al. (2025)."""

import logging
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from tidwatch.config.array import Array
from tidwatch.config.places import Position
from tidwatch.config.section import Positive, Section
from tidwatch.instruments.base import Format, Instrument, Scenario
from tidwatch.operators.lofar.cluster import Cluster
from tidwatch.operators.lofar.dejump import Dejump
from tidwatch.operators.lofar.event_track import Events
from tidwatch.operators.lofar.fit import Fit
from tidwatch.operators.lofar.gather import Gather
from tidwatch.operators.lofar.reject import Reject
from tidwatch.operators.lofar.transform import Transform
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.lofar.telescope import CORE_DEG, TECU_PER_M, Telescope, stations
from tidwatch.sources.products import h5parm
from tidwatch.sources.products.solutions import Solutions
from tidwatch.sources.recording import Recording
from tidwatch.stream.feed import Feed
from tidwatch.stream.operator import Chain, Operator

_log = logging.getLogger(__name__)

Share = Annotated[float, Field(gt=0, le=1)]

_LOFAR = Array(name="lofar")


class Settings(Section):
    """The ``lofar`` table of an array. docs/lofar.md describes each key."""

    solset: str | None = None
    soltab: str | None = None
    direction: str | None = None
    reference: str | None = None
    site: Position = CORE_DEG
    floor_tecu: float = Field(0.02, ge=0)
    longest_period_s: float = Field(7200.0, gt=0, le=6 * 3600)
    # The rest are the paper's constants.
    shortest_period_s: float = Field(60.0, ge=40)
    shell_km: float = Field(350.0, ge=50, le=2000)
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
    """Return the steps from one array's TEC differences to its events."""
    given = array.settings(Settings, "lofar")
    site_deg = given.site if find_spec("ppigrf") else None
    if site_deg is None:
        _log.warning("no wave is tested for field alignment: that needs the 'lofar' extra")
    return [
        Gather(),
        Dejump(given.spike_sigmas),
        Reject(given.flagged_share, given.rejected_share),
        Transform(given.shortest_period_s, given.longest_period_s, given.snr),
        Fit(given.chi_squared, given.relative_error, given.weakest_tecu, given.longest_km),
        Cluster(given.core_share),
        Events(array.false_alarms_per_day, given.floor_tecu, site_deg, array.watch_points),
    ]


def solve(telescope: Telescope) -> Solutions:
    """Return what a simulated telescope's calibration finds."""
    itrf_m = np.array(list(stations().values()))
    return Solutions(
        tuple(stations()), itrf_m, telescope.source_rad, telescope.times_s, telescope.slant_tecu()
    )


def _read(source: Recording, array: Array) -> list[Feed]:
    given = array.settings(Settings, "lofar")
    solutions = h5parm.read(source.path, given.solset, given.soltab, given.direction)
    return [solutions.feed(str(source.path), array.name, given.shell_km, given.reference)]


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
    formats=(Format("H5parm", h5parm.recognises, _read),),
    detectors={"dtec_tecu": lambda array: Chain(*steps(array))},
    scenarios={"lofar": _scenario},
)
