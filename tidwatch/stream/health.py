"""The condition of each part of a node, under a subject that has one form only."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Self

REPORT_S = 600.0  # Often enough to show that a fault stands, and seldom enough to store.
HARMLESS = ("ok", "offset")  # The states in which a subject does its job.


class Part(StrEnum):
    """What a subject is. The first three belong to a node, and serve all of its arrays."""

    NODE = auto()
    CLOCK = auto()
    SOURCE = auto()  # A radio, a followed file, or the broker.
    # The next three are a whole array, as each kind of detector judges it.
    ARRAY = auto()
    WAVE_SEARCH = auto()
    TELESCOPE = auto()
    LINK = auto()
    IONOSONDE = auto()
    STATION = auto()


# The text before and after a name. Topics, InfluxDB's tags and the store all carry these.
_AFFIXES = {
    Part.NODE: ("node ", ""),
    Part.CLOCK: ("", " clock"),
    Part.ARRAY: ("array ", ""),
    Part.WAVE_SEARCH: ("waves in ", ""),
    Part.LINK: ("link ", ""),
    Part.IONOSONDE: ("ionosonde ", ""),
}


@dataclass(frozen=True, slots=True, order=True)
class Subject:
    """One part, by name. `str` gives its public form."""

    part: Part
    name: str

    def __str__(self) -> str:
        return self.name.join(_AFFIXES.get(self.part, ("", "")))

    @property
    def is_array(self) -> bool:
        """Whether a fault of it blinds a whole array."""
        return self.part in (Part.ARRAY, Part.WAVE_SEARCH, Part.TELESCOPE)

    @classmethod
    def parse(cls, text: str, array: str | None, part: str | None = None) -> Self:
        """Read a public form. Unless its `part` is given, that is the first that fits."""
        parts = [Part(part)] if part else list(Part)[3:] if array else list(Part)[:3]
        affixes = ((each, *_AFFIXES.get(each, ("", ""))) for each in parts)
        subjects = (cls(p, text.removeprefix(a).removesuffix(b)) for p, a, b in affixes)
        return next(s for s in subjects if str(s) == text and (s.name == array or not s.is_array))


@dataclass(frozen=True, slots=True)
class Health:
    """The condition of a subject. `state` is "ok" or a reason."""

    subject: Subject
    time_s: float
    state: str
    array: str | None = None
    metrics: dict[str, float] = field(default_factory=dict)


class Reporter:
    """Thins reports to each change of state, and a reminder every ten minutes."""

    def __init__(self) -> None:
        self._told: dict[Subject, tuple[str, float]] = {}

    def news(self, health: Health) -> list[Health]:
        """Return the report if it is due."""
        before = self._told.get(health.subject)
        self._told[health.subject] = now = (health.state, health.time_s // REPORT_S)
        return [] if now == before else [health]
