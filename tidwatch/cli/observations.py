"""``tidwatch observations``."""

import io
import sys

from tidwatch.cli import _options as options


def command(
    store: options.StorePath = None,
    array: options.ArrayName = None,
    since: options.Since = None,
    until: options.Until = None,
) -> None:
    """Print the stored observations as a table that 'detect' reads."""
    from tidwatch.service import selection

    if isinstance(sys.stdout, io.TextIOWrapper):  # The table must not depend on the machine.
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    selection.export(store, array, selection.span_s(since, until), sys.stdout)
