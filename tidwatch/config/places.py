"""Places as users write them: ``LAT,LON``, a Maidenhead locator, or a well-known transmitter."""

import re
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
_LOCATOR = re.compile(r"[A-R]{2}[0-9]{2}([A-X]{2}([0-9]{2}([A-X]{2})?)?)?")
_LOCATOR_BASES = (18, 10, 24, 10, 24)
_DEGREES = r"([+-]?\d{1,3}(?:\.\d+)?) ?°? ?"
_ANGLES = re.compile(rf"[(\[]?{_DEGREES}([NS]?)[ ,;/]{{1,4}}{_DEGREES}([EW]?)[)\]]?")


def carriers_at(place_deg: Place | None) -> tuple[float, ...]:
    """Return the carriers of the well-known transmitter at a place, if there is one."""
    return next((CARRIERS_HZ[name] for name, at in TRANSMITTERS.items() if at == place_deg), ())


def transmitters_of(carriers_hz: Collection[float]) -> list[str]:
    """Return the well-known transmitters that send all of some carriers."""
    return [name for name, own_hz in CARRIERS_HZ.items() if set(carriers_hz) <= set(own_hz)]


def parse_place(value: object) -> Place:
    """Read a name, a locator, ``"LAT,LON"`` or a pair of numbers, or raise `ValueError`."""
    parts = value
    if isinstance(value, str):
        text = value.strip().upper()
        if place_deg := TRANSMITTERS.get(text) or locator_deg(text):
            return place_deg
        parts = _angles(text) or text.split(",")
    try:
        lat_deg, lon_deg = map(float, parts if isinstance(parts, list | tuple) else ())
    except (TypeError, ValueError):
        known = ", ".join(TRANSMITTERS)
        raise ValueError(
            f"{value!r:.60} is neither LAT,LON nor a locator or one of {known}"
        ) from None
    return on_earth(lat_deg, lon_deg)


def _angles(text: str) -> list[float] | None:
    """Read text such as ``43.7 -72.3`` or ``43.7°N, 72.3°W``."""
    if not (found := _ANGLES.fullmatch(text.replace("\u2212", "-"))) or len(text) > 80:
        return None
    pairs = ((float(found[at]), found[at + 1]) for at in (1, 3))
    return [-abs(angle) if letter in ("S", "W") else angle for angle, letter in pairs]


def locator_deg(text: str) -> Place | None:
    """Return the middle of a Maidenhead square such as ``FN33`` or ``FN33uq``, if it is one."""
    if not _LOCATOR.fullmatch(text := text.strip().upper()):
        return None
    shares, size = [0.0, 0.0], 1.0
    for at, base in zip(range(0, len(text), 2), _LOCATOR_BASES, strict=False):
        size /= base
        for axis, sign in enumerate(text[at : at + 2]):
            shares[axis] += size * (ord(sign) - ord("0" if base == 10 else "A"))
    east, north = (share + size / 2 for share in shares)
    return round(180 * north - 90, 6), round(360 * east - 180, 6)


def locator(place_deg: Place) -> str:
    """Return a place's Maidenhead square, to six characters."""
    shares, text = [(place_deg[1] + 180) / 360, min(place_deg[0] + 90, 179.99) / 180], ""
    shares = [(share + 1e-12) % 1 for share in shares]  # An edge belongs to the square beyond it.
    for base, first in zip(_LOCATOR_BASES, "A0a", strict=False):
        text += "".join(chr(ord(first) + int(share * base)) for share in shares)
        shares = [share * base % 1 for share in shares]
    return text


Position = Annotated[Place, BeforeValidator(parse_place)]
