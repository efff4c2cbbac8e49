"""Chooses the transmitters that make a well-shaped array around one receiver, and its tuning."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tidwatch.config.paths import REFERENCE_WITHIN_M
from tidwatch.config.transmitters import Broadcast
from tidwatch.science import geometry
from tidwatch.science.array import resolution
from tidwatch.science.geometry import Place
from tidwatch.science.types import Floats

RATE_HZ = 1_024_000
# Nearer, the ground wave drowns the sky wave. Further, the path is a low one by the E layer.
NEAREST_KM, FURTHEST_KM = 120.0, 1200.0
FEWEST = 3

_MEDIUM_WAVE_HZ = (520e3, 1710e3)
_MOST = 6  # One may be off the air, and the rest still test a plane.
_USUAL_KW = 10.0  # Where a list gives no power.
_LEAST_KW = 1.0  # Weaker stations share their channels with dozens.
_OVER_CHANNEL = 10.0  # In power, over all others on its channel, so that the tracker stays on it.
_TRIED, _SHORTLIST = 14, 30  # Stations, and arrays of them that are worth the search for aliases.
_WORTH_OF_POWER = 0.25  # So that an array twice as wide gains what its weaker signals lose.
_REACH_HZ = 0.45 * RATE_HZ  # A dongle's filter falls off beyond this.
_MIDDLE_HZ = 1_005_000  # Takes in most of the band, and so most of the clock's references.
_CLEAR_HZ = 3e3  # Of the dongle's own line, at the centre.
_MOST_REFERENCES = 4
_SAME_SITE_M = 20e3  # Paths from closer transmitters sense one place.


@dataclass(frozen=True)
class Choice:
    """`local` stations are near enough to measure the clock on."""

    transmitters: Sequence[Broadcast]
    centre_hz: int
    local: Sequence[Broadcast]


def usable(place_deg: Place, listed: Sequence[Broadcast]) -> list[Broadcast]:
    """Return the stations whose sky wave would be heard alone, one a site, strongest first."""
    low_hz, high_hz = _MEDIUM_WAVE_HZ
    found: list[Broadcast] = []
    powers = {
        each: _power(place_deg, each) for each in listed if low_hz <= each.carrier_hz <= high_hz
    }
    channels: dict[float, float] = {}
    for each, power in powers.items():
        channels[each.carrier_hz] = channels.get(each.carrier_hz, 0.0) + power
    for each in sorted(powers, key=lambda each: -powers[each]):
        in_reach = NEAREST_KM <= distance_km(place_deg, each) <= FURTHEST_KM
        alone = powers[each] > _OVER_CHANNEL * (channels[each.carrier_hz] - powers[each])
        if in_reach and alone and (each.night_kw or _USUAL_KW) >= _LEAST_KW:
            apart_m = (geometry.distance_m(each.place_deg, other.place_deg) for other in found)
            found += [each] * (min(apart_m, default=math.inf) > _SAME_SITE_M)
    return found


def choose(place_deg: Place, listed: Sequence[Broadcast]) -> Choice | None:
    """Return the best array that one tuning covers, or None if none can tell a direction."""
    stations = usable(place_deg, listed)[:_TRIED]
    places_m = {each: geometry.project(each.place_deg, place_deg) / 2 for each in stations}

    def positions_m(some: Sequence[Broadcast]) -> Floats:
        return np.array([places_m[each] for each in some])

    def merit(some: Sequence[Broadcast], with_aliases: bool = False) -> float:
        heard = np.mean([math.log(_power(place_deg, each)) for each in some])
        return _resolving(positions_m(some), with_aliases) + _WORTH_OF_POWER * float(heard)

    for count in range(_MOST, FEWEST - 1, -1):
        arrays = [
            some
            for some in combinations(stations, count)
            if _centre_hz(some) and geometry.spans_a_plane(positions_m(some))
        ]
        if shortlist := sorted(arrays, key=merit, reverse=True)[:_SHORTLIST]:
            best = max(shortlist, key=lambda some: merit(some, with_aliases=True))
            centre_hz = _centre_hz(best)
            local = [
                each
                for each in sorted(listed, key=lambda each: -_power(place_deg, each))
                if 1e3 * distance_km(place_deg, each) < REFERENCE_WITHIN_M
                and _CLEAR_HZ <= abs(each.carrier_hz - centre_hz) <= _REACH_HZ
            ]
            in_order = sorted(best, key=lambda each: each.carrier_hz)
            return Choice(in_order, centre_hz, local[:_MOST_REFERENCES])
    return None


def distance_km(place_deg: Place, broadcast: Broadcast) -> float:
    """Return how far away a transmitter is."""
    return geometry.distance_m(place_deg, broadcast.place_deg) / 1e3


def _power(place_deg: Place, broadcast: Broadcast) -> float:
    """Return a rough received power: by the hop's length, and tenfold less for each 1,500 km."""
    km = distance_km(place_deg, broadcast)
    return float((broadcast.night_kw or _USUAL_KW) / (km**2 + 200**2) / 10 ** (km / 1500))


def _resolving(positions_m: Floats, with_aliases: bool) -> float:
    """Return the log of the longest wavelength that is resolved, less half that of the shortest."""
    aliased_m = resolution.aliased_wavelength_m(positions_m) if with_aliases else None
    shortest_m = max(aliased_m or 0.0, geometry.aperture_m(positions_m) / 3)
    return math.log(resolution.longest_wavelength_m(positions_m) / math.sqrt(shortest_m))


def _centre_hz(some: Sequence[Broadcast]) -> int:
    """Return a centre between channels from which all are in reach, or 0."""
    fitting = (
        centre_hz
        for centre_hz in sorted(
            range(_MIDDLE_HZ - 20_000, _MIDDLE_HZ + 300_000, 10_000),
            key=lambda hz: abs(hz - _MIDDLE_HZ),
        )
        if all(_CLEAR_HZ <= abs(each.carrier_hz - centre_hz) <= _REACH_HZ for each in some)
    )
    return next(fitting, 0)
