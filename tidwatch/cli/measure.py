"""``tidwatch measure``."""

from typing import TYPE_CHECKING

from tidwatch.cli._options import Json, exit_for
from tidwatch.cli._replay import Paths, with_options

if TYPE_CHECKING:
    from tidwatch.service.options import Options


@with_options
def command(paths: Paths, json: Json = False, *, options: "Options") -> None:
    """Measure the best plane wave between --since and --until, however weak it is."""
    from tidwatch.service.measure import measure
    from tidwatch.views import terminal

    wave, findings = measure(paths, options)
    terminal.print_measurement(wave, as_json=json)
    exit_for(findings.outcome, options.store)
