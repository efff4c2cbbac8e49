"""The ``tidwatch`` command: it finds the commands, and turns errors into one line."""

import ast
import contextlib
import importlib
import io
import logging
import os
import pkgutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from threadpoolctl import threadpool_limits

from tidwatch import cli
from tidwatch.cli._options import BAD_INPUT
from tidwatch.errors import InputError, as_input_error

_INTERRUPTED = 130  # As shells report a SIGINT.
_UsageError: Any = typer.BadParameter.__base__  # Typer does not export it.


class _StandardError(logging.Handler):
    """Looks the stream up each time, as a progress bar swaps it to keep lines above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tidwatch {version('tidwatch')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Detect travelling ionospheric disturbances as they pass. Try: tidwatch demo"""


def _application(arguments: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    application.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(cli.__path__)]
    names = [name for name in names if not name.startswith("_")]
    for name in [name for name in arguments[:1] if name in names] or names:
        if name in arguments:
            application.command(name)(importlib.import_module(f"{cli.__name__}.{name}").command)
        else:
            application.command(name, help=_summary(name))(lambda: None)
    return application


def _summary(name: str) -> str | None:
    """Read a command's docstring without loading it, as some import much for their help."""
    module = ast.parse(Path(__file__).with_name(f"{name}.py").read_bytes())
    functions = (each for each in module.body if isinstance(each, ast.FunctionDef))
    return next(ast.get_docstring(each) for each in functions if each.name == "command")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A degree sign must not stop an ASCII terminal.
        sys.stdout.reconfigure(errors="replace")
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = _StandardError()
    handler.setFormatter(formatter)
    log = logging.getLogger("tidwatch")
    log.handlers, log.level = [handler], logging.INFO
    logging.getLogger("mqtt").setLevel(logging.CRITICAL)  # Its failures come to us as errors.
    # The matrices are small, and idle BLAS threads spin on cores that the radio needs. A BLAS that
    # is yet to be loaded goes by the environment.
    os.environ.update({f"{each}_NUM_THREADS": "1" for each in ("OPENBLAS", "MKL", "OMP")})
    try:
        application = _application(arguments)
        with threadpool_limits(1):
            status = application(arguments or ["--help"], "tidwatch", standalone_mode=False)
        return int(status or 0)
    except SystemExit as leaving:
        return int(leaving.code or 0)
    except _UsageError as error:
        return _report(InputError(f"{error.format_message()} (see --help)"))
    except (KeyboardInterrupt, typer.Abort):  # Before or after the graph ran.
        return _INTERRUPTED
    except Exception as error:
        return _report(error)


def _report(error: Exception) -> int:
    from tidwatch.stream.graph import NodeError

    cause = error.__cause__ if isinstance(error, NodeError) else error
    if isinstance(cause, BrokenPipeError):  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    if not (refusal := as_input_error(cause)):
        raise error  # A fault of ours: the traceback names the node and is worth reporting.
    print("tidwatch:", " ".join(str(refusal).splitlines()), file=sys.stderr)
    return BAD_INPUT
