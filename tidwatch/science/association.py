"""Whether several arrays have seen one wave, and its velocity from them all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tidwatch.science import geometry
from tidwatch.science.types import Floats

SIGMAS = 1.96  # In half of a 95 % interval.
LEAST_ODDS = 4.0  # For one wave against two. benchmarks.association counts what this joins.

# A wave lasts a few wavelengths, which at large scales is a continent.
_SURVIVES_WAVELENGTHS, _SURVIVES_M = 4.0, (500e3, 5000e3)
# Instruments sense other heights, and a wave changes on its way. Shares of slowness and period.
_SCATTER, _SCATTER_PER_M = 0.08, 0.05 / 1000e3
_PERIOD_ERROR = 0.25  # Of a period that is measured on one cycle. It falls with their number.
_EDGE_PERIODS = 0.5  # The error of a packet's start and end.
# TIDs at large: any direction, 100 to 900 m/s and 12 to 150 minutes, evenly in the logarithms.
_ALL_TIDS = math.tau * math.log(900 / 100) * math.log(150 / 12)


class Estimate(NamedTuple):
    """One array's view of a wave. The errors are standard deviations, as shares of the slowness."""

    lat_deg: float
    lon_deg: float
    speed_m_s: float
    azimuth_deg: float
    along_error: float
    across_error: float
    period_s: float
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True)
class Agreement:
    """The log of the odds for one wave, with each of some estimates. NaN is out of reach.

    `share` is that of all TIDs which would have agreed.
    """

    log_odds: Floats
    share: Floats


def agreement(one: Estimate, others: Sequence[Estimate]) -> Agreement:
    """Compare slowness, period and arrival, in the frame of `one`."""
    *_, speeds_m_s, _, along, across, periods_s, starts_s, ends_s = np.transpose(others)
    place_deg = one.lat_deg, one.lon_deg
    positions_m, azimuths = _seen_from(place_deg, others)
    distances_m = np.hypot(*positions_m.T)
    drift = _SCATTER**2 + (_SCATTER_PER_M * distances_m) ** 2

    turns = (azimuths - math.radians(one.azimuth_deg) + math.pi) % math.tau - math.pi
    cycles = np.maximum((ends_s - starts_s) / periods_s, 0.5)
    own_cycles = max((one.end_s - one.start_s) / one.period_s, 0.5)
    misses = np.array([np.log(speeds_m_s / one.speed_m_s), turns, np.log(periods_s / one.period_s)])
    variances = drift + np.array(
        [
            along**2 + one.along_error**2,
            across**2 + one.across_error**2,
            _PERIOD_ERROR**2 * (cycles**-2 + own_cycles**-2),
        ]
    )
    volumes = np.sqrt(variances.prod(axis=0))
    at_best = np.log(_ALL_TIDS / (math.tau**1.5 * volumes))

    # Arrays differ in how much of a packet they see, so it is enough that the two overlap.
    way = math.radians(one.azimuth_deg) + turns / 2
    mean_m_s = np.sqrt(speeds_m_s * one.speed_m_s)
    lags_s = (positions_m[:, 0] * np.sin(way) + positions_m[:, 1] * np.cos(way)) / mean_m_s
    gaps_s = np.maximum(starts_s - lags_s - one.end_s, one.start_s - ends_s + lags_s).clip(0)
    lag_variances = (distances_m / mean_m_s) ** 2 * variances[:2].mean(axis=0) / 4
    late = gaps_s**2 / (_EDGE_PERIODS**2 * periods_s * one.period_s + lag_variances)

    log_odds = at_best - ((misses**2 / variances).sum(axis=0) + late) / 2
    wavelengths_m = np.maximum(speeds_m_s * periods_s, one.speed_m_s * one.period_s)
    log_odds[distances_m > np.clip(_SURVIVES_WAVELENGTHS * wavelengths_m, *_SURVIVES_M)] = np.nan
    radii = np.sqrt(2 * (at_best - math.log(LEAST_ODDS)).clip(0))
    return Agreement(log_odds, 4 / 3 * math.pi * radii**3 * volumes / _ALL_TIDS)


def combine(estimates: Sequence[Estimate]) -> tuple[geometry.Place, Floats, Floats]:
    """Return the middle of some estimates, and there their mean slowness and its covariance.

    Each weighs by its errors. If they scatter more than those allow, the covariance grows to suit.
    """
    centre_deg = geometry.centre([each[:2] for each in estimates])
    _, azimuths = _seen_from(centre_deg, estimates)
    _, _, speeds_m_s, _, along, across, *_ = np.transpose(estimates)
    east, north = np.sin(azimuths), np.cos(azimuths)
    axes = np.transpose([[east, north], [north, -east]], (2, 0, 1))
    scaled = axes * (speeds_m_s / np.array([along, across])).T[..., None]
    weights, slownesses_s_m = scaled.mT @ scaled, axes[:, 0] / speeds_m_s[:, None]
    covariance = np.linalg.inv(weights.sum(axis=0))
    slowness_s_m = covariance @ np.einsum("eij,ej->i", weights, slownesses_s_m)
    misses = slownesses_s_m - slowness_s_m
    chi_square = float(np.einsum("ei,eij,ej->", misses, weights, misses))
    return centre_deg, slowness_s_m, covariance * max(1, chi_square / max(2 * len(misses) - 2, 1))


def _seen_from(place_deg: geometry.Place, estimates: Sequence[Estimate]) -> tuple[Floats, Floats]:
    """Return where estimates lie, and their azimuths in radians once carried to a place.

    North turns along a great circle, by some ten degrees in a thousand kilometres east.
    """
    lats_deg, lons_deg, _, azimuths_deg, *_ = np.transpose(estimates)
    lats, lat = np.radians(lats_deg), math.radians(place_deg[0])
    apart = np.radians(lons_deg - place_deg[1]) / 2
    turned = 2 * np.arctan(np.tan(apart) * np.sin((lats + lat) / 2) / np.cos((lats - lat) / 2))
    positions_m = geometry.project(np.column_stack([lats_deg, lons_deg]), place_deg)
    return positions_m, np.radians(azimuths_deg) - turned
