"""An RTL-SDR dongle behind an rtl_tcp server."""

import contextlib
import socket
import struct
from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from tidwatch.sources.radios.dongle import Dongle
from tidwatch.sources.radios.live import SILENT_S, Deliver

PORT = 1234  # The server's own default.

_HEADER_BYTES = 12
_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _AGC, _DIRECT_SAMPLING, _BIAS_TEE = 1, 2, 3, 4, 8, 9, 14


class RtlTcp:
    """A client. The server acknowledges no command, and marks no samples that it drops."""

    sample_type = "cu8"

    def __init__(self, settings: "RemoteDongle") -> None:
        self.name = f"rtl_tcp {settings.host}:{settings.port}"
        self._settings, self._address = settings, (settings.host, settings.port)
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
            block = bytearray(self._settings.block_bytes)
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
        settings = self._settings
        yield _DIRECT_SAMPLING, settings.direct_sampling_mode
        yield _RATE, settings.rate_hz
        yield _FREQUENCY, settings.tuned_hz
        yield _AGC, 0
        yield _MANUAL_GAIN, settings.gain_db is not None
        if settings.gain_db is not None:
            yield _GAIN, round(10 * settings.gain_db) % 2**32
        yield _BIAS_TEE, settings.bias_tee


class RemoteDongle(Dongle):
    """Its ``[[source]]`` table."""

    kind: Literal["rtl_tcp"]
    host: str = "127.0.0.1"
    port: int = Field(PORT, ge=1, le=65535)

    @model_validator(mode="after")
    def _names_a_host(self) -> Self:
        fits = all(0 < len(label) < 64 for label in self.host.removesuffix(".").split("."))
        if not fits or "/" in self.host or self.host.count(":") == 1:
            raise ValueError("'host' is a name or an address alone; the port goes in 'port'")
        return self

    def driver(self) -> RtlTcp:
        return RtlTcp(self)
