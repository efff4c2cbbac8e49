"""A server on loopback that speaks rtl_tcp's protocol for a simulated dongle."""

import contextlib
import select
import socket
import socketserver
import struct
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tidwatch.sim.radios.dongle import Dongle

FREQUENCY, RATE = 1, 2

_HEADER = struct.pack(">4sII", b"RTL0", 5, 29)  # An R820T tuner, and its number of gains.
_PIECE_S = 0.05  # Short, so that samples arrive about as evenly as a dongle's.

# From the frequency and the rate that a client asked for, to what it is sent, at its own pace.
Stream = Callable[[int, int], Iterable[NDArray[np.uint8]]]


def in_real_time(dongle: Dongle) -> Stream:
    """Return a stream of a dongle's samples, each sent once it would have been taken."""
    switched_on_s = time.monotonic()

    def stream(tuned_hz: int, rate_hz: int) -> Iterator[NDArray[np.uint8]]:
        due_s = time.monotonic()
        for block in dongle.samples(tuned_hz, rate_hz, due_s - switched_on_s, 1e7):
            for piece in np.array_split(block, max(1, round(len(block) / rate_hz / _PIECE_S))):
                due_s += len(piece) / rate_hz
                time.sleep(max(due_s - time.monotonic(), 0))
                yield piece

    return stream


class RtlTcpServer(socketserver.ThreadingTCPServer):
    """Serves inside ``with``. A connection ends with its stream. `commands` are the latest."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, stream: Stream, port: int = 0) -> None:
        super().__init__(("127.0.0.1", port), socketserver.BaseRequestHandler)
        self.port = self.server_address[1]
        self.commands: dict[int, int] = {}
        self._stream = stream

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def finish_request(self, request: object, client_address: object) -> None:
        assert isinstance(request, socket.socket)
        with contextlib.suppress(OSError, struct.error):
            request.sendall(_HEADER)
            commands: dict[int, int] = {}
            while (
                not {FREQUENCY, RATE} <= commands.keys() or select.select([request], [], [], 0)[0]
            ):
                commands.update([struct.unpack(">BI", request.recv(5, socket.MSG_WAITALL))])
            self.commands = commands
            for block in self._stream(commands[FREQUENCY], commands[RATE]):
                request.sendall(block.tobytes())
