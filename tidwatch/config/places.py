"""Places as users write them: ``LAT,LON``, or the name of a well-known transmitter."""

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
