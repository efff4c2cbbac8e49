"""A stand-in for librtlsdr, and samples that carry their own time."""

import ctypes
import threading

import numpy as np

from tidwatch.sources.radios import librtlsdr
from tidwatch.sources.radios.timing import Arrival

EPOCH_S = 1.7e9


def numbered(start_s, end_s, rate_hz):
    """Return samples that spell out, two at a time, how many came before them."""
    counts = np.arange(round(start_s * rate_hz), round(end_s * rate_hz), 2, dtype="<u4")
    return counts.view(np.uint8).reshape(-1, 2)


def taken_s(data, rate_hz):
    """Return when the first of some numbered samples was taken."""
    return EPOCH_S + int.from_bytes(data[:2].tobytes(), "little") / rate_hz


def stamp_numbered(rate_hz):
    """Return a stand-in for `live.stamp`, by which numbered samples arrive as they are taken."""

    def stamp(data):
        now_s = taken_s(data[-2:], rate_hz) + 2 / rate_hz
        return Arrival(data, now_s, now_s - EPOCH_S)

    return stamp


class Librtlsdr:
    """The C functions. Each read takes the next of `streams`, a list of samples and an ending.

    The ending is an error code, or None for a dongle that falls silent until it is cancelled.
    """

    def __init__(self, monkeypatch, serials=("00000001",), streams=()):
        self.serials, self.streams = list(serials), list(streams)
        self.refusals, self.calls, self.open = [], [], 0
        self._cancelled = threading.Event()
        monkeypatch.setattr(librtlsdr, "builds", lambda: [librtlsdr.Build(self, None)])

    def __getattr__(self, name):
        return lambda _, *values: self.calls.append((name.removeprefix("rtlsdr_"), *values)) or 0

    def rtlsdr_get_device_count(self):
        return len(self.serials)

    def rtlsdr_get_device_usb_strings(self, index, _maker, _product, serial):
        ctypes.memmove(serial, self.serials[index].encode(), len(self.serials[index]))
        return 0

    def rtlsdr_open(self, _, index):
        if self.refusals or index >= len(self.serials):
            return self.refusals.pop(0) if self.refusals else -1
        self.calls, self.open = [("open", index)], self.open + 1
        return 0

    def rtlsdr_close(self, _):
        self.open -= 1

    def rtlsdr_get_tuner_gains(self, _, gains):
        gains[:3] = (0, 197, 496)
        return 3

    def rtlsdr_read_async(self, _, callback, context, _buffers, size):
        self._cancelled.clear()
        data, ending = self.streams.pop(0) if self.streams else (np.empty(0), None)
        buffer, whole = (ctypes.c_ubyte * size)(), data.tobytes()
        for start in range(0, len(whole) - size + 1, size):
            if self._cancelled.is_set():
                return 0
            ctypes.memmove(buffer, whole[start : start + size], size)
            callback(buffer, size, context)
        if ending is None:
            self._cancelled.wait()
        elif ending < 0:
            self.refusals += [-4, -4]
        return ending or 0

    def rtlsdr_cancel_async(self, _):
        self._cancelled.set()
        return 0
