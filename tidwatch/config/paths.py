"""Which radio paths an array has."""

from collections.abc import Sequence

from tidwatch.config.array import Array
from tidwatch.errors import InputError
from tidwatch.science.geometry import Place, centre, distance_m
from tidwatch.stream.radio import Radio, RadioPath

REFERENCE_WITHIN_M = 30e3  # So near, the ground wave drowns the sky wave on any band.


def paths(array: Array, receiver: str, position_deg: Place) -> list[RadioPath]:
    """Return the paths from an array's transmitters to one receiver."""
    stations = array.stations_of(receiver)

    def path(carrier_hz: float, transmitter_deg: Place) -> RadioPath:
        ends_deg = position_deg, transmitter_deg
        near = distance_m(*ends_deg) < REFERENCE_WITHIN_M
        station, is_own = stations[carrier_hz], bool(array.transmitters)
        return RadioPath(array.name, station, carrier_hz, centre(ends_deg), near, is_own)

    if array.transmitter:
        return [path(carrier_hz, array.transmitter) for carrier_hz in stations]
    several = (path(each.carrier_hz, each.position) for each in array.transmitters.values())
    # A reference is subtracted from the whole array, but knows only its own transmitter's drift.
    return [each for each in several if not each.is_reference]


def heard_by(radio: Radio, arrays: Sequence[Array]) -> list[RadioPath]:
    """Return the paths whose carriers lie in a radio's band."""
    heard = []
    for array in arrays:
        if not any(map(radio.hears, array.sought_hz)):
            continue
        if not (array.transmitter or array.transmitters):
            raise InputError(
                "the transmitter's place is needed: give --transmitter, or 'transmitter'"
            )
        if radio.position_deg is None:
            raise InputError(
                f"{radio.station}: the recording does not say where the receiver stands; "
                f"give --position {radio.station}=LAT,LON, or its 'position' in a config"
            )
        heard += paths(array, radio.station, radio.position_deg)
    return [path for path in heard if radio.hears(path.carrier_hz)]
