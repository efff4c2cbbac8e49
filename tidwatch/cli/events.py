"""``tidwatch events``."""

import sys
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.errors import InputError


def command(
    store: options.StorePath = None,
    array: options.ArrayName = None,
    since: options.Since = None,
    until: options.Until = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV and nothing else.")] = False,
    json: options.Json = False,
) -> None:
    """List or export the stored events, each in its latest state."""
    from tidwatch.service import selection
    from tidwatch.sinks.spreadsheet import events_csv
    from tidwatch.views import terminal

    if csv and json:
        raise InputError("choose --csv or --json, not both")
    with selection.existing_store(store) as opened:
        events = selection.chosen(opened, array, since, until)
    if csv:  # As bytes, so that neither the encoding nor the line ends depend on the machine.
        sys.stdout.buffer.write(events_csv(events).encode(errors="replace"))
        sys.stdout.flush()
    else:
        terminal.print_events(events, as_json=json)
