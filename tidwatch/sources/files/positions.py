"""Checks where files say that their stations stand."""

from collections.abc import Iterator, Mapping

import numpy as np

from tidwatch.config.places import locator_deg
from tidwatch.science.geometry import Place, distance_m, on_earth
from tidwatch.textfile import warn

UNSET = (0.0, 0.0)  # What a program writes when it was never told; nobody listens there.

_NO_LOCATORS = ("AA00", "JJ00")  # Likewise.
_IN_A_SQUARE_M = 150e3  # A little more than from the middle of a four-character one to its corner.
_ASTRAY_M = 3000e3  # From the middle of an array: farther than any is wide.


def checked(where: str, place_deg: Place | None, locator: str | None) -> Place | None:
    """Return a file's coordinates, as its locator corrects them or stands in for them."""
    square_deg = locator_deg(locator or "")
    if not square_deg or (locator or "").strip().upper().startswith(_NO_LOCATORS):
        return place_deg and on_earth(*place_deg)
    if place_deg is None:
        return square_deg
    written = "{:g}, {:g}".format(*place_deg)
    if place_deg == UNSET:
        warn(f"{where}: the position 0,0 cannot be right, so the locator {locator} is used")
        return square_deg
    for slip, meant_deg in (("", place_deg), *_slips(place_deg)):
        if abs(meant_deg[0]) <= 90 and distance_m(meant_deg, square_deg) < _IN_A_SQUARE_M:
            if slip:
                meant = "{:g}, {:g} is used".format(*meant_deg)
                warn(f"{where}: by its locator {locator}, the position {written} {slip}; {meant}")
            return on_earth(*meant_deg)
    place_deg = on_earth(*place_deg)
    apart = f"{distance_m(place_deg, square_deg) / 1e3:,.0f} km from its locator {locator}"
    warn(f"{where}: the position {written} is {apart}; if the locator is right, give --position")
    return place_deg


def lies_in(place_deg: Place, locator: str) -> bool:
    """Return whether a place is in a locator's square, or would be but for a slip."""
    square_deg, places_deg = locator_deg(locator), (place_deg, *(at for _, at in _slips(place_deg)))
    return square_deg is not None and any(
        distance_m(e, square_deg) < _IN_A_SQUARE_M for e in places_deg
    )


def strays(places_deg: Mapping[str, Place], transmitter_deg: Place | None) -> set[str]:
    """Name and return each station that would be among the rest but for a slip."""
    if len(places_deg) < 3:
        return set()
    lat_deg, lon_deg = np.median(list(places_deg.values()), axis=0).tolist()
    found = {
        name: said for name, at in places_deg.items() if (said := _astray(at, (lat_deg, lon_deg)))
    }
    if 2 * len(found) >= len(places_deg) - 1:
        found = {}
    for station, said in found.items():
        warn(f"{station} is left out, as it is {said[0]} from the other stations: {said[1]}")
    if transmitter_deg and (said := _astray((lat_deg, lon_deg), transmitter_deg, 2 * _ASTRAY_M)):
        warn(
            f"the stations are {said[0]} from the transmitter: {said[1]}, or else the transmitter's"
        )
    return set(found)


def _astray(
    place_deg: Place, near_deg: Place, beyond_m: float = _ASTRAY_M
) -> tuple[str, str] | None:
    """Word the distance, and the slip that would explain it."""
    if (apart_m := distance_m(place_deg, near_deg)) <= beyond_m:
        return None
    meant_m, slip = min((distance_m(at, near_deg), slip) for slip, at in _slips(place_deg))
    where = "perhaps the position {:g}, {:g}".format(*place_deg)
    return (f"{apart_m / 1e3:,.0f} km", f"{where} {slip}") if meant_m < beyond_m / 2 else None


def _slips(place_deg: Place) -> Iterator[tuple[str, Place]]:
    for swapped, (lat_deg, lon_deg) in enumerate((place_deg, place_deg[::-1])):
        for north, east in ((1, 1), (1, -1), (-1, 1), (-1, -1))[1 - swapped :]:
            if abs(lat_deg) <= 90 and abs(lon_deg) <= 360:
                slip = "has latitude and longitude swapped" if swapped else "has a wrong sign"
                yield slip, (north * lat_deg, east * lon_deg)
