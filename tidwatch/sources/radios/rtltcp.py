"""An RTL-SDR dongle behind an rtl_tcp server."""

import contextlib
import socket
import struct
from collections.abc import Iterator
from typing import Literal

from tidwatch.sources.radios.base import Host, Port
from tidwatch.sources.radios.dongle import Dongle
from tidwatch.sources.radios.live import SILENT_S, Deliver

PORT = 1234  # The server's own default.
GREETING_S = 4.0  # A free server greets at once. Twice this is still within the watchdog's time.

_HEADER = struct.Struct(">4sII")  # A mark, the tuner's type, and its number of gains.
_R828D = 6  # The tuner of a V4. A V4 Lite's passes for a V3's.
_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _AGC, _DIRECT_SAMPLING, _BIAS_TEE = 1, 2, 3, 4, 8, 9, 14


class RtlTcp:
    """A client. The server acknowledges no command, and marks no samples that it drops."""

    sample_type = "cu8"

    def __init__(self, settings: "RemoteDongle") -> None:
        self.name = f"rtl_tcp {settings.host}:{settings.port}"
        self._settings, self._address = settings, (settings.host, settings.port)
        self._socket: socket.socket | None = None

    def read(self, deliver: Deliver) -> None:
        # A busy server lets a few callers wait in silence, and ignores any more.
        with _if_silent("it does not answer: it is out of reach, or busy with another client"):
            self._socket = socket.create_connection(self._address, GREETING_S)
        with self._socket, self._socket.makefile("rb") as stream:
            with _if_silent("it is busy with another client, and serves one at a time"):
                header = stream.read(_HEADER.size)
            if len(header) < _HEADER.size or not header.startswith(b"RTL0"):
                raise OSError("this is not an rtl_tcp server, or it has another client")
            commands = self._commands(tuner=_HEADER.unpack(header)[1])
            self._socket.sendall(b"".join(struct.pack(">BI", *each) for each in commands))
            # The watchdog gives up first, and says more than a socket's timeout does.
            self._socket.settimeout(2 * SILENT_S)
            block = bytearray(self._settings.block_bytes)
            while stream.readinto(block) == len(block):
                if not deliver(block):
                    return
        raise OSError("the server closed the connection")

    def cancel(self) -> None:
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def _commands(self, tuner: int) -> Iterator[tuple[int, int]]:
        """Set everything, as the server keeps what its last client chose."""
        settings = self._settings
        yield _DIRECT_SAMPLING, settings.direct_sampling_mode(converts=tuner == _R828D)
        yield _RATE, settings.rate_hz
        yield _FREQUENCY, settings.tuned_hz
        yield _AGC, 0
        yield _MANUAL_GAIN, settings.gain_db is not None
        if settings.gain_db is not None:
            yield _GAIN, round(10 * settings.gain_db) % 2**32
        yield _BIAS_TEE, settings.bias_tee


@contextlib.contextmanager
def _if_silent(cause: str) -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise OSError(cause) from None


class RemoteDongle(Dongle):
    """Its ``[[source]]`` table."""

    kind: Literal["rtl_tcp"]
    host: Host = "127.0.0.1"
    port: Port = PORT

    def driver(self) -> RtlTcp:
        return RtlTcp(self)
