"""The datagrams of ka9q-radio's radiod: commands, status, and samples in RTP."""

import struct
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Self

import numpy as np

from tidwatch.science.types import Complexes
from tidwatch.sources.iq.encoding import SampleType
from tidwatch.sources.iq.kiwi import FIRST_WEEK_S

STATUS_PORT = 5006

_STATUS, _COMMAND, _RTP = b"\x00", b"\x01", b"\x80"  # A datagram's first byte.
_RTP_HEADER = struct.Struct(">4xII")  # The timestamp, and the SSRC.
_GPS_TIME, _TIMESNAP, _DATA_GROUP, _SSRC, _RATE, _FREQUENCY = 3, 8, 17, 18, 20, 33
_LOW_EDGE, _HIGH_EDGE, _CHANNELS, _AGC, _GAIN, _PRESET = 39, 40, 49, 62, 68, 85
_STATUS_INTERVAL, _ENCODING, _LIFETIME = 106, 107, 117
_SAMPLE_TYPES = {1: "cs16_le", 2: "cs16_be", 4: "cf32_le", 8: "cf32_be"}
_FLOATS = 4  # They need no gain to suit the antenna.
_STATUS_BLOCKS = 25  # Half a second, as is radiod's default.
_LIFETIME_BLOCKS = 1500  # Half a minute: it outlasts a stall, and a channel is not left behind.
_PASSBAND = 5 / 6  # Of the rate; the rest is for the filter's skirts.


def group(name: str) -> IPv4Address:
    """Return the multicast group that radiod derives from a name."""
    hashed = 0x811C9DC5  # FNV-1.
    for byte in f"{name.removesuffix('.local')}.local".encode():
        hashed = hashed * 0x01000193 % 2**32 ^ byte
    # It avoids the groups that share an Ethernet address with 224.0.0.0/24.
    if not hashed & 0x7FFF00:
        hashed |= (hashed & 0xFF) << 8 or 0x100000
    return IPv4Address(239 << 24 | hashed & 0xFFFFFF)


def request(ssrc: int, centre_hz: float, rate_hz: int) -> bytes:
    """Return the command that makes an IQ channel. The rate must precede the edges."""
    edge_hz = _PASSBAND * rate_hz / 2
    settings = {
        _PRESET: b"iq",
        _FREQUENCY: struct.pack(">d", centre_hz),
        _RATE: rate_hz.to_bytes(4),
        _LOW_EDGE: struct.pack(">f", -edge_hz),
        _HIGH_EDGE: struct.pack(">f", edge_hz),
        _AGC: b"",
        _GAIN: b"",
        _ENCODING: _FLOATS.to_bytes(),
        _STATUS_INTERVAL: _STATUS_BLOCKS.to_bytes(),
    }
    return _command(ssrc, settings)


def renewal(ssrc: int) -> bytes:
    """Return the command that keeps a channel. Loading the preset again could restart it."""
    return _command(ssrc, {})


def _command(ssrc: int, settings: dict[int, bytes]) -> bytes:
    fields = {_SSRC: ssrc.to_bytes(4), **settings, _LIFETIME: _LIFETIME_BLOCKS.to_bytes(2)}
    return _COMMAND + b"".join(bytes([key, len(v)]) + v for key, v in fields.items()) + b"\x00"


@dataclass(frozen=True, slots=True)
class Packet:
    """Samples of a channel. `timestamp` counts them in 32 bits."""

    timestamp: int
    payload: bytes


@dataclass(frozen=True, slots=True)
class Status:
    """What radiod says of a channel. At `time_s` its next packet was to have this `timestamp`."""

    timestamp: int
    time_s: float
    centre_hz: float
    rate_hz: int
    sample_type: SampleType | None  # None unless it is IQ in a known encoding.
    data_group: IPv4Address
    data_port: int

    @classmethod
    def of(cls, fields: dict[int, bytes]) -> Self:
        if not {_GPS_TIME, _TIMESNAP, _DATA_GROUP} <= fields.keys():
            raise OSError("its status does not say when samples were taken: update ka9q-radio")

        def number(key: int) -> int:
            return int.from_bytes(fields.get(key, b""))

        name = _SAMPLE_TYPES.get(number(_ENCODING)) if number(_CHANNELS) == 2 else None
        return cls(
            number(_TIMESNAP),
            FIRST_WEEK_S + number(_GPS_TIME) / 1e9,
            struct.unpack(">d", (number(_FREQUENCY) % 2**64).to_bytes(8))[0],
            number(_RATE),
            SampleType.named(name) if name else None,
            IPv4Address((number(_DATA_GROUP) >> 16) % 2**32),
            number(_DATA_GROUP) % 2**16,
        )

    def samples(self, packet: Packet) -> Complexes:
        """Decode a packet, whose own payload type says nothing, to a full scale of 1."""
        assert self.sample_type
        count = len(packet.payload) // self.sample_type.size
        parts = np.frombuffer(packet.payload, self.sample_type.part, 2 * count)
        return np.asarray(self.sample_type.decode(parts) / self.sample_type.full_scale)


def parse(datagram: bytes, ssrc: int) -> Packet | Status | None:
    """Return what a datagram holds of one channel. Others share its groups."""
    if datagram.startswith(_RTP) and len(datagram) > _RTP_HEADER.size:
        timestamp, sender = _RTP_HEADER.unpack_from(datagram)
        return Packet(timestamp, datagram[_RTP_HEADER.size :]) if sender == ssrc else None
    fields = _fields(datagram) if datagram.startswith(_STATUS) else {}
    return Status.of(fields) if int.from_bytes(fields.get(_SSRC, b"")) == ssrc else None


def _fields(datagram: bytes) -> dict[int, bytes]:
    """Return the values by their types, or none if the list is cut short."""
    fields, at = {}, 1
    while at + 1 < len(datagram) and datagram[at]:
        key, size, at = datagram[at], datagram[at + 1], at + 2
        if size & 0x80:  # The rest of it is the size of the size.
            size, at = int.from_bytes(datagram[at : at + size - 0x80]), at + size - 0x80
        fields[key], at = datagram[at : at + size], at + size
    return fields if datagram[at : at + 1] == b"\x00" else {}
