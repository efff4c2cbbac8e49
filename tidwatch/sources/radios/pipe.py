"""Any radio whose own program writes IQ to a pipe, as it is received."""

import os
import select
import stat
import sys
import threading
from pathlib import Path
from typing import Literal

from tidwatch.config.node import Config
from tidwatch.errors import InputError
from tidwatch.sources.iq.encoding import SampleType
from tidwatch.sources.radios.base import LiveRadio
from tidwatch.sources.radios.live import Deliver
from tidwatch.sources.recording import SampleTypeName

NAME = "stdin"
READ_BYTES = 2**20  # The most that a pipe holds.

_BLOCK_S = 0.05  # Under the timing's jitter, so that a writer's bursts end with a prompt block.
_POLL_S = 0.25  # Soon enough for a cancel.


class InputEndedError(InputError):
    """Unlike a named pipe, standard input never gets another writer."""


class Pipe:
    """A named pipe, or else standard input, of which so many bytes are `already` read."""

    def __init__(
        self, sample_type: str, rate_hz: float, path: Path | None = None, already: int = 0
    ) -> None:
        self.name, self.sample_type = str(path or NAME), sample_type
        self._path, self._size = path, SampleType.named(sample_type).size
        self._block_bytes = self._size * max(1, round(_BLOCK_S * rate_hz))
        self._cancelled = threading.Event()
        # These outlast a read: closing would kill the writer, and half a sample would swap I and Q.
        self._descriptor = None if path else sys.stdin.fileno()
        self._pending = bytearray(already % self._size)

    def read(self, deliver: Deliver) -> None:
        self._cancelled.clear()
        if self._descriptor is None:
            self._descriptor = os.open(self.name, os.O_RDONLY | os.O_NONBLOCK)
        while not self._cancelled.is_set():
            if not select.select([self._descriptor], [], [], _POLL_S)[0]:
                continue
            if not (more := os.read(self._descriptor, READ_BYTES)):
                self._pending.clear()
                if self._path:
                    raise OSError("its writer has gone")
                raise InputEndedError(f"{NAME}: the input has ended")
            self._pending += more
            if (whole := len(self._pending) // self._size * self._size) >= self._block_bytes:
                block, self._pending = self._pending[:whole], self._pending[whole:]
                if not deliver(block):
                    return

    def cancel(self) -> None:
        self._cancelled.set()


class PipedRadio(LiveRadio):
    """Its ``[[source]]`` table."""

    kind: Literal["stdin"]
    sample_type: SampleTypeName
    path: Path | None = None

    def fit_into(self, config: Config) -> None:
        super().fit_into(config)
        paths = [each.path for each in config.source if isinstance(each, PipedRadio)]
        if paths.count(self.path) > 1:
            raise ValueError(f"two sources read {self.path or NAME}; give each a 'path' of its own")

    def driver(self) -> Pipe:
        return Pipe(self.sample_type, self.rate_hz, self.path)

    def check(self) -> None:
        if self.path and not self.path.is_fifo():
            raise InputError(f"{self.path}: this is no named pipe; make one with mkfifo")
        if not self.path:
            mode = os.fstat(sys.stdin.fileno()).st_mode
            if not (stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)):
                raise InputError(f"{NAME}: no program writes to it; run PROGRAM | tidwatch ...")
