"""Frequencies as people type them."""

import re

_WRITTEN = re.compile(r"(.*?\d\.?)\s*([kmg]?)(?:hz|sps|sa?/s)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([, ])\d{3}(\1\d{3})*(\.\d+)?")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}  # No radio is tuned in millihertz.


def hertz(value: object) -> float:
    """Read a number, or text such as ``10MHz``, ``810 kHz``, ``7,85 MHz`` or ``2.4MS/s``."""
    text = " ".join(str(value).split())
    number, prefix = found.groups() if (found := _WRITTEN.fullmatch(text)) else (text, "")
    if (grouped := _THOUSANDS.fullmatch(number)) and (" " in number or any(grouped.groups()[1:])):
        number = number.replace(grouped[1], "")
    elif grouped:  # 7,850 is thousands of hertz or kilohertz, and a fraction of anything more.
        number = number.replace(",", "" if prefix.lower() in "k" else ".")
    try:
        return round(float(number.replace(",", ".")) * _PREFIXES[prefix.lower()], 6)
    except ValueError:
        raise ValueError(f"{text[:40]!r} is no frequency, such as 810e3 or 810kHz") from None
