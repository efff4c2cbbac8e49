"""An RTL-SDR dongle behind an rtl_tcp server."""

import contextlib
import socket
import struct
from collections.abc import Iterator

from tidwatch.sources.radios.live import SILENT_S, Deliver, Tuning

PORT = 1234

_HEADER_BYTES = 12
_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _AGC, _DIRECT_SAMPLING, _BIAS_TEE = 1, 2, 3, 4, 8, 9, 14


class RtlTcp:
    """A client. The server acknowledges no command, and marks no samples that it drops."""

    def __init__(self, tuning: Tuning, host: str, port: int = PORT) -> None:
        self.name = f"rtl_tcp {host}:{port}"
        self._tuning = tuning
        self._address = (host, port)
        self._socket: socket.socket | None = None

    def read(self, deliver: Deliver) -> None:
        # The watchdog gives up first, and says more than a socket's timeout does.
        with (
            socket.create_connection(self._address, 2 * SILENT_S) as self._socket,
            self._socket.makefile("rb") as stream,
        ):
            if not stream.read(_HEADER_BYTES).startswith(b"RTL0"):
                raise OSError("this is not an rtl_tcp server, or it has another client")
            self._socket.sendall(b"".join(struct.pack(">BI", *each) for each in self._commands()))
            block = bytearray(self._tuning.block_bytes)
            while stream.readinto(block) == len(block):
                if not deliver(block):
                    return
        raise OSError("the server closed the connection")

    def cancel(self) -> None:
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _commands(self) -> Iterator[tuple[int, int]]:
        """Set everything, as the server keeps what its last client chose."""
        tuning = self._tuning
        yield _DIRECT_SAMPLING, tuning.direct_sampling
        yield _RATE, tuning.rate_hz
        yield _FREQUENCY, tuning.frequency_hz
        yield _AGC, 0
        yield _MANUAL_GAIN, tuning.gain_db is not None
        if tuning.gain_db is not None:
            yield _GAIN, round(10 * tuning.gain_db) % 2**32
        yield _BIAS_TEE, tuning.bias_tee
