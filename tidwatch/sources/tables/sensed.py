"""Works out which point of the sky a station senses."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tidwatch.config.paths import REFERENCE_WITHIN_M
from tidwatch.config.places import parse_place
from tidwatch.science.geometry import Place, centre, distance_m, on_earth
from tidwatch.sources.files import positions
from tidwatch.sources.tables.parsing import Numbers
from tidwatch.sources.tables.rows import Block, Cells

# Latitude, longitude, and whether the station is a reference.
Sensed = tuple[float, float, bool]


class Places:
    """Reads the place in a table's row, from whichever `columns` hold it."""

    def __init__(
        self,
        path: Path,
        titles: Sequence[str],
        at: Mapping[str, int],
        numbers: Numbers,
        *,
        is_fixed: bool,
    ) -> None:
        self._path, self._numbers, self._is_fixed = path, numbers, is_fixed
        pair = ("lat", "lon") if "lat" in at else ("rx_lat", "rx_lon")
        # A receiver's locator says nothing of a midpoint.
        self.columns = [name for name in (*pair, *["position"] * ("lat" not in at)) if name in at]
        self._at = [at[name] for name in self.columns]
        # The hemispheres may stand in columns of their own, or in the titles.
        self._letters = [at[name] for name in ("north", "east") if name in at and pair[0] in at]
        self._titled = "".join(
            letter
            for name, letter in zip(pair, "SW", strict=True)
            if name in at and re.search(rf"(?i)[\W_]{letter}\W*$", titles[at[name]])
        )
        self._checked: dict[tuple[str | None, Place | None, str], Place | None] = {}

    def cells(self, row: Cells) -> tuple[str, ...]:
        """Return those of a row that hold its place."""
        cells = [row[index] for index in self._at]
        for letter in self._titled + "".join(row[at].strip()[:1].upper() for at in self._letters):
            cells[letter in "EW"] += letter
        return tuple(cells)

    def column(self, block: Block) -> list[Place] | None:
        """Return the points that many rows sense, if they move and are plain numbers."""
        if self._is_fixed or self.columns != ["lat", "lon"] or self._titled or self._letters:
            return None
        with suppress(ValueError):
            angles = (self._numbers.column(block.columns[at]).tolist() for at in self._at)
            return list(map(on_earth, *angles))
        return None

    def of(self, station: str | None, cells: tuple[str, ...]) -> Place | None:
        """Return the place that some `cells` give, if any."""
        place_deg, text = None, cells[-1] if "position" in self.columns else ""
        if len(cells) > 1:
            angles = self._numbers.degrees(cells[0], "ns"), self._numbers.degrees(cells[1], "ew")
            place_deg = angles if math.isfinite(sum(angles)) else None
        if text.strip() and not place_deg:
            with suppress(ValueError):  # It may be a town, and the user may give the position.
                place_deg = parse_place(text)
        if not text:
            place_deg = place_deg and on_earth(*place_deg)
        elif (key := (station, place_deg, text)) in self._checked:
            place_deg = self._checked[key]
        else:  # It warns, which once is enough.
            where = ", ".join(filter(None, (str(self._path), station)))
            place_deg = self._checked[key] = positions.checked(where, place_deg, text)
        if self._is_fixed and place_deg == positions.UNSET and "lat" in self.columns:
            raise ValueError(f"the position of {station or 'the station'}, 0,0, cannot be right")
        return place_deg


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
        if receiver_deg == positions.UNSET:
            raise ValueError(f"the position of {station}, 0,0, cannot be right: give --position")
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
