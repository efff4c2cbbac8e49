"""ka9q-radio, whose radiod makes a narrow channel for each carrier."""

import contextlib
import math
import select
import socket
import threading
import time
import zlib
from collections.abc import Iterator
from dataclasses import replace
from ipaddress import IPv4Address
from typing import Literal

import numpy as np
from pydantic import Field

from tidwatch.config.array import Array
from tidwatch.config.clock import ClockKey
from tidwatch.config.node import Config
from tidwatch.config.paths import heard_by
from tidwatch.science.types import Complexes
from tidwatch.sources.radios import live, radiod
from tidwatch.sources.radios.base import Host, Port, Receiver
from tidwatch.sources.radios.radiod import STATUS_PORT, Packet, Status
from tidwatch.stream.feed import Feed
from tidwatch.stream.radio import Clock, Radio, frequencies

RENEW_S = 2.0  # Also how soon a restarted radiod is noticed.
ANSWER_S = 5.0  # Three commands, and sooner than the watchdog, which can say less.

_REORDER_S = 0.2  # Ten packets, which is more than a local network shuffles.
_JUMP_S = 0.5  # Far above the 15 ms by which radiod's times scatter, and below any restart.
_BUFFER_BYTES = 2**22  # Seconds of a busy group, if the system allows so much.
_INTERFACES = ("127.0.0.1", "0.0.0.0")  # radiod keeps to loopback unless its ttl is raised.


class Resequencer:
    """Puts one unbroken run of a channel in order, and numbers its samples from `anchor_s` on.

    Packets wait for a status that bears the anchor out, so those of another run get no time.
    """

    def __init__(self, centre_hz: float, rate_hz: int) -> None:
        self.anchor_s = math.nan
        self._centre_hz, self._rate_hz = centre_hz, rate_hz
        self._timestamp: int | None = None  # The latest status's, which is sample `_reached`.
        self._reached = self._released = 0
        self._held: dict[int, Packet] = {}

    def take(self, item: Packet | Status) -> list[tuple[int, Complexes]]:
        """Return the stretches that are now due, each after the number of its first sample."""
        if math.isnan(self.anchor_s):
            if isinstance(item, Status):
                # The answer that makes a channel has a stale timestamp.
                if self._timestamp not in (None, item.timestamp):
                    self._verify(item)
                    self.anchor_s = item.time_s
                self._timestamp = item.timestamp
            return []
        assert self._timestamp is not None
        number = self._reached + (item.timestamp - self._timestamp + 2**31) % 2**32 - 2**31
        if isinstance(item, Packet):
            self._held[number] = item
            return []
        if abs(self.anchor_s + number / self._rate_hz - item.time_s) > _JUMP_S:
            raise OSError("it has restarted, or its count of samples has slipped from its clock")
        self._verify(item)
        self._timestamp, self._reached = item.timestamp, number
        return self._release(item)

    def _verify(self, status: Status) -> None:
        if not status.sample_type:
            raise OSError("the channel is not plain IQ; does presets.conf have [iq]?")
        if status.rate_hz != self._rate_hz:
            raise OSError(f"it gives {status.rate_hz} samples a second; set 'rate_hz' to that")
        if not math.isclose(status.centre_hz, self._centre_hz, rel_tol=1e-12):
            raise OSError(f"it has tuned the channel to {frequencies([status.centre_hz])}")

    def _release(self, status: Status) -> list[tuple[int, Complexes]]:
        stretches: list[tuple[int, list[Complexes]]] = []
        for first in sorted(self._held):
            if first > self._reached - _REORDER_S * self._rate_hz:
                break
            data = status.samples(self._held.pop(first))
            if first >= self._released:  # Or else it is a repeat, or has come too late.
                if first > self._released or not stretches:
                    stretches.append((first, []))
                stretches[-1][1].append(data)
                self._released = first + len(data)
        return [(first, np.concatenate(parts)) for first, parts in stretches]


class Channel:
    """One channel, which is asked for and kept alive."""

    sample_type = "cf32"

    def __init__(self, settings: "Ka9q", centre_hz: float) -> None:
        self.name = f"radiod {settings.status} at {frequencies([centre_hz])}"
        self._settings, self._tuning = settings, (centre_hz, settings.rate_hz)
        # The same at every start, and above the frequencies that people use as SSRCs.
        self.ssrc = 2**30 + zlib.crc32(f"{self.name} {settings.rate_hz}".encode()) % 2**30
        self._cancelled = threading.Event()

    def read(self, deliver: live.Deliver) -> None:
        self._cancelled.clear()
        order = Resequencer(*self._tuning)
        with contextlib.ExitStack() as stack:
            for item in self._receive(stack):
                for first, data in order.take(item):
                    if not deliver(data, first, order.anchor_s + first / self._settings.rate_hz):
                        return

    def cancel(self) -> None:
        self._cancelled.set()

    def _receive(self, stack: contextlib.ExitStack) -> Iterator[Packet | Status]:
        address, port = self._settings.address, self._settings.port
        sockets = [_open(stack, address, port)]
        command, joined = radiod.request(self.ssrc, *self._tuning), False
        heard_s = due_s = time.monotonic()
        while not self._cancelled.is_set():
            if (now_s := time.monotonic()) >= due_s:
                _send(sockets[0], command, address, port)
                due_s = now_s + RENEW_S
            ready = select.select(sockets, [], [], RENEW_S / 4)[0]
            for item in filter(None, [radiod.parse(each.recv(2**16), self.ssrc) for each in ready]):
                if isinstance(item, Status):
                    command = radiod.renewal(self.ssrc)
                    if address.is_multicast and not joined:
                        ports = item.data_port, STATUS_PORT
                        sockets += [_open(stack, item.data_group, each) for each in ports]
                        joined = True
                yield item
                heard_s = time.monotonic()
            if time.monotonic() - heard_s > ANSWER_S:
                raise OSError(
                    f"no answer at {address}:{port}; is radiod running, with this 'status', "
                    "with 'data' in [global], and with 'ttl' above 0 if it is on another host?"
                )


def _open(stack: contextlib.ExitStack, address: IPv4Address, port: int) -> socket.socket:
    """Return a socket that hears a group, or the replies of one host."""
    opened = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    if not address.is_multicast:
        opened.connect((str(address), port))
        return opened
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # Other programs listen too.
    opened.bind((str(address), port))
    for interface in map(socket.inet_aton, _INTERFACES):
        with contextlib.suppress(OSError):  # A host may have no network.
            opened.setsockopt(
                socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, address.packed + interface
            )
    return opened


def _send(opened: socket.socket, command: bytes, address: IPv4Address, port: int) -> None:
    if not address.is_multicast:
        opened.send(command)
        return
    for interface in map(socket.inet_aton, _INTERFACES):
        with contextlib.suppress(OSError):
            opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)
            opened.sendto(command, (str(address), port))


class Ka9q(Receiver):
    """Its ``[[source]]`` table."""

    kind: Literal["ka9q"]
    status: Host
    port: Port = STATUS_PORT
    rate_hz: int = Field(1200, ge=200, le=48_000)  # Holds a carrier that is 400 Hz off.
    clock: ClockKey = Clock(trusted=True)  # So narrow a channel holds no local station.

    @property
    def address(self) -> IPv4Address:
        """Where commands go."""
        try:
            return IPv4Address(self.status)
        except ValueError:
            return radiod.group(self.status)

    @property
    def radio(self) -> Radio:
        """It hears whatever is asked for."""
        return Radio(self.station, math.inf, 0.0, self.position, self.clock)

    def fit_into(self, config: Config) -> None:
        super().fit_into(config)
        if not heard_by(self.radio, config.array):
            raise ValueError(f"no [[array]] has a carrier for {self.station} to ask radiod for")

    def open(self, config: Config) -> tuple[list[Feed], list[Array]]:
        wanted_hz = dict.fromkeys(path.carrier_hz for path in heard_by(self.radio, config.array))
        radios = (replace(self.radio, rate_hz=self.rate_hz, centre_hz=hz) for hz in wanted_hz)
        return [live.feed(radio, Channel(self, radio.centre_hz)) for radio in radios], []
