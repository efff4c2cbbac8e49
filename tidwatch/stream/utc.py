"""Event time is seconds since 1970 in UTC; this module writes and reads it."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_OFFSET = re.compile(r"(?:utc?|gmt|z|zulu)? ?(?:([+-]) ?(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)


def iso(time_s: float, *, milliseconds: bool = False) -> str:
    """Return ISO 8601 text such as ``2020-12-10T03:14:05Z``."""
    moment = datetime.fromtimestamp(round(time_s, 3 if milliseconds else 0), UTC)
    text = moment.isoformat(timespec="milliseconds" if milliseconds else "seconds")
    return text.replace("+00:00", "Z")


def seconds(text: str) -> float:
    """Read ISO 8601 text. A time with no zone is UTC, whatever the machine's zone."""
    moment = datetime.fromisoformat(text.strip())
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def zone(text: str) -> tzinfo:
    """Read a time zone such as ``UTC-5``, ``+05:30`` or ``America/New_York``."""
    text = text.strip().replace("\u2212", "-")
    if text and (found := _OFFSET.fullmatch(text)):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        if offset <= timedelta(hours=14):
            return timezone(-offset if found[1] == "-" else offset)
    with suppress(ValueError, OSError, KeyError):
        return ZoneInfo(text)
    raise ValueError(f"{text[:40]!r} is no time zone, such as UTC-5 or America/New_York")


def from_local(clock_s: float, local: tzinfo, abbreviation: str = "") -> float:
    """Return the event time at which a local clock showed what UTC shows at `clock_s`."""
    shown = datetime.fromtimestamp(clock_s, UTC).replace(tzinfo=local)
    folds = shown, shown.replace(fold=1)
    named = [each for each in folds if each.tzname() == abbreviation.upper()]
    if abbreviation and not named and isinstance(local, ZoneInfo):
        raise ValueError(f"{abbreviation.upper()} is not the time of {local} then")
    if not named and folds[0].timestamp() != folds[1].timestamp():
        raise ValueError(
            f"the clocks of {local} were changed at {shown:%H:%M}, so it needs an offset"
        )
    return (named or folds)[0].timestamp()
