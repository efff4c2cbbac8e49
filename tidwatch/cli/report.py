"""``tidwatch report``."""

from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.errors import InputError
from tidwatch.service import selection
from tidwatch.views import terminal
from tidwatch.views.web.report import report


def command(
    store: options.StorePath = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file.")] = Path("report.html"),
    array: selection.ArrayName = None,
    since: selection.Since = None,
    until: selection.Until = None,
    json: options.Json = False,
) -> None:
    """Write one self-contained HTML file: a figure for each stored event, and their climatology."""
    with selection.existing_store(store) as opened, terminal.progress("Drawing", ()) as drawn:
        if out.exists() and out.samefile(opened.path):
            raise InputError(f"--out {out}: that is the store itself")
        events = selection.chosen(opened, array, since, until)
        out.write_bytes(report(opened, events, drawn))
    text = f"Wrote {out}; events in it: {len(events)}."
    options.tell(text, {"path": str(out), "events": len(events)}, as_json=json)
