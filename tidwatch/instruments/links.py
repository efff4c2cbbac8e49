"""Joins an array's ocean radars to a receiver: a radio's samples, or codar-sounder's files."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.instruments.codar_config import NARROWEST_HZ, Codar
from tidwatch.operators.codar.dechirp import Dechirp
from tidwatch.operators.codar.heights import Heights, Link
from tidwatch.science.codar.fmcw import Sweep
from tidwatch.science.codar.layers import OFFSET_ERROR_KM
from tidwatch.science.codar.oblique import LIGHT_KM_S
from tidwatch.science.geometry import Place
from tidwatch.sources.products import codarsounder
from tidwatch.sources.recording import Recording
from tidwatch.stream.feed import Feed, Radio
from tidwatch.stream.operator import Chain, Fork, Operator
from tidwatch.stream.records import Record

_GROUND_ERROR_KM = 25.0
_LEAST_APART = 0.8  # Of a sweep's width; the window hides a smaller overlap.


class Radar(NamedTuple):
    """A radar as one radio hears it, and the way that its ordinary mode turns on the antennas."""

    link: Link
    sweep: Sweep
    offset_s: float | None
    anticlockwise: bool


def radars(radio: Radio, array: Array) -> list[Radar]:
    """Return those of an array's radars that a radio hears."""
    settings, heard = array.settings(Codar, "codar"), []
    for name, each in settings.transmitters.items():
        if each.frequency_hz and radio.hears(each.frequency_hz):
            ends_deg = each.position, _place(radio.station, radio.position_deg)
            link = Link(array.name, f"{radio.station}-{name}", *ends_deg, each.calibrate)
            sweep = Sweep(each.frequency_hz, each.sweep_hz_s, each.sweep_s)
            anticlockwise = (link.midpoint_deg[0] >= 0) == (settings.antennas == "east-north")
            heard.append(Radar(link, sweep, each.known_offset_s, anticlockwise))
    for one, other in combinations(heard, 2):
        if _could_be_confused(one, other):
            raise InputError(
                f"the links {one.link.name} and {other.link.name} cannot be told apart: on one "
                "frequency each needs its own 'offset_s', and their echoes must be 2 ms apart"
            )
    return heard


def front_end(feed: Feed, arrays: Sequence[Array]) -> Operator | None:
    """Return the steps from a radio's samples to the heights of each link that it hears."""
    if not (radio := feed.radio):
        return None
    links = [_steps(radio, radar) for array in arrays for radar in radars(radio, array)]
    return Fork(*links) if links else None


def read_sounder(source: Recording, array: Array) -> list[Feed]:
    """Open a file of codar-sounder's peaks as heights."""
    transmitters = array.settings(Codar, "codar").transmitters
    records: list[Record] = []
    for (radar, radio, ground_km), echoes in codarsounder.read(source.path).items():
        if radar not in transmitters:
            raise InputError(
                f"{source.path}: it does not say where {radar} stands; give "
                f"--set codar.transmitters.{radar}.position=LAT,LON, or that key in the array"
            )
        receiver = source.station or radio
        receiver_deg = _place(str(source.path), source.position or array.receivers.get(receiver))
        name = f"{receiver}-{radar}" if receiver else radar
        link = Link(array.name, name, transmitters[radar].position, receiver_deg)
        if ground_km and abs(ground_km - link.ground_km) > _GROUND_ERROR_KM:
            raise InputError(
                f"{source.path}: it has {radar} {ground_km:.0f} km from the receiver, and the "
                f"places given are {link.ground_km:.0f} km apart"
            )
        records += Heights(link).run(echoes)
    return [Feed.of(str(source.path), records)]


def _place(subject: str, receiver_deg: Place | None) -> Place:
    if receiver_deg is None:
        raise InputError(
            f"{subject}: it does not say where the receiver stands; give --position LAT,LON, "
            "or the source's 'position'"
        )
    return receiver_deg


def _steps(radio: Radio, radar: Radar) -> Operator:
    link, sweep, offset_s, anticlockwise = radar
    enters_s, leaves_s = sweep.heard_s(radio.centre_hz, radio.rate_hz)
    if (heard_hz := (leaves_s - enters_s) * abs(sweep.slope_hz_s)) < NARROWEST_HZ:
        raise InputError(
            f"link {link.name}: the samples hold {heard_hz:.0f} Hz of the sweep, and "
            f"{NARROWEST_HZ:.0f} Hz are needed to tell the E echo from the F echo"
        )
    return Chain(Dechirp(radio, sweep, offset_s, link.ground_km, anticlockwise), Heights(link))


def _could_be_confused(one: Radar, other: Radar) -> bool:
    slope_hz_s, period_s = one.sweep.slope_hz_s, one.sweep.period_s
    if (slope_hz_s, period_s) != (other.sweep.slope_hz_s, other.sweep.period_s):
        return False
    # To the matched filter, a step in frequency is the same as a delay.
    step_s = (other.sweep.frequency_hz - one.sweep.frequency_hz) / slope_hz_s
    if abs(step_s) > _LEAST_APART * period_s:
        return False
    if one.offset_s is None or other.offset_s is None:
        return True
    apart_s = math.remainder(one.offset_s - other.offset_s + step_s, period_s)
    apart_km = apart_s * LIGHT_KM_S + one.link.ground_km - other.link.ground_km
    return abs(apart_km) < 2 * OFFSET_ERROR_KM
