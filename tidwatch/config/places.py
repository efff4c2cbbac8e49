"""Places as users write them: ``LAT,LON``, a Maidenhead locator, or a well-known transmitter."""

import re
from typing import Annotated

from pydantic import BeforeValidator

from tidwatch.config.transmitters import TRANSMITTERS
from tidwatch.science.geometry import Place, on_earth

_LOCATOR = re.compile(r"[A-R]{2}[0-9]{2}([A-X]{2}([0-9]{2}([A-X]{2})?)?)?")
_LOCATOR_BASES = (18, 10, 24, 10, 24)
_DEGREES = r"([+-]?\d{1,3}(?:\.\d+)?) ?°? ?"
_ANGLES = re.compile(rf"[(\[]?{_DEGREES}([NS]?)[ ,;/]{{1,4}}{_DEGREES}([EW]?)[)\]]?")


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
        raise ValueError(
            f"{value!r:.60} is neither LAT,LON nor a locator or a well-known call sign, such as WWV"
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
