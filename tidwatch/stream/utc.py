"""Event time is seconds since 1970 in UTC; this module writes and reads it."""

from datetime import UTC, datetime


def iso(time_s: float, *, milliseconds: bool = False) -> str:
    """Return ISO 8601 text such as ``2020-12-10T03:14:05Z``."""
    moment = datetime.fromtimestamp(round(time_s, 3 if milliseconds else 0), UTC)
    text = moment.isoformat(timespec="milliseconds" if milliseconds else "seconds")
    return text.replace("+00:00", "Z")


def seconds(text: str) -> float:
    """Read ISO 8601 text. A time with no zone is UTC, whatever the machine's zone."""
    moment = datetime.fromisoformat(text.strip())
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
