"""A stand-in for ka9q-radio's radiod, which keeps to loopback."""

import itertools
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from tidwatch.sim.radios.narrow import GPS_EPOCH_S, Antenna, Pace, real_time

_LOOPBACK, _DATA_GROUP, _DATA_PORT, _STATUS_PORT = "127.0.0.1", "239.116.140.80", 5004, 5006
_SSRC, _RATE, _FREQUENCY, _PRESET = 18, 20, 33, 85
_BLOCK_S = 0.1  # Five of radiod's, so that a night passes quickly.
_STATUS_BLOCKS = 5


@dataclass
class _Channel:
    client: tuple[str, int]
    centre_hz: float = 0.0
    rate_hz: int = 12_000
    is_iq: bool = False
    timestamp: int = 2**32 - 2400  # It wraps within seconds.


class Radiod:
    """Serves inside ``with``, on a multicast `address` or else in reply to each client.

    Its clock starts at `start_s`. `network` may lose or reorder each half second's packets.
    """

    def __init__(
        self,
        antenna: Antenna,
        address: tuple[str, int] = (_LOOPBACK, 0),
        start_s: float | None = None,
        pace: Pace = real_time,
        network: Callable[[list[bytes]], Iterable[bytes]] = iter,
    ) -> None:
        self.channels: dict[int, _Channel] = {}
        self._antenna, self._start_s, self._pace, self._network = antenna, start_s, pace, network
        self._group = address[0] if address[0] != _LOOPBACK else None
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        if self._group:
            own = socket.inet_aton(_LOOPBACK)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own)
            membership = socket.inet_aton(self._group) + own
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        self._socket.bind(address)
        self.port = self._socket.getsockname()[1]
        self._stopped, self._thread = threading.Event(), threading.Thread(target=self._serve)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join()

    def _serve(self) -> None:
        with self._socket:
            while not (self._stopped.is_set() or select.select([self._socket], [], [], 0.05)[0]):
                pass
            step_s = _STATUS_BLOCKS * _BLOCK_S
            for time_s in itertools.count(self._start_s or time.time(), step_s):
                while select.select([self._socket], [], [], 0)[0]:
                    self._obey(*self._socket.recvfrom(2**16), time_s)
                if self._stopped.is_set() or not self._pace(time_s + step_s):
                    return
                for ssrc, channel in self.channels.items():
                    for packet in self._network(list(self._packets(ssrc, channel, time_s))):
                        self._send(packet, channel, _DATA_GROUP, _DATA_PORT)
                    status = _status(ssrc, channel, time_s + step_s)
                    self._send(status, channel, _DATA_GROUP, _STATUS_PORT)

    def _obey(self, datagram: bytes, client: tuple[str, int], time_s: float) -> None:
        """Any command makes its channel, with default settings if it has none."""
        if datagram[0] != 1:
            return
        fields, rest = {}, datagram[1:]
        while rest[0]:
            fields[rest[0]], rest = rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
        channel = self.channels.setdefault(ssrc := int.from_bytes(fields[_SSRC]), _Channel(client))
        channel.client = client
        if _PRESET in fields:
            channel.is_iq = fields[_PRESET] == b"iq"
            channel.rate_hz = 400 * int(int.from_bytes(fields[_RATE]) / 400 + 0.5)
            [channel.centre_hz] = struct.unpack(">d", fields[_FREQUENCY].rjust(8, b"\x00"))
        self._send(_status(ssrc, channel, time_s), channel, self._group or "", self.port)

    def _packets(self, ssrc: int, channel: _Channel, time_s: float) -> Iterator[bytes]:
        rate_hz, count = channel.rate_hz, round(_BLOCK_S * channel.rate_hz)
        data = self._antenna.channel(channel.centre_hz, rate_hz, time_s, _STATUS_BLOCKS * count)
        for block in data.reshape(-1, count):
            sequence = channel.timestamp // count % 2**16
            yield struct.pack(">BBHII", 0x80, 123, sequence, channel.timestamp, ssrc) + bytes(block)
            channel.timestamp = (channel.timestamp + count) % 2**32

    def _send(self, datagram: bytes, channel: _Channel, group: str, port: int) -> None:
        self._socket.sendto(datagram, (group, port) if self._group else channel.client)


def _status(ssrc: int, channel: _Channel, time_s: float) -> bytes:
    numbers = {
        3: round(1e9 * (time_s - GPS_EPOCH_S)),
        8: channel.timestamp,
        17: int.from_bytes(socket.inet_aton(_DATA_GROUP)) << 16 | _DATA_PORT,
        _SSRC: ssrc,
        _RATE: channel.rate_hz,
        _FREQUENCY: int.from_bytes(struct.pack(">d", channel.centre_hz)),
        49: 1 + channel.is_iq,
        107: 4,  # The encoding, f32le.
    }
    values = {key: number.to_bytes(8).lstrip(b"\x00") for key, number in numbers.items()}
    return b"\x00" + b"".join(bytes([key, len(v)]) + v for key, v in values.items()) + b"\x00"
