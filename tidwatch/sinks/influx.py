"""InfluxDB as a destination, through the write endpoint that versions 1, 2 and 3 all serve."""

import asyncio
import base64
import logging
import re
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import aiohttp

from tidwatch.sinks.delivery import TIMEOUT_S, DeliveryError, Send
from tidwatch.sinks.points import lines
from tidwatch.store.log import STORED
from tidwatch.stream.records import Record
from tidwatch.stream.server import Server

log = logging.getLogger(__name__)

_LINES_PER_REQUEST = 5000  # The size of batch that InfluxDB's makers advise.
_LOGIN = "set TIDWATCH_INFLUX_TOKEN, or TIDWATCH_INFLUX_USER and TIDWATCH_INFLUX_PASSWORD"
_ADVICE = {
    400: "is that InfluxDB itself, and should the address begin with https?",
    401: _LOGIN,
    403: _LOGIN,
    404: "create the database, or correct the address",
}
# InfluxDB answers in JSON. Its limits on series are no point's fault, and can be raised.
_BAD_POINT = re.compile(
    r'^\{.*"(error|message)".*(unable to parse .?\x27|parsing failed|failed to parse line'
    r"|type conflict|invalid (field|tag|column)|(beyond|outside) retention policy)"
)
_NO_POINTS = re.compile(r"^\{.*(requires points|empty)")  # As versions 2 and 3 answer a test.


class Influx:
    """Writes every stored record. A point that InfluxDB itself blames is logged and passed over."""

    name = "influx"
    kinds = STORED

    def __init__(self, server: Server) -> None:
        self._server = server

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Send]:
        async with self._session() as session:

            async def send(records: Sequence[Record]) -> None:
                points = await asyncio.to_thread(lambda: [p for r in records for p in lines(r)])
                for start in range(0, max(len(points), 1), _LINES_PER_REQUEST):
                    await self._write(session, points[start : start + _LINES_PER_REQUEST])

            yield send

    async def prove(self) -> None:
        """Send a line that is no point. Only InfluxDB, at a database that it has, blames that."""
        async with self._session() as session:
            status, reason = await self._post(session, ["tidwatch-check"])
        if status == 204:
            raise DeliveryError(f"{self._server} takes anything, so it is not InfluxDB")
        if not _blames_a_point(status, reason):
            raise self._refusal(status, reason)

    def _session(self) -> aiohttp.ClientSession:
        headers, timeout = _authorization(self._server), aiohttp.ClientTimeout(TIMEOUT_S)
        return aiohttp.ClientSession(headers=headers, timeout=timeout)

    async def _write(self, session: aiohttp.ClientSession, points: Sequence[str]) -> None:
        status, reason = await self._post(session, points)
        if status == 204 or (not points and status == 400 and _NO_POINTS.search(reason)):
            return
        blamed = bool(points) and _blames_a_point(status, reason)
        if not (blamed or (status == 413 and points[1:])):
            raise self._refusal(status, reason)
        # With a retention policy the server has kept the points that are young enough.
        if len(points) == 1 or (blamed and re.search("partial write.*retention policy", reason)):
            log.warning("influx refused %.200s: %.300s; it stays in the store", points[0], reason)
            return
        await self._write(session, points[: len(points) // 2])
        await self._write(session, points[len(points) // 2 :])

    def _refusal(self, status: int, reason: str) -> DeliveryError:
        advice = f" ({_ADVICE[status]})" if status in _ADVICE else ""
        return DeliveryError(f"{self._server} answered {status} {reason:.300}{advice}")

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
                reason = (await response.content.read(2000)).decode(errors="replace")
                return response.status, " ".join(reason.split())
        except (aiohttp.ClientError, OSError) as error:
            raise DeliveryError(f"cannot reach {server}: {str(error) or 'no answer'}") from error


def _blames_a_point(status: int, reason: str) -> bool:
    return status in (400, 422) and bool(_BAD_POINT.search(reason))


def _authorization(server: Server) -> dict[str, str]:
    if server.token:
        return {"Authorization": f"Token {server.token}"}
    if server.user:
        login = base64.b64encode(f"{server.user}:{server.password or ''}".encode()).decode()
        return {"Authorization": f"Basic {login}"}
    return {}
