"""Virtual heights from ocean radars and ionosondes, after Markowski et al. (2025)."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from tidwatch.config.array import Array, Table
from tidwatch.config.places import Position
from tidwatch.config.section import Positive, Section
from tidwatch.errors import InputError
from tidwatch.instruments.array import array_measure, check_shape, height_detector
from tidwatch.instruments.base import Instrument, Places, Scenario
from tidwatch.operators.codar.dechirp import Dechirp
from tidwatch.operators.codar.heights import Heights, Link
from tidwatch.science.codar.fmcw import Sweep
from tidwatch.science.codar.layers import OFFSET_ERROR_KM
from tidwatch.science.codar.oblique import LIGHT_KM_S
from tidwatch.science.geometry import Place
from tidwatch.sim.codar import coast, fmcw
from tidwatch.sources.products import codarsounder
from tidwatch.sources.recording import Format, Recording
from tidwatch.stream.broker import Name
from tidwatch.stream.feed import Feed
from tidwatch.stream.operator import Chain, Fork, Operator
from tidwatch.stream.quantity import Quantity
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Record

QUANTITY = Quantity("height_km", "km", "height", hours=10, at_fixed_points=True)
# One whole sweep in each two minutes: a night of all of them is five billion samples.
SAMPLED = fmcw.Reception(listen_s=1.025)
_GROUND_ERROR_KM = 25.0  # Two range cells; more means that a place is wrong.
_LEAST_APART = 0.8  # Of a sweep's width; the window hides a smaller overlap.
NARROWEST_HZ = 8e3  # Any less of a sweep cannot tell the E echo from the F echo.


class Transmitter(Section):
    """An ocean radar. Only IQ needs more than its `position`."""

    position: Position
    frequency_hz: Positive | None = None
    offset_s: float | Literal["loudest"] | None = None
    calibrate: bool = True
    sweep_hz_s: float = Field(-25_733.913, ge=-1e7, le=1e7)
    sweep_s: float = Field(1.0, ge=0.1, le=10)

    @property
    def known_offset_s(self) -> float | None:
        return None if isinstance(self.offset_s, str) else self.offset_s

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if self.frequency_hz and self.offset_s is None:
            raise ValueError("'offset_s' is needed with 'frequency_hz': seconds, or \"loudest\"")
        if (width_hz := abs(self.sweep_hz_s) * self.sweep_s) < NARROWEST_HZ:
            raise ValueError(f"the sweep is {width_hz:.0f} Hz wide; {NARROWEST_HZ:.0f} are needed")
        if abs(self.known_offset_s or 0.0) >= self.sweep_s:
            raise ValueError("'offset_s' is in seconds, and must be less than one sweep")
        if self.offset_s == "loudest" and not self.calibrate:
            raise ValueError("the loudest radar's offset is unknown, so it needs 'calibrate'")
        return self


class Codar(Table):
    """The radars of an array, and which antenna is a recording's first channel."""

    key = "codar"

    transmitters: dict[Name, Transmitter] = Field(default_factory=dict)
    antennas: Literal["east-north", "north-east"] = "east-north"


class Radar(NamedTuple):
    """A radar as one radio hears it, and the way that its ordinary mode turns on the antennas."""

    link: Link
    sweep: Sweep
    offset_s: float | None
    anticlockwise: bool


def radars(radio: Radio, array: Array) -> list[Radar]:
    """Return those of an array's radars that a radio hears."""
    settings, heard = array.table(Codar), []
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


def _frequencies_hz(array: Array) -> list[float]:
    return [t.frequency_hz for t in array.table(Codar).transmitters.values() if t.frequency_hz]


def _stations(array: Array, radios: Sequence[Radio]) -> Places:
    links = (radar.link for radio in radios for radar in radars(radio, array))
    return {link.name: link.midpoint_deg for link in links}


def _front_end(radio: Radio, arrays: Sequence[Array]) -> Operator | None:
    links = [_steps(radio, radar) for array in arrays for radar in radars(radio, array)]
    return Fork(*links) if links else None


def _read_sounder(source: Recording, array: Array) -> list[Feed]:
    """Open a file of codar-sounder's peaks as heights."""
    transmitters = array.table(Codar).transmitters
    records: list[Record] = []
    for (radar, radio, ground_km), echoes in codarsounder.read(source.path).items():
        if radar not in transmitters:
            raise InputError(
                f"{source.path}: it does not say where {radar} stands; give "
                f"--set codar.transmitters.{radar}.position=LAT,LON, or that key in the array"
            )
        receiver = source.station or radio
        receiver_deg = _place(str(source.path), source.position_of(receiver, array))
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


def carl() -> Array:
    """Return the paper's array. Offsets are given to the millisecond; the E echo gives the rest."""
    transmitters = {
        name: {"position": coast.RADARS_DEG[name], "frequency_hz": each.frequency_hz}
        | {"offset_s": round(each.offset_s, 3)}
        for name, each in fmcw.EMISSIONS.items()
    }
    return Array(name="carl", codar={"transmitters": transmitters})


def _sweeps(seed: int, start_s: float) -> Scenario:
    """The paper's night as IQ from four radars, with the heights of three ionosondes."""
    night = coast.night(seed, start_s)
    feeds = [fmcw.feed(night, radio, SAMPLED) for radio in fmcw.RADIOS]
    feeds.append(Feed.of("simulated ionosondes", night.soundings("carl")))
    return Scenario([carl()], feeds, {"carl": night.sky.waves})


def _heights(seed: int, start_s: float) -> Scenario:
    """The same night as observations."""
    night = coast.night(seed, start_s)
    feed = Feed.of("simulated heights", night.observations("carl"))
    return Scenario([Array(name="carl")], [feed], {"carl": night.sky.waves})


# Its heights are made by this instrument's operator, which no source may import.
FORMAT = Format("codar-sounder JSON lines", codarsounder.recognises, _read_sounder)
INSTRUMENT = Instrument(
    "codar",
    QUANTITY,
    height_detector,
    array_measure,
    check=check_shape,
    scenarios={"codar": _sweeps, "codar-heights": _heights},
    frequencies_hz=_frequencies_hz,
    stations=_stations,
    front_end=_front_end,
)
