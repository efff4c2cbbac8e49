"""One channel of a KiwiSDR in IQ mode, over its WebSocket."""

import asyncio
import contextlib
import math
import random
import re
import threading
import time
from collections.abc import Iterator
from errno import ECONNREFUSED
from typing import TYPE_CHECKING, Literal
from urllib.parse import quote

from pydantic import Field

from tidwatch.config.clock import ClockKey
from tidwatch.config.node import Config
from tidwatch.config.section import Positive
from tidwatch.sources.iq.kiwi import FIRST_WEEK_S, NO_FIX, STAMP, within_a_week
from tidwatch.sources.radios.base import Host, LiveRadio, Port
from tidwatch.sources.radios.live import SILENT_S, Deliver, Refusal
from tidwatch.stream.radio import Clock, frequencies
from tidwatch.stream.server import secret

if TYPE_CHECKING:
    from aiohttp import ClientWebSocketResponse

RETRY_S = 30.0  # The receiver may be somebody else's, and takes longer than this to restart.
KEEPALIVE_S = 1.0  # Far within the minute after which it hangs up.

_STAMP_AT, _SAMPLES_AT, _IQ_FLAG = 10, 20, 0x08  # In a frame, whose flags are its fourth byte.
_CANCEL_S = 0.5  # How soon a silent connection sees that it is no longer wanted.
_STALE_FRAMES = 2  # The first are left over from the channel's last user.
_RATE_ERROR = 1e-3  # Ten times what lies between a true rate and its nominal one.
_EDGE_HZ = 5000  # The widest passband that every model takes.

_SOON = 300.0, "in 5 minutes"  # About as long as a listener stays.
_LATER = 3600.0, "in an hour"  # For what only its owner can change.
_TOMORROW = 86400.0, "in a day"
_NEVER = math.inf, "only when tidwatch is restarted"  # To come straight back would evade it.
# By a message's key, or by its key and value.
_REFUSALS = {
    "too_busy": ("it is full, or its owner allows no more programs", _SOON),
    "redirect": ("it is full, and points to another receiver", _SOON),
    "down": ("it is down for an update, or its owner has closed it", _SOON),
    "exclusive_use": ("somebody has it for exclusive use", _SOON),
    "badp=1": ("it needs the right password in {0}_PASSWORD, or has no open channel free", _LATER),
    "badp=3": ("it bars this address", _TOMORROW),
    "badp=5": ("it allows one connection from each address", _LATER),
    "badp": ("it takes no listeners just now", _SOON),
    "ip_limit": ("this address has used its time for the day; {1}", _TOMORROW),
    "inactivity_timeout": ("its owner limits the time on one frequency; {1}", _NEVER),
    "kiwi_kick": ("its owner has ended the connection", _TOMORROW),
}


class KiwiClient:
    """Logs in, tunes, and never retunes."""

    sample_type = "cs16_be"

    def __init__(self, settings: "Kiwi") -> None:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self._settings, self._address = settings, f"{host}:{settings.port}"
        self.name = f"KiwiSDR {self._address}"
        # Each station has its own, so that no receiver is sent another's.
        self._prefix = "TIDWATCH_KIWI_" + re.sub("[^A-Z0-9]", "_", settings.station.upper())
        password, exemption = (secret(f"{self._prefix}_{x}PASSWORD") for x in ("", "LIMIT_"))
        self._login = f"SET auth t=kiwi p={quote(password or '')}"
        if exemption:
            self._login += f"{'' if password else '#'} ipl={quote(exemption)}"
        self._cancelled = threading.Event()

    def read(self, deliver: Deliver) -> None:
        self._cancelled.clear()
        asyncio.run(self._connect(deliver))

    def cancel(self) -> None:
        self._cancelled.set()

    async def _connect(self, deliver: Deliver) -> None:
        import aiohttp  # noqa: PLC0415 - slow to load, and seldom needed

        url = f"ws://{self._address}/{random.getrandbits(31)}/SND"  # Unique to the connection.
        try:
            async with aiohttp.ClientSession() as session:
                link = await asyncio.wait_for(session.ws_connect(url), SILENT_S / 2)
                await self._listen(link, deliver)
        except Refusal:
            raise
        except aiohttp.ClientResponseError as error:
            raise Refusal(f"this is not a KiwiSDR (HTTP {error.status})", RETRY_S) from None
        except aiohttp.ClientConnectorError as error:
            cause = "the connection was refused" if error.errno == ECONNREFUSED else error.strerror
            raise Refusal(f"cannot reach it: {cause}", RETRY_S) from None
        except (OSError, ValueError, aiohttp.ClientError) as error:
            raise Refusal(str(error) or "it does not answer", RETRY_S) from None

    async def _listen(self, link: "ClientWebSocketResponse", deliver: Deliver) -> None:
        await link.send_str(self._login)
        told: dict[str, str] = {}
        frames, due_s = 0, math.inf  # It hangs up on keepalives that precede the tuning.
        while not self._cancelled.is_set():
            content = await _receive(link)
            commands = list(self._answers(content, told))
            if content.startswith(b"SND") and "sample_rate" in told:
                frames, due_s = frames + 1, min(due_s, time.monotonic() + KEEPALIVE_S)
                if frames > _STALE_FRAMES and not _hand_on(content, told, deliver):
                    return
            if time.monotonic() >= due_s:
                commands, due_s = [*commands, "SET keepalive"], math.inf
            with contextlib.suppress(ConnectionError):  # Its reason may be yet to be read.
                for command in commands:
                    await link.send_str(command)

    def _answers(self, content: bytes, told: dict[str, str]) -> Iterator[str]:
        """Note what a message says, and yield the commands that it calls for."""
        for pair in content[4:].decode("latin-1").split() if content.startswith(b"MSG") else ():
            key, _, told[key] = pair.partition("=")
            if pair != "badp=0" and (refusal := _REFUSALS.get(pair) or _REFUSALS.get(key)):
                cause, (wait_s, when) = refusal
                ask = f"ask the owner for a password to put in {self._prefix}_LIMIT_PASSWORD"
                raise Refusal(f"{cause.format(self._prefix, ask)}; trying again {when}", wait_s)
            if key == "audio_rate":
                yield f"SET AR OK in={told[key]} out=44100"
            elif key == "sample_rate":
                yield from self._tuning(told)

    def _tuning(self, told: dict[str, str]) -> Iterator[str]:
        settings, rate_hz = self._settings, float(told["sample_rate"])
        if not abs(rate_hz / settings.rate_hz - 1) < _RATE_ERROR:
            cause = f"it gives {rate_hz:.0f} samples a second; set 'rate_hz' to that"
            raise Refusal(cause, _LATER[0])
        offset_hz = 1e3 * float(told.get("freq_offset", 0))  # Of its owner's converter.
        tuned_hz = settings.centre_hz + settings.upconverter_hz - offset_hz
        span_hz = float(told.get("bandwidth", 30e6))
        if not 0 < tuned_hz <= span_hz:
            band = f"{offset_hz / 1e6:g} to {(offset_hz + span_hz) / 1e6:g} MHz"
            raise Refusal(f"'centre_hz' is outside its range, {band}", _LATER[0])
        yield "SET squelch=0 max=0"
        yield f"SET ident_user={quote(settings.user)}"
        yield f"SET mod=iq low_cut={-_EDGE_HZ} high_cut={_EDGE_HZ} freq={tuned_hz / 1e3:.6f}"
        yield f"SET agc=0 hang=0 thresh=-100 slope=6 decay=1000 manGain={settings.gain_db}"


async def _receive(link: "ClientWebSocketResponse") -> bytes:
    """Return the next message, or nothing if it is time to see to other things."""
    try:
        message = await link.receive(_CANCEL_S)
    except TimeoutError:
        return b""
    if not isinstance(message.data, bytes):
        raise OSError("the receiver closed the connection")
    return message.data


def _hand_on(frame: bytes, told: dict[str, str], deliver: Deliver) -> bool:
    """Deliver a frame, with its GPS time if it has one. Its sequence number misses losses."""
    if len(frame) <= _SAMPLES_AT or len(frame) % 4 or not frame[3] & _IQ_FLAG:
        raise OSError("it sends something other than IQ")
    age_s, second, nanosecond = STAMP.unpack_from(frame, _STAMP_AT)
    time_s, now_s = None, time.time()
    if age_s < NO_FIX and (second or nanosecond):
        time_s = now_s + within_a_week(FIRST_WEEK_S + second + nanosecond / 1e9 - now_s)
    return deliver(frame[_SAMPLES_AT:], time_s=time_s, rate_hz=float(told["sample_rate"]))


class Kiwi(LiveRadio):
    """Its ``[[source]]`` table."""

    kind: Literal["kiwi"]
    host: Host = "kiwisdr.local"
    port: Port = 8073
    user: str = Field("tidwatch", min_length=1, max_length=100)
    gain_db: int = Field(50, ge=0, le=120)
    rate_hz: Positive = 12_000.0
    clock: ClockKey = Clock(trusted=True)  # GPS corrects it, and its band holds no local station.

    def fit_into(self, config: Config) -> None:
        """Off the centre, a carrier would be mixed down at the nominal rate, and misread."""
        super().fit_into(config)
        for hz in (hz for array in config.array for hz in array.sought_hz):
            if self.radio.hears(hz) and hz != self.centre_hz:
                raise ValueError(
                    f"a KiwiSDR's 'centre_hz' must be its carrier, {frequencies([hz])}"
                )

    def driver(self) -> KiwiClient:
        return KiwiClient(self)
