"""Any radio that has a SoapySDR module: SDRplay, Airspy, HackRF and more.

The C library is called directly, as its Python bindings are not on PyPI and a venv cannot see them.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ctypes import byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from ctypes.util import find_library
from functools import cache
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tidwatch.errors import InputError, blaming
from tidwatch.sources.radios.base import LiveRadio
from tidwatch.sources.radios.live import Deliver

_RX = 1
_CHANNEL = (_RX, c_size_t(0))
_TIMEOUT, _OVERFLOW = -1, -4
_CAUSES = {
    _TIMEOUT: "the samples have stopped",
    _OVERFLOW: "samples were lost in an overflow; is the computer too slow for 'rate_hz'?",
}
_WAIT_US = 1_000_000  # Many buffers of any device, and soon enough for a cancel.
_BLOCK_S = 0.125  # As a dongle's, which the timing was made for.
_WORST_SHIFT_HZ = 1e-3  # That a rounded setting may add to a reading: a fifth of its accuracy.
_RESULTS = {
    **dict.fromkeys(("makeStrArgs", "setupStream"), c_void_p),
    **dict.fromkeys(("getSampleRate", "getFrequency"), c_double),
    **dict.fromkeys(("lastError", "getAntenna"), c_char_p),
    "hasGainMode": c_bool,
}


@cache
def _library() -> ctypes.CDLL:
    if name := find_library("SoapySDR"):
        library = ctypes.CDLL(name)
        library.SoapySDR_getABIVersion.restype = c_char_p
        if not library.SoapySDR_getABIVersion().startswith(b"0.7"):  # Its calls differ.
            for function, result in _RESULTS.items():
                getattr(library, f"SoapySDRDevice_{function}").restype = result
            return library
    raise InputError(
        "SoapySDR 0.8 or later is needed for this, with the radio's module: "
        "on Debian, run 'sudo apt install soapysdr-tools soapysdr-module-all'"
    )


def _call(function: str, *arguments: object) -> Any:
    """Call a function of a device, and raise what its module has thrown."""
    library = _library()
    result = getattr(library, f"SoapySDRDevice_{function}")(*arguments)
    if thrown := library.SoapySDRDevice_lastError():
        raise OSError(thrown.decode(errors="replace"))
    return result


class Soapy:
    """The first channel of a device. It marks a loss but not its size, so each ends the read."""

    sample_type = "cf32"

    def __init__(self, settings: "SoapyRadio") -> None:
        self.name = f"SoapySDR {settings.device}"
        self._settings, self._cancelled = settings, threading.Event()

    def probe(self) -> None:
        """Raise `InputError` unless the device is there and takes its settings."""
        with blaming(self.name, OSError), self._tuned():
            pass

    def read(self, deliver: Deliver) -> None:
        self._cancelled.clear()
        block = np.empty(max(1, round(_BLOCK_S * self._settings.rate_hz)), np.complex64)
        filled, begun = 0, False
        with self._tuned() as device, _streaming(device) as stream:
            while not self._cancelled.is_set():
                room = byref(c_void_p(block[filled:].ctypes.data)), c_size_t(len(block) - filled)
                marks = byref(c_int()), byref(c_longlong())
                count = _call("readStream", device, stream, *room, *marks, c_long(_WAIT_US))
                if count < 0 and (begun or count not in _CAUSES):  # A start may be slow or rough.
                    raise OSError(_CAUSES.get(count, f"the stream has failed with error {count}"))
                filled, begun = filled + max(count, 0), begun or count > 0
                if filled == len(block):
                    filled = 0
                    if not deliver(block):
                        return

    def cancel(self) -> None:
        self._cancelled.set()

    @contextmanager
    def _tuned(self) -> Iterator[c_void_p]:
        try:
            device = c_void_p(_call("makeStrArgs", self._settings.device.encode()))
        except OSError as error:
            advice = "is it plugged in and free, and does 'SoapySDRUtil --find' list it?"
            raise OSError(f"cannot open it ({error}): {advice}") from None
        try:
            self._tune(device, *_CHANNEL)
            self._verify(device, *_CHANNEL)
            yield device
        finally:
            _library().SoapySDRDevice_unmake(device)

    def _tune(self, *channel: object) -> None:
        settings = self._settings
        if settings.antenna:
            _call("setAntenna", *channel, settings.antenna.encode())
        _call("setSampleRate", *channel, c_double(settings.rate_hz))
        _call("setFrequency", *channel, c_double(settings.tuned_hz), None)
        if _call("hasGainMode", *channel):
            _call("setGainMode", *channel, c_bool(settings.gain_db is None))
        if settings.gain_db is not None:
            _call("setGain", *channel, c_double(settings.gain_db))

    def _verify(self, *channel: object) -> None:
        """A module takes the nearest setting that it has, without a word."""
        settings = self._settings
        rate_hz = _call("getSampleRate", *channel)
        centre_hz = _call("getFrequency", *channel) - settings.upconverter_hz
        for key, taken_hz in (("rate_hz", rate_hz), ("centre_hz", centre_hz)):
            if not abs(taken_hz - (asked_hz := getattr(settings, key))) <= _WORST_SHIFT_HZ:
                raise OSError(
                    f"it cannot take {key} = {asked_hz:.15g}, and offers {key} = {taken_hz:.15g}"
                )
        if settings.antenna and _call("getAntenna", *channel) != settings.antenna.encode():
            raise OSError(f"it has no antenna '{settings.antenna}'; see 'SoapySDRUtil --probe'")


@contextmanager
def _streaming(device: c_void_p) -> Iterator[c_void_p]:
    library, at_once = _library(), (0, c_longlong(0))
    with ExitStack() as stack:
        channels = byref(c_size_t(0)), c_size_t(1)
        stream = c_void_p(_call("setupStream", device, _RX, b"CF32", *channels, None))
        stack.callback(library.SoapySDRDevice_closeStream, device, stream)
        if status := _call("activateStream", device, stream, *at_once, c_size_t(0)):
            raise OSError(f"the stream does not start: error {status}")
        stack.callback(library.SoapySDRDevice_deactivateStream, device, stream, *at_once)
        yield stream


class SoapyRadio(LiveRadio):
    """Its ``[[source]]`` table."""

    kind: Literal["soapy"]
    device: str = Field(min_length=1)
    antenna: str | None = None
    gain_db: float | None = None

    @property
    def tuned_hz(self) -> float:
        """What the device is asked for."""
        return self.centre_hz + self.upconverter_hz

    def driver(self) -> Soapy:
        return Soapy(self)

    def check(self) -> None:
        self.driver().probe()
