"""``tidwatch report``."""

from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options
from tidwatch.service import selection


def command(
    store: options.StorePath = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file.")] = Path("report.html"),
    array: options.ArrayName = None,
    since: options.Since = None,
    until: options.Until = None,
    json: options.Json = False,
) -> None:
    """Write one self-contained HTML file: a figure for each stored event, and their climatology."""
    count = selection.write_report(store, out, array, since, until)
    said = f"Wrote {out}; events in it: {count}."
    options.tell(said, {"path": str(out), "events": count}, as_json=json)
