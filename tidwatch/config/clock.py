"""The ``clock`` key, which a radio has, and an array for the sake of its recordings."""

import math
from typing import Annotated

from pydantic import Field, PlainValidator

from tidwatch.config.units import hertz
from tidwatch.stream.radio import Clock

MAX_REFERENCES = 12  # Each costs a channel, and a dozen is far more than a consensus needs.


def _parse(value: object) -> Clock:
    if isinstance(value, Clock):
        return value
    if isinstance(value, str) and (word := value.strip().lower()) in ("consensus", "trusted"):
        return Clock(trusted=word == "trusted")
    parts = value.split(",") if isinstance(value, str) else value
    try:
        references_hz = set(map(hertz, parts if isinstance(parts, list) else [parts]))
    except ValueError:
        references_hz = set()
    if not references_hz or not all(0 < hz < math.inf for hz in references_hz):
        raise ValueError('give "consensus", "trusted", or the frequencies of local stations')
    if len(references_hz) > MAX_REFERENCES:
        raise ValueError(f"name at most {MAX_REFERENCES} stations")
    return Clock(tuple(sorted(references_hz)))


ClockKey = Annotated[Clock, PlainValidator(_parse)]
Upconverter = Annotated[float, Field(ge=0, le=2e9)]
