"""What ``tidwatch check`` says of one part of a config."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """One line of the report. With a `fault` the node would not do its job."""

    subject: str
    message: str
    level: Literal["ok", "note", "fault"] = "ok"
