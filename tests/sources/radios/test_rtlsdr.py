"""The real librtlsdr, of the wheel and of the system, and the real rtl_tcp, on a libusb of ours."""

import _ctypes
import ctypes
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from tests.servers import free_port, wait_until
from tests.standins import Broadcast, compiled
from tidwatch.errors import InputError
from tidwatch.sim.radios.rtltcp import RtlTcpServer
from tidwatch.sources.radios import librtlsdr, rtlsdr, rtltcp

RATE_HZ = 240_000
KEYS = {"station": "home", "position": (0, 0), "centre_hz": 900_000, "rate_hz": RATE_HZ}
V3, V4, V4_LITE = "RTL2838UHIDIR", "Blog V4", "Blog V4L"
DEPLOY = Path(__file__).parents[3] / "deploy"


@pytest.fixture(scope="module")
def libusb(tmp_path_factory):
    """It is loaded before librtlsdr and for all to see, so it takes the real one's place."""
    if not shutil.which("rtl_tcp"):
        pytest.skip("rtl-sdr is not installed")
    path = compiled("libusb.c", "libusb-1.0/libusb.h", tmp_path_factory.mktemp("libusb"))
    for build in librtlsdr.builds():  # Another test may have loaded them with the real one.
        _ctypes.dlclose(build.functions._handle)
    return ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)


@pytest.fixture(autouse=True)
def _a_v3(libusb, monkeypatch):
    monkeypatch.setenv("USB_PRODUCT", V3)
    librtlsdr.builds.cache_clear()
    yield
    librtlsdr.builds.cache_clear()


def without_the_wheel(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrtlsdrlib", None)


def usb(**keys):
    return rtlsdr.UsbDongle(kind="rtlsdr", **KEYS | keys)


def remote(port, **keys):
    return rtltcp.RemoteDongle(kind="rtl_tcp", port=port, **KEYS | keys)


@pytest.mark.parametrize("wheel", [True, False])
def test_a_tone_is_heard_before_and_after_unplugging(monkeypatch, tmp_path, wheel):
    if not wheel:
        without_the_wheel(monkeypatch)
    assert ("pyrtlsdrlib" in str(librtlsdr.builds()[0].path)) == wheel
    broadcast, samples = Broadcast(monkeypatch, "cu8", RATE_HZ), tmp_path / "samples"
    monkeypatch.setenv("USB_SAMPLES", str(samples))
    samples.write_bytes(broadcast.before)
    cause = broadcast.check(usb(gain_db=20), lambda: samples.write_bytes(broadcast.after))
    assert cause == "RTL-SDR 0: the samples ended"


@pytest.mark.parametrize(
    ("product", "keys", "by_q"),
    [
        (V3, {}, True),
        (V3, {"centre_hz": 20e6}, True),
        (V3, {"centre_hz": 25e6}, False),
        (V3, {"upconverter_hz": 125e6}, False),
        (V3, {"direct_sampling": "off"}, False),
        (V3, {"direct_sampling": "q", "centre_hz": 25e6}, True),
        (V4, {"serial": "00000001"}, False),
        (V4_LITE, {"upconverter_hz": 125e6}, False),
    ],
)
def test_each_model_is_set_for_hf(libusb, monkeypatch, product, keys, by_q):
    monkeypatch.setenv("USB_PRODUCT", product)
    usb(**keys).check()
    assert ctypes.c_int.in_dll(libusb, "q_branch").value == by_q


def test_a_model_that_no_build_can_tune_is_refused(monkeypatch):
    monkeypatch.setenv("USB_PRODUCT", V4)
    with pytest.raises(InputError, match="a Blog V4 has no direct sampling"):
        usb(direct_sampling="q").check()
    monkeypatch.setattr(librtlsdr, "_system", list)
    librtlsdr.builds.cache_clear()
    monkeypatch.setenv("USB_PRODUCT", V4_LITE)
    with pytest.raises(InputError, match="can tune a Blog V4L: install"):
        usb().check()


def test_the_system_s_build_serves_a_model_that_only_it_knows(capfd, monkeypatch, tmp_path):
    _, system = librtlsdr.builds()
    assert system.knows("Detached kernel driver")
    (newer := tmp_path / "librtlsdr.so").write_bytes(V4_LITE.encode())
    monkeypatch.setattr(librtlsdr, "_system", lambda: [librtlsdr.Build(system.functions, newer)])
    librtlsdr.builds.cache_clear()
    monkeypatch.setenv("USB_PRODUCT", V4_LITE)
    usb().check()
    assert "R820T tuner" in (said := capfd.readouterr().err)  # The wheel's says "R820T/2".
    assert "direct sampling" not in said


def test_with_no_librtlsdr_both_cures_are_named(monkeypatch):
    without_the_wheel(monkeypatch)
    monkeypatch.setattr(librtlsdr, "find_library", lambda name: None)
    with pytest.raises(InputError, match=r"'rtlsdr' extra.*apt install rtl-sdr"):
        usb().check()


@pytest.mark.parametrize("serial", [None, "00000001"])
@pytest.mark.parametrize(
    ("fault", "advice"),
    [("denied", "udev"), ("busy", "another program"), ("unplugged", "plugged|none")],
)
def test_a_dongle_that_cannot_be_opened_gets_its_cure(monkeypatch, tmp_path, serial, fault, advice):
    monkeypatch.setattr(rtlsdr, "TV_DRIVER", tmp_path)
    monkeypatch.setenv("USB_FAULT", fault)
    with pytest.raises(InputError, match=advice):
        usb(serial=serial).check()


def test_the_cure_for_the_tv_driver_is_the_file_that_is_shipped(monkeypatch, tmp_path):
    monkeypatch.setattr(rtlsdr, "TV_DRIVER", tmp_path / rtlsdr.TV_DRIVER.name)
    (rtlsdr.TV_DRIVER / "1-1:1.0").mkdir(parents=True)
    monkeypatch.setenv("USB_FAULT", "busy")
    line = (shipped := DEPLOY / "tidwatch-rtlsdr.conf").read_text().splitlines()[-1]
    with pytest.raises(InputError, match=f"TV driver.*echo {line} .*modprobe.d/{shipped.name}"):
        usb().check()


def test_a_tone_is_heard_before_and_after_rtl_tcp_restarts(monkeypatch):
    broadcast, port = Broadcast(monkeypatch, "cu8", RATE_HZ), free_port()
    with ExitStack() as server:

        def restart(samples):
            server.close()
            server.enter_context(RtlTcpServer(lambda *_: [np.frombuffer(samples, "u1")], port))

        restart(broadcast.before)
        assert "closed" in broadcast.check(remote(port), lambda: restart(broadcast.after))


@pytest.mark.parametrize(("product", "mode"), [(V3, 2), (V4, 0)])
def test_rtl_tcp_is_set_for_hf_and_is_then_busy(libusb, monkeypatch, tmp_path, product, mode):
    os.mkfifo(samples := tmp_path / "samples")  # None ever come, so the first client stays.
    dongle = {"LD_PRELOAD": libusb._name, "USB_SAMPLES": str(samples), "USB_PRODUCT": product}
    source, said = remote(port := free_port()), tmp_path / "said.txt"
    command = ["stdbuf", "-oL", "rtl_tcp", "-a", "127.0.0.1", "-p", str(port)]
    with ThreadPoolExecutor() as threads, samples.open("r+b", 0), said.open("w") as out:
        server = subprocess.Popen(command, env=os.environ | dongle, stdout=out, stderr=out)
        try:
            wait_until(lambda: _is_listening(port), "rtl_tcp")
            threads.submit(source.driver().read, print)
            wait_until(lambda: "set freq 900000" in said.read_text(), "the first client")
            assert f"set direct sampling {mode}" in said.read_text()
            monkeypatch.setattr(rtltcp, "GREETING_S", 0.1)
            for _ in range(4):  # More than may wait in its queue.
                with pytest.raises(OSError, match="busy with another client"):
                    source.driver().read(print)
        finally:
            server.kill()
            server.wait()


def _is_listening(port):
    """To try a connection would be to become the first client."""
    return f":{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()
