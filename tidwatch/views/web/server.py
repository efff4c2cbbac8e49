"""Serves the live page and ``/healthz``. It only reads, through a connection of its own."""

import asyncio
import contextlib
import os
import socket
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import urlsplit

from aiohttp import web

from tidwatch.errors import InputError
from tidwatch.store.log import Store
from tidwatch.stream.series import Series
from tidwatch.views.web.live import Live

HOST, PORT = "127.0.0.1", 8470  # Loopback, as there is no login; and a port seldom used.

_FRESH_S = 0.5  # Viewers who ask together share one drawing.
_REST = 3.0  # A page is reused for this many times its cost, so viewers cannot starve the graph.
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def parse_address(text: str) -> tuple[str, int]:
    """Read ``HOST:PORT``. Without a host it is loopback."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(f"//{text.removeprefix('http://').rstrip('/')}")
        if parts.port is not None and not parts.path:
            return parts.hostname or HOST, parts.port
    raise InputError(f"the page's address must look like {HOST}:{PORT}, not '{text}'")


def listen(address: str | None) -> socket.socket:
    """Take an address. With none, take the usual port on loopback, or any other if it is busy."""
    if address is None:
        try:
            return socket.create_server((HOST, PORT))
        except OSError:
            return socket.create_server((HOST, 0))
    host, port = parse_address(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        code = error.errno or 0
        reason = os.strerror(code) if code > 0 else "the host is unknown"
        raise InputError(f"cannot serve the page at {address}: {reason}") from error


@dataclass(frozen=True)
class Page:
    """A `Live` page, served on `listener` for as long as it is given a store."""

    listener: socket.socket
    arrays: Mapping[str, bool]
    simulated: bool
    series: Callable[[], Sequence[Series]] = list

    @property
    def url(self) -> str:
        host, port = self.listener.getsockname()[:2]
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    @contextlib.asynccontextmanager
    async def __call__(self, store: Store) -> AsyncIterator[None]:
        with Store(store.path, create=False) as own:
            routes, application = _Routes(self, own), web.Application()
            application.add_routes([web.get("/", routes.page), web.get("/healthz", routes.health)])
            runner = web.AppRunner(application, access_log=None, shutdown_timeout=5)
            await runner.setup()
            try:
                await web.SockSite(runner, self.listener.dup()).start()
                yield
            finally:
                await runner.cleanup()


class _Routes:
    def __init__(self, page: Page, store: Store) -> None:
        self._page = page
        self._store = store
        self._drawing = asyncio.Lock()
        # By array and carrier, with the time that each is good until.
        self._drawn: dict[tuple[str | None, float], tuple[float, bytes]] = {}

    def _live(self) -> Live:
        now_s = None if self._page.simulated else time.time()
        return Live(self._store, self._page.arrays, now_s, self._page.series())

    async def page(self, request: web.Request) -> web.Response:
        array = request.query.get("array")
        if array is not None and array not in self._page.arrays:
            raise web.HTTPNotFound(text="There is no such array here.")
        try:
            view = array, float(request.query.get("carrier_hz", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="carrier_hz must be a number.") from None
        async with self._drawing:
            began_s = time.monotonic()
            self._drawn = {key: each for key, each in self._drawn.items() if each[0] > began_s}
            if view not in self._drawn:
                try:
                    body = await asyncio.to_thread(self._live().page, *view)
                except InputError as error:
                    raise web.HTTPServiceUnavailable(text="The store cannot be read.") from error
                rest_s = max(_FRESH_S, _REST * (time.monotonic() - began_s))
                self._drawn[view] = (time.monotonic() + rest_s, body)
            body = self._drawn[view][1]
        return web.Response(body=body, content_type="text/html", charset="utf-8", headers=_HEADERS)

    async def health(self, _: web.Request) -> web.Response:
        try:
            newest_s = await asyncio.to_thread(self._live().newest_s)
        except InputError:
            return web.json_response({"status": "the store cannot be read"}, status=503)
        age_s = None if newest_s is None else round(time.time() - newest_s)
        return web.json_response({"status": "ok", "data_age_s": age_s}, headers=_HEADERS)
