"""``tidwatch detect``."""

from typing import TYPE_CHECKING

from tidwatch.cli._options import Json, exit_for
from tidwatch.cli._replay import Paths, with_options

if TYPE_CHECKING:
    from tidwatch.service.options import Options


@with_options
def command(paths: Paths, json: Json = False, *, options: "Options") -> None:
    """Replay recordings or tables, print the events in them, and say what could have been found."""
    from tidwatch.service.detect import detect
    from tidwatch.views import terminal

    findings = detect(paths, options)
    terminal.print_events(findings.events, as_json=json)
    terminal.explain(findings.summaries)
    exit_for(findings.outcome, options.store)
