"""A server on loopback that speaks a KiwiSDR's protocol."""

import asyncio
import contextlib
import itertools
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

import numpy as np
from aiohttp import web

from tidwatch.sim.radios.narrow import GPS_EPOCH_S, Antenna, Pace, real_time

_FRAME_SAMPLES = 512
_WEEK_S = 7 * 86400
_FRAMES_AT_ONCE = 4  # Between looks at the pace, which take a thread.


@dataclass
class KiwiServer:
    """Serves inside ``with``. Each connection's clock starts at `start_s`, or else at present.

    `refusal` is a message in place of a welcome, and `farewell` one for when the `pace` ends.
    `has_fix` and `is_lost` are asked of each frame's time. `commands` are all that were sent.
    """

    antenna: Antenna
    port: int = 0
    start_s: float | None = None
    pace: Pace = real_time
    rate_hz: float = 12001.135
    offset_hz: float = 0.0
    password: str = ""
    refusal: str = ""
    farewell: str = ""
    has_fix: Callable[[float], bool] = lambda _: True
    is_lost: Callable[[float], bool] = lambda _: False
    commands: list[str] = field(default_factory=list)

    def __enter__(self) -> Self:
        listener = socket.create_server(("127.0.0.1", self.port))
        self.port, self._stopped = listener.getsockname()[1], threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(listener),))
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join()

    async def _serve(self, listener: socket.socket) -> None:
        application = web.Application()
        application.router.add_get(r"/{number:\d+}/SND", self._connection)
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await asyncio.to_thread(self._stopped.wait)
        await runner.cleanup()

    async def _connection(self, request: web.Request) -> web.WebSocketResponse:
        link, settings, sender = web.WebSocketResponse(), dict[str, str](), None
        await link.prepare(request)
        async for message in link:
            self.commands.append(message.data)
            settings.update(pair.partition("=")[::2] for pair in message.data.split())
            if message.data.startswith("SET auth"):
                for text in self._greeting(unquote(settings["p"].removeprefix("#"))):
                    await link.send_bytes(f"MSG {text}".encode())
            elif not sender and {"AR", "mod", "agc"} <= settings.keys():
                centre_hz = 1e3 * float(settings["freq"]) + self.offset_hz
                sender = asyncio.create_task(self._send(link, self._frames(centre_hz)))
        return link

    def _greeting(self, password: str) -> list[str]:
        if self.refusal or password != self.password:
            return [self.refusal or "badp=1"]
        band = f"freq_offset={self.offset_hz / 1e3:.3f} bandwidth=30000000"
        rates = f"audio_rate={250 * round(self.rate_hz / 250)} sample_rate={self.rate_hz:.6f}"
        return ["badp=0", band, f"audio_init=0 {rates}"]

    async def _send(
        self, link: web.WebSocketResponse, frames: Iterator[tuple[float, bytes]]
    ) -> None:
        with contextlib.suppress(ConnectionError):
            while True:
                some = list(itertools.islice(frames, _FRAMES_AT_ONCE))
                if not await asyncio.to_thread(self.pace, some[-1][0]):
                    break
                for _, frame in some:
                    await link.send_bytes(frame)
            await link.send_bytes(f"MSG {self.farewell}".encode())
            await link.close()

    def _frames(self, centre_hz: float) -> Iterator[tuple[float, bytes]]:
        """Yield each frame after the time at which it ends. The first two have stale stamps."""
        start_s, span_s = self.start_s or time.time(), _FRAME_SAMPLES / self.rate_hz
        times_s = (start_s + number * span_s for number in itertools.count())
        for sequence, time_s in enumerate(itertools.filterfalse(self.is_lost, times_s), 1):
            week_s = {1: 0.0, 2: 3600.0}.get(sequence, (time_s - GPS_EPOCH_S) % _WEEK_S)
            age_s, week_s = (0, week_s) if self.has_fix(time_s) else (255, time_s - start_s)
            header = struct.pack("<3sBI2x", b"SND", 0x08, sequence)
            stamp = struct.pack("<BxII", age_s, *divmod(round(1e9 * week_s), 10**9))
            data = self.antenna.channel(centre_hz, self.rate_hz, time_s, _FRAME_SAMPLES)
            parts = np.rint(2**15 * data.view(np.float32)).astype(">i2")
            yield time_s + span_s, header + stamp + parts.tobytes()
