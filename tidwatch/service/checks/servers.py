"""Reaches InfluxDB and the broker, and leaves nothing on either. It notifies nobody."""

import asyncio
from collections.abc import Collection, Iterator

from tidwatch.config.finding import Finding
from tidwatch.errors import InputError
from tidwatch.lazy import aiomqtt
from tidwatch.sinks.delivery import TIMEOUT_S, DeliveryError
from tidwatch.sinks.notify import Target
from tidwatch.sources.hub.mqtt import subscribe
from tidwatch.stream import broker
from tidwatch.stream.server import Server
from tidwatch.views.web.server import parse_address


def check_page(address: str) -> Iterator[Finding]:
    """Read the page's address. A running node may hold it, so it is not tried."""
    host, port = parse_address(address)
    yield Finding("page", f"it will be served on {host}, port {port}")


def check_influx(url: str) -> Iterator[Finding]:
    """Prove that it is InfluxDB, and try the login and the database."""
    from tidwatch.sinks.influx import Influx  # noqa: PLC0415 - its client is slow to load

    server = Server.influx(url)
    try:
        asyncio.run(Influx(server).prove())
    except DeliveryError as error:
        raise InputError(str(error)) from error
    yield Finding("influx", f"{server}/{server.path} takes writes")


def check_notify(url: str, number: int) -> Iterator[Finding]:
    """Read a URL. Only a message would prove it, and that would wake someone."""
    target = Target(url, number)
    yield Finding(target.name, f"Apprise can use this {target.scheme}:// URL; nothing was sent")


def check_mqtt(url: str, arrays: Collection[str]) -> Iterator[Finding]:
    """Log in and subscribe, in a session of its own, so that a running node is not disturbed."""
    server = Server.mqtt(url)

    async def visit() -> None:
        async with broker.client(server, timeout=TIMEOUT_S) as client:
            if arrays:
                await subscribe(client, arrays)

    try:
        asyncio.run(visit())
    except (aiomqtt.MqttError, OSError) as error:
        raise InputError(f"cannot use {server}: {broker.explain(error)}") from error
    yield Finding("mqtt", f"{server} accepts {server.user or 'anonymous clients'}")
    if (
        server.password
        and server.scheme == "mqtt"
        and server.host not in ("localhost", "127.0.0.1")
    ):
        yield Finding("mqtt", "the password travels in the clear; use mqtts://", "note")
