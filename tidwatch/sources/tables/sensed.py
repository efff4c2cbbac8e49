"""Works out which point of the sky a station senses."""

from collections.abc import Callable
from dataclasses import dataclass

from tidwatch.config.paths import REFERENCE_WITHIN_M
from tidwatch.science.geometry import Place, centre, distance_m

# Latitude, longitude, and whether the station is a reference.
Sensed = tuple[float, float, bool]


@dataclass(frozen=True)
class Links:
    """What the user has said of the transmitter, and of where each receiver stands."""

    transmitter_deg: Place | None
    position_deg: Callable[[str], Place | None]

    def from_point(self, quantity: str, point_deg: Place) -> Sensed:
        """Take the point sensed. A path's midpoint lies half as far out as its receiver."""
        if quantity != "doppler_hz" or self.transmitter_deg is None:
            return *point_deg, False
        return *point_deg, 2 * distance_m(point_deg, self.transmitter_deg) < REFERENCE_WITHIN_M

    def from_receiver(self, quantity: str, station: str, stated_deg: Place | None) -> Sensed:
        """Take a receiver, at the user's position for it or else at the file's."""
        receiver_deg = self.position_deg(station) or stated_deg
        if receiver_deg is None:
            raise ValueError(
                f"nothing says where {station} is: add the columns 'lat' and 'lon', "
                f"or give --position {station}=LAT,LON or 'position'"
            )
        if self.transmitter_deg:
            return self.from_point(quantity, centre([receiver_deg, self.transmitter_deg]))
        if quantity == "doppler_hz":
            raise ValueError(
                "a receiver's position needs the transmitter's: give --transmitter or 'transmitter'"
            )
        return *receiver_deg, False
