"""The first release, as the baseline of work that has no peer."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "d6a84a9"
TODAY = Path(__file__).parent.parent


@contextmanager
def unpacked() -> Iterator[Path]:
    """Yield a temporary folder with the release's tree, taken from this repository's history."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=TODAY)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def environment(tree: Path) -> dict[str, str]:
    """Return that of a Python which imports `tree`'s tidwatch, whatever the working folder.

    It keeps its bytecode, as an installed package does, so only a first run pays for compiling.
    """
    own = {"PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}
    return os.environ | own
