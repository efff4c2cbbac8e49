"""GPS time, which has no leap seconds. It is counted here as Unix time would count its dates."""

from datetime import UTC, datetime

import numpy as np

from tidwatch.science.types import Floats

DAY_S = 86400
BEHIND_GPS_S = {"GPS": 0.0, "GAL": 0.0, "QZS": 0.0, "IRN": 0.0, "BDT": 14.0}
IN_UTC = ("GLO", "UTC")  # RINEX writes GLONASS time without its three hours.

# Each month that began after a leap second, since GPS time was UTC in 1980.
_LEAPS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 "
    "1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS_S = np.array(_LEAPS.split(), "datetime64[s]").astype(float)


def seconds(written: str) -> float:
    """Return the time of a year, month, day, hour, minute and second. It may raise `ValueError`."""
    year, month, day, hour, minute, second = written.split()
    century = 0 if int(year) > 99 else 1900 if int(year) >= 80 else 2000
    if not (1980 <= century + int(year) < 2080 and 0 <= float(second) <= 61):
        raise ValueError(f"'{written.strip()}' is no time of RINEX")
    start = datetime(century + int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
    return start.timestamp() + float(second)


def as_gps_s(time_s: float, system: str) -> float:
    """Return the GPS time of a time in a file's own system."""
    if system in IN_UTC:
        return time_s + int(np.searchsorted(_LEAPS_S, time_s, "right"))
    return time_s + BEHIND_GPS_S[system]


def as_utc_s(gps_s: Floats) -> Floats:
    """Return GPS times less their leap seconds."""
    return gps_s - np.searchsorted(_LEAPS_S + np.arange(len(_LEAPS_S)) + 1, gps_s, "right")
