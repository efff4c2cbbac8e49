"""The ``sounding`` table of an ``[[array]]``: how ionosondes and GNSS TEC are analysed."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from tidwatch.config.section import Positive, Section
from tidwatch.science.types import Mask

_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Longitude = Annotated[float, Field(ge=-180, le=360)]


class Sounding(Section):
    """docs/waves.md describes each key. What is None follows from the data."""

    background: Literal["data", "iri"] = "data"
    f107_sfu: float | None = Field(None, ge=60, le=400)
    lowest_km: float = Field(150.0, ge=0)
    elevation_mask_deg: float = Field(20.0, ge=0, lt=90)
    region: tuple[_Latitude, _Latitude, _Longitude, _Longitude] | None = None
    periods_s: tuple[Positive, Positive] | None = None
    shortest_km: float | None = Field(None, ge=1)
    window_s: float | None = Field(None, ge=1800, le=86400)

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        if (self.background == "iri") != (self.f107_sfu is not None):
            raise ValueError("background = 'iri' and f107_sfu, the day's solar flux, go together")
        if self.region and self.region[0] >= self.region[1]:
            raise ValueError("region is [south, north, west, east], in degrees")
        if self.periods_s and self.periods_s[0] >= self.periods_s[1]:
            raise ValueError("periods_s is [shortest, longest]")
        return self

    def covers(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Mask:
        """Return which places are in the region, which may cross the date line."""
        if self.region is None:
            return np.full(np.shape(lat_deg), True)
        south, north, west, east = self.region
        between = np.subtract(lon_deg, west) % 360 <= ((east - west) % 360 or 360)
        return np.asarray(between & np.less_equal(south, lat_deg) & np.less_equal(lat_deg, north))
