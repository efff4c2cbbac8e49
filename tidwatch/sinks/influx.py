"""InfluxDB as a destination, through the write endpoint that versions 1, 2 and 3 all serve."""

import asyncio
import base64
import logging
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import aiohttp

from tidwatch.sinks.delivery import TIMEOUT_S, DeliveryError, Send
from tidwatch.sinks.points import lines
from tidwatch.store import STORED
from tidwatch.stream.records import Record
from tidwatch.stream.server import Server

log = logging.getLogger(__name__)

_LINES_PER_REQUEST = 5000  # The size of batch that InfluxDB's makers advise.
_LOGIN = "set TIDWATCH_INFLUX_TOKEN, or TIDWATCH_INFLUX_USER and TIDWATCH_INFLUX_PASSWORD"
_ADVICE = {401: _LOGIN, 403: _LOGIN, 404: "create the database, or correct the address"}


class Influx:
    """Writes every stored record. A point that the server refuses is logged and passed over."""

    name = "influx"
    kinds = STORED

    def __init__(self, server: Server) -> None:
        self._server = server

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Send]:
        async with aiohttp.ClientSession(
            headers=_authorization(self._server), timeout=aiohttp.ClientTimeout(TIMEOUT_S)
        ) as session:

            async def send(records: Sequence[Record]) -> None:
                points = await asyncio.to_thread(lambda: [p for r in records for p in lines(r)])
                for start in range(0, max(len(points), 1), _LINES_PER_REQUEST):
                    await self._write(session, points[start : start + _LINES_PER_REQUEST])

            yield send

    async def _write(self, session: aiohttp.ClientSession, points: Sequence[str]) -> None:
        status, reason = await self._post(session, points)
        if status == 204 or (status == 400 and not points):
            return
        if status not in (400, 413, 422):
            advice = f" ({_ADVICE[status]})" if status in _ADVICE else ""
            raise DeliveryError(f"{self._server} answered {status} {reason}{advice}")
        if len(points) == 1 or "beyond retention policy" in reason:
            # With a retention policy the server has kept the points that are young enough.
            log.warning("influx refused %.200s: %s; it stays in the store", points[0], reason)
            return
        await self._write(session, points[: len(points) // 2])
        await self._write(session, points[len(points) // 2 :])

    async def _post(self, session: aiohttp.ClientSession, points: Sequence[str]) -> tuple[int, str]:
        server = self._server
        try:
            async with session.post(
                f"{server}/write",
                params={"db": server.path, "precision": "ns"},
                data="\n".join(points).encode(),
                allow_redirects=False,
                ssl=ssl.create_default_context(cafile=server.ca_file) if server.ca_file else True,
            ) as response:
                reason = (await response.content.read(300)).decode(errors="replace")
                return response.status, " ".join(reason.split())
        except (aiohttp.ClientError, OSError) as error:
            raise DeliveryError(f"cannot reach {server}: {str(error) or 'no answer'}") from error


def _authorization(server: Server) -> dict[str, str]:
    if server.token:
        return {"Authorization": f"Token {server.token}"}
    if server.user:
        login = base64.b64encode(f"{server.user}:{server.password or ''}".encode()).decode()
        return {"Authorization": f"Basic {login}"}
    return {}
