"""``tidwatch repair``."""

from pathlib import Path
from typing import Annotated

import typer

from tidwatch.cli import _options as options


def command(
    out: Annotated[Path, typer.Option(metavar="PATH", help="The new store.")],
    store: options.StorePath = None,
    json: options.Json = False,
) -> None:
    """Copy all that can be read of a damaged store. The original is left as it is."""
    from tidwatch.store.repair import repair

    saved = repair(store or Path("tidwatch.db"), out)
    known = " and ".join(saved.cursors)
    servers = f"It knows what {known} had; any other" if known else "Any"
    said = f"Wrote {out}; records: {saved.records:,}, events: {saved.events:,}."
    fields = {"path": str(out), **saved._asdict()}
    options.tell(f"{said} {servers} server will be sent everything.", fields, as_json=json)
