"""An RTL-SDR dongle on this machine, through librtlsdr."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from tidwatch.errors import blaming
from tidwatch.sources.radios import librtlsdr
from tidwatch.sources.radios.dongle import CRYSTAL_HZ, Dongle
from tidwatch.sources.radios.live import Deliver

TV_DRIVER = Path("/sys/bus/usb/drivers/dvb_usb_rtl28xxu")  # It lists the devices that it holds.

_V4, _V4_LITE = "Blog V4", "Blog V4L"  # USB product strings, of the maker RTLSDRBlog.
_DENIED, _GONE, _BUSY = -3, -4, -6  # libusb's error codes.
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_void_p)


class Usb:
    """The dongle with a serial number, or else with an index."""

    sample_type = "cu8"

    def __init__(self, settings: "UsbDongle") -> None:
        self.name = f"RTL-SDR {settings.serial or settings.device}"
        self._settings = settings
        self._cancel: Callable[[], object] | None = None

    def probe(self) -> None:
        """Raise `InputError` unless the dongle is there and takes its settings."""
        with blaming(self.name, OSError), self._tuned():
            pass

    def read(self, deliver: Deliver) -> None:
        def take(address: int, size: int, _: object) -> None:
            if not deliver(ctypes.string_at(address, size)):
                self.cancel()

        with self._tuned() as (library, device):
            self._cancel = partial(library.rtlsdr_cancel_async, device)
            try:
                size = self._settings.block_bytes
                _do("read it", library.rtlsdr_read_async(device, _Callback(take), None, 0, size))
            finally:
                self._cancel = None

    def cancel(self) -> None:
        if cancel := self._cancel:
            cancel()

    @contextmanager
    def _tuned(self) -> Iterator[tuple[Any, ctypes.c_void_p]]:
        index, model = self._find()
        library, device = self._library(model), ctypes.c_void_p()
        if (status := library.rtlsdr_open(ctypes.byref(device), index)) < 0:
            raise _cannot_open(status)
        try:
            self._tune(library, device, self._settings.direct_sampling_mode(converts=bool(model)))
            yield library, device
        finally:
            library.rtlsdr_close(device)

    def _find(self) -> tuple[int, str | None]:
        """Return the index, which plugging in again can change, and which V4 it is, if any."""
        library, serials, denied = librtlsdr.builds()[0].functions, [], False
        for index in range(library.rtlsdr_get_device_count()):
            texts = [ctypes.create_string_buffer(256) for _ in range(3)]
            denied |= library.rtlsdr_get_device_usb_strings(index, *texts) == _DENIED
            maker, product, serial = (text.value.decode(errors="replace") for text in texts)
            wanted = self._settings.serial
            if index == self._settings.device if wanted is None else serial == wanted:
                is_v4 = maker == "RTLSDRBlog" and product in (_V4, _V4_LITE)
                return index, product if is_v4 else None
            serials.append(serial)
        if denied or self._settings.serial is None:
            raise _cannot_open(_DENIED if denied else _GONE)
        raise OSError(f"no dongle has this serial number; found {', '.join(serials) or 'none'}")

    def _library(self, model: str | None) -> Any:
        """A build that does not know a V4 reports no error, and tunes it elsewhere."""
        settings, builds = self._settings, librtlsdr.builds()
        if model and settings.direct_sampling != "off":
            raise OSError(f"a {model} has no direct sampling: leave 'direct_sampling' out")
        if not model or (model == _V4_LITE and settings.tuned_hz > CRYSTAL_HZ):
            return builds[0].functions
        if not (able := [build for build in builds if build.knows(model)]):
            raise OSError(
                f"no librtlsdr on this machine can tune a {model}: "
                "install the one from github.com/rtlsdrblog/rtl-sdr-blog"
            )
        return able[0].functions

    def _tune(self, library: Any, device: ctypes.c_void_p, direct_sampling: int) -> None:
        settings = self._settings
        if hasattr(library, "rtlsdr_set_dithering"):
            library.rtlsdr_set_dithering(device, 0)
        _do("reset it", library.rtlsdr_reset_buffer(device))
        if direct_sampling:  # First, as the tuner cannot reach such a frequency.
            _do("sample directly", library.rtlsdr_set_direct_sampling(device, direct_sampling))
        _do("set its rate", library.rtlsdr_set_sample_rate(device, settings.rate_hz))
        _do("tune it", library.rtlsdr_set_center_freq(device, settings.tuned_hz))
        gain_db = settings.gain_db
        _do("set its gain", library.rtlsdr_set_tuner_gain_mode(device, gain_db is not None))
        if gain_db is not None:
            steps = (ctypes.c_int * 256)()  # In tenths of a dB.
            count = library.rtlsdr_get_tuner_gains(device, steps)
            nearest = min(steps[:count], key=lambda step: abs(step - 10 * gain_db), default=0)
            _do("set its gain", library.rtlsdr_set_tuner_gain(device, nearest))
        _do("set its bias tee", library.rtlsdr_set_bias_tee(device, settings.bias_tee))


def _do(what: str, status: int) -> None:
    if status < 0:
        cause = "No such device" if status == _GONE else f"librtlsdr gives error {status}"
        raise OSError(f"cannot {what}: {cause}")


def _cannot_open(status: int) -> OSError:
    """Each cure is spelt out, as a wheel has no deploy folder."""
    advice = "is it plugged in?"
    if status == _DENIED:
        advice = (
            "this user may not use it; for its udev rules run 'sudo apt install rtl-sdr', "
            "then 'sudo usermod -aG plugdev $USER', plug it in again and log in again"
        )
    elif status == _BUSY and any(TV_DRIVER.glob("*:*")):
        advice = (
            f"it is in use by the kernel's TV driver; run 'echo blacklist {TV_DRIVER.name} | "
            "sudo tee /etc/modprobe.d/tidwatch-rtlsdr.conf', and restart the computer"
        )
    elif status == _BUSY:
        advice = "it is in use by another program"
    return OSError(f"cannot open it: {advice}")


class UsbDongle(Dongle):
    """Its ``[[source]]`` table."""

    kind: Literal["rtlsdr"]
    device: int = Field(0, ge=0, le=255)
    serial: str | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not (225_000 < self.rate_hz <= 300_000 or self.rate_hz > 900_000):
            raise ValueError("'rate_hz' must be 225,001 to 300,000, or 900,001 to 3,200,000")
        if self.serial is not None and "device" in self.model_fields_set:
            raise ValueError("give 'device' or 'serial', not both")
        return self

    def driver(self) -> Usb:
        return Usb(self)

    def check(self) -> None:
        self.driver().probe()
