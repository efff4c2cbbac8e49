"""One large wave over the AM ring, the radars and ionosondes, and GNSS, and another beside it."""

import math
from dataclasses import replace

from tidwatch.science.geometry import Place, project
from tidwatch.sim.codar.coast import RECEIVER_DEG, Coast
from tidwatch.sim.doppler.ring import WGY_DEG, Ring, lift_for
from tidwatch.sim.ionosphere import Ionosphere, Wave
from tidwatch.sim.sounding.networks import Receivers
from tidwatch.stream.records import Observation

CENTRE_DEG = (38.0, -80.0)  # Of the GNSS receivers, between the ring and the radars.

_DURATION_S = 7 * 3600.0


def truth(seed: int, start_s: float) -> dict[str, tuple[Wave, ...]]:
    """Return the waves that pass each array. The first is the one that they share."""
    phases = Ionosphere(CENTRE_DEG, start_s, 0, seed=seed).random("waves").uniform(0, math.tau, 2)
    shared = Wave(480.0, 175.0, 3300.0, 18e3, start_s + 6600, 4.0, phase=phases[0])
    local = Wave(
        170.0, 300.0, 1080.0, lift_for(0.12, 1080.0), start_s + 14400, 6.0, phase=phases[1]
    )
    return {
        "wgy": (seen_at(shared, CENTRE_DEG, WGY_DEG), local),
        "carl": (seen_at(shared, CENTRE_DEG, RECEIVER_DEG),),
        "gnss": (shared,),
    }


def observations(seed: int, start_s: float) -> dict[str, list[Observation]]:
    """Return each array's night."""
    waves = truth(seed, start_s)

    def sky(array: str, centre_deg: Place) -> Ionosphere:
        return Ionosphere(centre_deg, start_s, _DURATION_S, waves[array], seed)

    return {
        "wgy": Ring(sky("wgy", WGY_DEG)).observations("wgy"),
        "carl": Coast(sky("carl", RECEIVER_DEG)).observations("carl"),
        "gnss": Receivers(sky("gnss", CENTRE_DEG), count=5, cadence_s=120.0).observations("gnss"),
    }


def seen_at(wave: Wave, centre_deg: Place, place_deg: Place) -> Wave:
    """Return a wave of one centre as it passes another place, where north lies another way."""
    east_m, north_m = project(place_deg, centre_deg)
    back_east_m, back_north_m = project(centre_deg, place_deg)
    turn = math.atan2(-back_east_m, -back_north_m) - math.atan2(east_m, north_m)
    azimuth = math.radians(wave.azimuth_deg)
    lag_s = (east_m * math.sin(azimuth) + north_m * math.cos(azimuth)) / wave.speed_m_s
    azimuth_deg = math.degrees(azimuth + turn * bool(east_m or north_m)) % 360
    return replace(wave, azimuth_deg=azimuth_deg, start_s=wave.start_s + float(lag_s))
