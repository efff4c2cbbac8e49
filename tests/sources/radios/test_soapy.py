"""The real SoapySDR, with a module of ours."""

import ctypes
import math
from pathlib import Path

import pytest

from tests.standins import Broadcast, compiled
from tidwatch.config.node import load
from tidwatch.errors import InputError
from tidwatch.sources.radios import soapy

RATE_HZ = 8000
KEYS = {"station": "home", "position": (0, 0), "centre_hz": 1_005_000, "rate_hz": RATE_HZ}


@pytest.fixture(scope="module", autouse=True)
def module(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    path = compiled("soapy.cpp", "SoapySDR/Device.hpp", folder, "-lSoapySDR")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOAPY_SDR_ROOT", str(folder))  # So that no real radio is looked for.
        patch.setenv("SOAPY_SDR_PLUGIN_PATH", str(folder))
        yield path


def radio(device="driver=standin", **keys):
    return soapy.SoapyRadio(kind="soapy", device=device, **KEYS | keys)


@pytest.mark.parametrize(("fault", "cause"), [(-4, "overflow"), (-1, "have stopped")])
def test_a_tone_is_heard_before_and_after_a_loss(monkeypatch, tmp_path, fault, cause):
    broadcast, samples = Broadcast(monkeypatch, "cf32", RATE_HZ), tmp_path / "samples"
    monkeypatch.setenv("SOAPY_SAMPLES", str(samples))
    samples.write_bytes(broadcast.before)
    source = radio(f"driver=standin,fault={fault}")
    assert cause in broadcast.check(source, lambda: samples.write_bytes(broadcast.after))


def test_a_stream_that_cannot_work_fails_at_once(monkeypatch):
    monkeypatch.setenv("SOAPY_SAMPLES", "")
    with pytest.raises(OSError, match="failed with error -5"):
        radio("driver=standin,fault=-5").driver().read(print)


@pytest.mark.parametrize(
    ("keys", "refusal"),
    [
        ({"rate_hz": 8200}, "rate_hz = 8200, and offers rate_hz = 8000$"),
        ({"centre_hz": 1_005_003, "upconverter_hz": 125e6}, "offers centre_hz = 1005000$"),
        ({"centre_hz": 300e6}, "out of range"),
        ({"antenna": "C"}, "no antenna 'C'"),
        ({"device": "driver=absent"}, "no match.*SoapySDRUtil --find"),
    ],
)
def test_what_the_device_does_not_take_is_refused(keys, refusal):
    with pytest.raises(InputError, match=refusal):
        radio(**keys).check()
    radio(antenna="B").check()


def test_the_gain_is_automatic_unless_it_is_given(module):
    radio().check()
    gain_db = ctypes.c_double.in_dll(ctypes.CDLL(str(module)), "gain_db")
    assert math.isnan(gain_db.value)
    radio(gain_db=20.5).check()
    assert gain_db.value == 20.5


def test_without_soapysdr_the_cure_is_named(monkeypatch):
    monkeypatch.setattr(soapy, "find_library", lambda name: None)
    soapy._library.cache_clear()
    with pytest.raises(InputError, match="apt install soapysdr"):
        radio().check()


def test_the_example_is_valid():
    [source] = load(Path(__file__).parents[3] / "examples/soapy.toml").source
    assert source.radio.hears(810e3)
