"""Places as users write them: ``LAT,LON``, or the name of a well-known transmitter."""

from collections.abc import Collection
from typing import Annotated

from pydantic import BeforeValidator

from tidwatch.science.geometry import Place, on_earth

TRANSMITTERS = {
    "CHU": (45.295, -75.758),
    "DCF77": (50.016, 9.011),
    "WGY": (42.79, -74.01),
    "WWV": (40.68, -105.04),
    "WWVH": (21.988, -159.763),
}
# The most widely heard comes first, as a hub that knows no carriers gets only that one.
CARRIERS_HZ = {
    "CHU": (7.85e6, 3.33e6, 14.67e6),
    "DCF77": (77.5e3,),
    "WGY": (810e3,),
    "WWV": (10e6, 2.5e6, 5e6, 15e6, 20e6, 25e6),
    "WWVH": (10e6, 2.5e6, 5e6, 15e6),
}


def carriers_at(place_deg: Place | None) -> tuple[float, ...]:
    """Return the carriers of the well-known transmitter at a place, if there is one."""
    return next((CARRIERS_HZ[name] for name, at in TRANSMITTERS.items() if at == place_deg), ())


def transmitters_of(carriers_hz: Collection[float]) -> list[str]:
    """Return the well-known transmitters that send all of some carriers."""
    return [name for name, own_hz in CARRIERS_HZ.items() if set(carriers_hz) <= set(own_hz)]


def parse_place(value: object) -> Place:
    """Read a name, ``"LAT,LON"`` or a pair of numbers, or raise `ValueError`."""
    if isinstance(value, str) and value.strip().upper() in TRANSMITTERS:
        return TRANSMITTERS[value.strip().upper()]
    parts = value.split(",") if isinstance(value, str) else value
    try:
        lat_deg, lon_deg = map(float, parts if isinstance(parts, list | tuple) else ())
    except (TypeError, ValueError):
        known = ", ".join(TRANSMITTERS)
        raise ValueError(f"{value!r} is neither LAT,LON nor one of {known}") from None
    return on_earth(lat_deg, lon_deg)


Position = Annotated[Place, BeforeValidator(parse_place)]
