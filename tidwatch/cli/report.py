"""``tidwatch report``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tidwatch.cli._options import Json, exit_for, tell
from tidwatch.cli._replay import PATHS_HELP, with_options

if TYPE_CHECKING:
    from tidwatch.service.options import Options


@with_options
def command(
    paths: Annotated[
        list[Path] | None, typer.Argument(help=f"{PATHS_HELP} With none, the events in --store.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file.")] = Path("report.html"),
    json: Json = False,
    *,
    options: "Options",
) -> None:
    """Write one self-contained HTML file: on recordings of one station or many, or on a store."""
    from tidwatch.service.report import write_report
    from tidwatch.views import terminal

    findings = write_report(paths or (), out, options)
    terminal.explain(findings.summaries)
    count = len(findings.events)
    tell(f"Wrote {out}; events in it: {count}.", {"path": str(out), "events": count}, as_json=json)
    exit_for(findings.outcome, options.store)
