"""What publishers and subscribers share: the connection, the topics and the observation message."""

import asyncio
import json
import re
import ssl
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self
from urllib.parse import quote, unquote

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from tidwatch.lazy import aiomqtt
from tidwatch.stream.quantity import quantities
from tidwatch.stream.records import Observation
from tidwatch.stream.server import Server

MAX_MESSAGE_BYTES = 2048  # Twice the longest honest message.
MAX_RANGES = 50  # Of numbers in one message, which then fits twice that size.
MAX_NAME_LENGTH = 100  # Ample for a name, and it bounds topics and messages.

Name = Annotated[str, StringConstraints(min_length=1, max_length=MAX_NAME_LENGTH)]
_Number = Annotated[float, Field(ge=-1e9, le=1e9)]
_Size = Annotated[float, Field(ge=0, le=1e9)]
# Besides MQTT's own signs, what brokers refuse: control codes and Unicode's noncharacters.
_NONCHARACTERS = "".join(
    chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF)
)
_STRUCTURE = re.compile(rf"[/+#%\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NONCHARACTERS}]")
_LOGIN = "set TIDWATCH_MQTT_USER and TIDWATCH_MQTT_PASSWORD"
_ADVICE = {
    "Not authorized": _LOGIN,
    "Bad user name": _LOGIN,
    "CERTIFICATE_VERIFY_FAILED": "TIDWATCH_MQTT_CA_FILE names a private authority's certificate",
}


_Count = Annotated[int, Field(ge=1, le=10**15)]
_Ranges = Annotated[tuple[tuple[_Count, _Count], ...], Field(max_length=MAX_RANGES)]


class Numbers(BaseModel):
    """What a message says of the numbers of a station's observations, which count from 1.

    An observation has its `number`. A receiver says which was its `last`, a hub which are
    `wanted` again, and the receiver which of those are `gone`. Each store is an `origin`.
    """

    model_config = ConfigDict(strict=True)

    origin: Name
    number: _Count | None = None
    last: _Count | None = None
    wanted: _Ranges = ()
    gone: _Ranges = ()

    @classmethod
    def read(cls, payload: bytes) -> Self | None:
        """Return them, or None if a message has none."""
        with suppress(ValidationError):
            if b'"origin"' in payload and len(payload) <= 2 * MAX_MESSAGE_BYTES:
                return cls.model_validate_json(payload)
        return None

    def text(self) -> str:
        """Return them as a message."""
        return self.model_dump_json(exclude_defaults=True)


class _Message(BaseModel):
    # Unknown fields are ignored, so that newer receivers may add some.
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    version: Literal[1, 2] = Field(alias="schema")
    array: Name
    station: Name
    time_s: float = Field(ge=0, le=4e9)
    quantity: str
    value: _Number
    lat_deg: float = Field(ge=-90, le=90)
    lon_deg: float = Field(ge=-180, le=360)
    alt_km: float | None = Field(None, ge=0, le=1e5)
    sigma: _Size | None = None
    snr_db: _Number | None = None
    spread: _Size | None = None
    reference: bool = False
    delay_s: float = Field(0.0, ge=0, le=86400)
    carrier_hz: float | None = Field(None, gt=0, le=1e12)


def client(server: Server, **options: Any) -> "aiomqtt.Client":
    """Return a client that connects on entering ``async with``."""
    try:
        secure = server.scheme == "mqtts"
        tls = ssl.create_default_context(cafile=server.ca_file) if secure else None
    except OSError as error:
        raise aiomqtt.MqttError(f"no certificate can be read from {server.ca_file}") from error
    options |= {"username": server.user, "password": server.password, "tls_context": tls}
    asyncio.get_running_loop().set_exception_handler(_unless_of_a_lost_connection)
    return aiomqtt.Client(server.host, server.port, **options)


def _unless_of_a_lost_connection(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt leaves errors and writes behind when a connection breaks. That is reported anyway."""
    error = context.get("exception")
    is_late_write = isinstance(error, OSError) and "add_writer" in context["message"]
    if not (is_late_write or isinstance(error, aiomqtt.MqttError)):
        loop.default_exception_handler(context)


def explain(error: Exception) -> str:
    """Return why a connection failed, and what to do about it where that is known."""
    text = re.sub(r"^\[(Errno |code:)-?\d+\] ", "", str(error))
    return text + next((f"; {advice}" for sign, advice in _ADVICE.items() if sign in text), "")


def topic(*levels: str) -> str:
    """Join names into a topic. What MQTT would read as structure is percent-encoded."""
    escaped = (_STRUCTURE.sub(lambda found: quote(found[0], safe=""), name) for name in levels)
    return "/".join(["tidwatch", *escaped])


def levels(topic: str) -> list[str]:
    """Return the names that a topic was joined from."""
    return list(map(unquote, topic.split("/")[1:]))


def encode(observation: Observation, *, is_extra: bool = False, **numbers: object) -> str:
    """Return the message for an observation.

    An extra carrier has schema 2, so that a hub that knows no carriers refuses it. That hub would
    otherwise mix it with the station's first.
    """
    known = {name: value for name, value in asdict(observation).items() if value is not None}
    schema = 2 if is_extra else 1
    return json.dumps(
        {"schema": schema, **known, **numbers}, separators=(",", ":"), ensure_ascii=False
    )


def decode(payload: bytes) -> Observation:
    """Read a message, or raise `ValueError`."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise ValueError(f"longer than {MAX_MESSAGE_BYTES} bytes")
    try:
        message = _Message.model_validate_json(payload)
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(": ".join([*map(str, fault["loc"]), fault["msg"]])) from error
    if message.quantity not in quantities():
        raise ValueError(f"quantity: it must be one of {', '.join(quantities())}")
    if message.version == 2 and message.carrier_hz is None:
        raise ValueError("carrier_hz: schema 2 needs it")
    unused = {"version"} if message.quantity == "doppler_hz" else {"version", "carrier_hz"}
    return Observation(**message.model_dump(exclude=unused))
