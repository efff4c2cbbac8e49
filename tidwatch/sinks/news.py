"""What a person is to be told: each wave's start and end, and a dead radio, once each."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from tidwatch.sinks import summary
from tidwatch.stream.health import Health
from tidwatch.stream.records import Event, WaveState

_DEAD_S = 3600.0  # A shorter fault is likely a reboot, or cures itself.
_ALIVE = ("ok", "clipping", "gap")  # The states of a radio that sends samples.
_DIGEST_LINES = 5  # They fit the 1,024 characters that Pushover takes.
_BACK = " It is back."
_UNTOLD, _STARTED, _ENDED = range(3)


class News:
    """Follows events and radios' health. Of a wave that waits to be told, the last state counts."""

    def __init__(self) -> None:
        self._stages: dict[str, int] = {}  # How far each alert has been told.
        self._events: dict[str, Event] = {}
        self._faults_s: dict[str, tuple[float, float]] = {}  # Each dead radio's first and last.
        self._radios: dict[str, str] = {}

    def take(self, record: Event | WaveState | Health) -> None:
        """Note the next record of the log."""
        if isinstance(record, WaveState):
            self._events[record.id] = record.event
            if (heir := record.event.details.get("merged_into")) and record.id in self._stages:
                self._stages.setdefault(heir, _STARTED)
            return
        if isinstance(record, Event):
            if not record.details.get("wave"):  # As in an older store. It stands for its wave.
                self._events[record.id] = record
            return
        radio = record.subject.name
        if record.state.partition(":")[0] in _ALIVE:
            if self._faults_s.pop(radio, None) and radio in self._radios:
                self._radios[radio] = self._radios[radio].removesuffix(_BACK) + _BACK
            return
        first_s, last_s = self._faults_s.get(radio, (record.time_s, record.time_s))
        self._faults_s[radio] = first_s, max(last_s, record.time_s)
        if last_s < first_s + _DEAD_S <= record.time_s:
            since = f"for an hour from {_when(first_s)}"
            self._radios[radio] = f"The radio {radio} has sent nothing {since} ({record.state})."

    def sentences(self) -> list[str]:
        """Return what is to be told. Radios come last, where a digest does not leave them out."""
        return [*(_sentence(event) for event, _ in self._due()), *self._radios.values()]

    def settle(self) -> None:
        """Note that all has been told."""
        self._stages |= {event.id: stage for event, stage in self._due()}
        self._events, self._radios = {}, {}

    def _due(self) -> Iterator[tuple[Event, int]]:
        for event in self._events.values():
            told = self._stages.get(event.id, _UNTOLD)
            stage = _ENDED if event.status == "ended" else _STARTED
            if stage > told and (event.is_alert or told) and "merged" not in event.flags:
                yield event, stage


def digest(sentences: Sequence[str]) -> str:
    """Return one message for any number of sentences."""
    left_out = len(sentences) - _DIGEST_LINES
    more = [f"And {left_out} earlier, which 'tidwatch events' lists."] * (left_out > 0)
    return "\n".join([*sentences[-_DIGEST_LINES:], *more])


def _sentence(event: Event) -> str:
    start, where = _when(event.start_s), summary.listed(event.details.get("arrays", [event.array]))
    if not event.is_alert:
        return f"The TID over {where} from {start} is withdrawn: more data did not bear it out."
    motion = f", {summary.heading(event)}".rstrip(", ")
    if event.status != "ended":  # Its period may rest on under a cycle, and be far off.
        return f"A {summary.name(event)} is passing over {where}{motion}; it began at {start}."
    if event.period_s:
        motion += f", with a period of {event.period_s / 60:.0f} min"
    lasted_min = ((event.end_s or event.time_s) - event.start_s) / 60
    lasted = f"lasted {lasted_min:.0f} min" + " until the data stopped" * (
        "cut_short" in event.flags
    )
    return (
        f"A {summary.name(event)} has passed over {where}{motion}; "
        f"it began at {start} and {lasted}."
    )


def _when(time_s: float) -> str:
    moment = datetime.fromtimestamp(time_s, UTC)
    return f"{moment:%H:%M} UTC on {moment.day} {moment:%b}"
