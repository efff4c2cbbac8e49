"""The faults that came up in a replay, each told once."""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection

from tidwatch.operators.monitor import CLIPPING
from tidwatch.stream.health import HARMLESS, Health, Part, Subject
from tidwatch.views import text

log = logging.getLogger(__name__)

LISTED = 12  # Names or lines in one message, so that a large array does not fill the screen.


class Troubles:
    """Counts the states of each subject of `Health`."""

    def __init__(self) -> None:
        self._states: dict[tuple[Subject, str], Counter[str]] = defaultdict(Counter)
        self._excess_clipping: dict[Subject, float] = defaultdict(float)
        self._gap_s: dict[Subject, float] = defaultdict(float)

    def see(self, health: Health) -> None:
        """Take note of a report."""
        self._states[health.subject, health.array or ""][health.state] += 1
        shares = (health.metrics.get(name, 0.0) for name in ("clipped_share", "harmful_share"))
        self._excess_clipping[health.subject] += next(shares) - next(shares)
        self._gap_s[health.subject] = max(
            self._gap_s[health.subject], health.metrics.get("gap_s", 0.0)
        )

    def lines(self, parts: Collection[Part] = tuple(Part)) -> list[str]:
        """Return each subject's commonest trouble, and how much of it there was."""
        lines = []
        for (subject, _), states in sorted(self._states.items()):
            # A strong hour may clip at a gain that suits the recording as a whole.
            harmless = (*HARMLESS, *[CLIPPING] * (self._excess_clipping[subject] <= 0))
            bad = [(count, state) for state, count in states.items() if state not in harmless]
            if bad and subject.part in parts:
                count, state = max(bad)
                extent = f"{count} of {states.total()} reports"
                if state.startswith("gap"):
                    extent = f"{text.count(count, 'time')}, {self._gap_s[subject]:,.1f} s in all"
                lines.append(f"{subject}: {state} ({extent})")
        return lines

    def warn(self) -> None:
        """Log the troubles of radios and their clocks. A `Summary` has those of stations."""
        lines = self.lines((Part.SOURCE, Part.CLOCK, Part.IONOSONDE))
        for line in lines[:LISTED]:
            log.warning("%s", line)
        if lines[LISTED:]:
            log.warning("%d more stations had trouble", len(lines) - LISTED)
