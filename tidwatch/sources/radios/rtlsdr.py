"""An RTL-SDR dongle on this machine, through pyrtlsdr."""

from contextlib import closing
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from tidwatch.errors import InputError, blaming, require
from tidwatch.sources.radios.dongle import Dongle
from tidwatch.sources.radios.live import Deliver

_ADVICE = {  # By libusb's error code.
    -3: "this user may not use it; install the udev rules of the rtl-sdr package",
    -6: "it is in use by another program, or by the kernel's DVB driver",
}


class Usb:
    """The dongle with a serial number, or else with an index."""

    sample_type = "cu8"

    def __init__(self, settings: "UsbDongle") -> None:
        self.name = f"RTL-SDR {settings.serial or settings.device}"
        self._settings = settings
        self._device: Any = None

    def probe(self) -> None:
        """Raise `InputError` unless the dongle is there and takes its settings."""
        with blaming(self.name, OSError), closing(self._open()) as device:
            self._tune(device)

    def read(self, deliver: Deliver) -> None:
        with closing(self._open()) as device:
            self._tune(device)
            self._device = device
            try:
                # pyrtlsdr's own stream() would drop blocks without a word.
                device.read_bytes_async(
                    lambda buffer, _: deliver(buffer) or device.cancel_read_async(),
                    self._settings.block_bytes,
                )
            finally:
                self._device = None

    def cancel(self) -> None:
        if device := self._device:
            device.cancel_read_async()

    def _open(self) -> Any:
        try:
            radio = require("rtlsdr", extra="rtlsdr").RtlSdr
        except AttributeError as error:
            raise InputError(f"this librtlsdr is too old: install pyrtlsdrlib ({error})") from error
        index, serial = self._settings.device, self._settings.serial
        if serial is not None:
            # Plugging in again can change the index.
            if serial not in (serials := radio.get_device_serial_addresses()):
                found = ", ".join(serials) or "none"
                raise OSError(f"no dongle has this serial number; found {found}")
            index = serials.index(serial)
        try:
            return radio(index, dithering_enabled=False)
        except OSError as error:
            advice = _ADVICE.get(error.errno or 0, "is it plugged in?")
            raise OSError(f"cannot open it: {advice}") from error

    def _tune(self, device: Any) -> None:
        settings = self._settings
        if settings.direct_sampling_mode:  # First, as the tuner cannot reach such a frequency.
            device.set_direct_sampling(settings.direct_sampling_mode)
        device.set_sample_rate(settings.rate_hz)
        device.set_center_freq(settings.tuned_hz)
        device.set_gain("auto" if settings.gain_db is None else settings.gain_db)
        device.set_bias_tee(settings.bias_tee)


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
