import asyncio
import socket
import threading
from contextlib import aclosing

import numpy as np
import pytest

from tests.radios import EPOCH_S, Librtlsdr, numbered, stamp_numbered, taken_s
from tests.servers import free_port, wait_until
from tidwatch.errors import InputError
from tidwatch.sim.radios.rtltcp import RtlTcpServer
from tidwatch.sources.radios import live
from tidwatch.sources.radios.rtlsdr import UsbDongle
from tidwatch.sources.radios.rtltcp import RemoteDongle
from tidwatch.sources.radios.timing import Arrival
from tidwatch.stream.health import Health
from tidwatch.stream.radio import Radio
from tidwatch.stream.records import Gap, Samples

RATE_HZ = 16384  # So a block is half a second.
KEYS = {"station": "home", "position": (0, 0), "centre_hz": 1_005_000, "gain_db": 20}
KEYS |= {"direct_sampling": "q", "bias_tee": True}


def usb(**keys):
    """No real dongle takes so low a rate, so it is set after the check."""
    return UsbDongle(kind="rtlsdr", **KEYS, **keys).model_copy(update={"rate_hz": RATE_HZ}).driver()


def remote(host, port, rate_hz=RATE_HZ):
    return RemoteDongle(kind="rtl_tcp", host=host, port=port, rate_hz=rate_hz, **KEYS)


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setattr(live, "stamp", stamp_numbered(RATE_HZ))
    monkeypatch.setattr(live, "RETRY_S", 0.01)


def seconds(*spans_s):
    return np.concatenate([numbered(start_s, end_s, RATE_HZ) for start_s, end_s in spans_s])


def listen(link, until_s=None, *, pause_s=0.0):
    """Return the gaps and the states up to a time, or the first state. All times must be right."""

    async def collect():
        records = []
        batches = live.feed(Radio("home", RATE_HZ, 1_005_000), link).batches
        async with asyncio.timeout(120), aclosing(batches):
            async for batch in batches:
                await asyncio.sleep(0 if records else pause_s)
                records += batch
                last = batch[-1]
                if until_s is None or (
                    isinstance(last, Samples) and last.time_s >= EPOCH_S + until_s
                ):
                    return records

    records = asyncio.run(collect())
    for block in (record for record in records if isinstance(record, Samples)):
        assert block.time_s == pytest.approx(taken_s(block.data, RATE_HZ), abs=1e-4, rel=0)
    gaps = [(r.time_s - EPOCH_S, r.duration_s, r.cause) for r in records if isinstance(r, Gap)]
    return gaps, [record.state for record in records if isinstance(record, Health)]


def test_the_true_rate_is_the_divider_s():
    assert remote("a", 1, 2_400_000).radio.rate_hz == 2_400_000
    assert remote("a", 1, 1_000_000).radio.rate_hz == pytest.approx(1_000_000.026, abs=0.001, rel=0)


def test_a_dongle_is_chosen_by_serial_tuned_and_closed(monkeypatch):
    library = Librtlsdr(monkeypatch, ["first", "second"], [(seconds((0, 600)), None)])
    assert listen(usb(serial="second"), 10) == ([], [])
    assert library.calls[0] == ("open", 1)
    assert ("set_dithering", 0) in library.calls
    assert library.calls[-6:] == [
        ("set_direct_sampling", 2),
        ("set_sample_rate", RATE_HZ),
        ("set_center_freq", 1_005_000),
        ("set_tuner_gain_mode", 1),
        ("set_tuner_gain", 197),
        ("set_bias_tee", 1),
    ]
    wait_until(lambda: not library.open, "the dongle to be closed")


def test_an_unplugged_dongle_is_a_gap_and_is_tried_again(monkeypatch):
    Librtlsdr(monkeypatch, streams=[(seconds((0, 20)), -4), (seconds((90, 120)), None)])
    [(at_s, missing_s, cause)], [unplugged, missing] = listen(usb(), 110)
    assert (at_s, missing_s) == (20, 70)
    assert "No such device" in unplugged
    assert cause == missing == "RTL-SDR 0: cannot open it: is it plugged in?"


def test_a_dongle_that_falls_silent_is_opened_again(monkeypatch):
    monkeypatch.setattr(live, "SILENT_S", 2.0)
    Librtlsdr(monkeypatch, streams=[(seconds((0, 20)), None), (seconds((40, 60)), None)])
    assert listen(usb(), 50)[0] == [(20, 20, "RTL-SDR 0: no samples for 2 s")]


def test_a_slow_reader_holds_the_radio_back_and_loses_nothing(monkeypatch):
    library = Librtlsdr(monkeypatch, streams=[(seconds((0, 200)), None)])
    assert listen(usb(), 199, pause_s=0.3) == ([], [])
    assert not library.streams


@pytest.mark.parametrize(
    ("refusal", "serial", "advice"),
    [
        (-1, None, "plugged in"),
        (-3, None, "udev"),
        (-6, None, "in use"),
        (0, "x", "found 00000001"),
    ],
)
def test_a_dongle_that_cannot_be_opened_gets_advice(monkeypatch, refusal, serial, advice):
    Librtlsdr(monkeypatch).refusals.append(refusal)
    with pytest.raises(InputError, match=advice):
        usb(serial=serial).probe()


def test_rtl_tcp_is_tuned_and_its_unmarked_losses_are_found():
    whole = seconds((0, 20), (23, 50)).ravel()
    with RtlTcpServer(lambda *_: np.array_split(whole, 997)) as server:  # Cut inside samples.
        [(at_s, missing_s, cause)], _ = listen(remote("127.0.0.1", server.port).driver(), 45)
    assert (at_s, missing_s) == (20, 3)
    assert "lost" in cause
    assert server.commands == {1: 1_005_000, 2: RATE_HZ, 3: 1, 4: 200, 8: 0, 9: 2, 14: 1}


def test_rtl_tcp_is_called_again_after_it_closes_or_falls_silent(monkeypatch):
    monkeypatch.setattr(live, "SILENT_S", 2.0)
    parts, over = [(0, 20), (30, 50), (70, 90)], threading.Event()

    def stream(*_):
        yield seconds(part := parts.pop(0))
        if part[0]:
            over.wait()

    with RtlTcpServer(stream) as server:
        gaps, _ = listen(remote("127.0.0.1", server.port).driver(), 85)
        over.set()
    assert [(at_s, missing_s, cause.split(": ")[1]) for at_s, missing_s, cause in gaps] == [
        (20, 10, "the server closed the connection"),
        (50, 20, "no samples for 2 s"),
    ]


def test_a_missing_server_and_another_kind_of_server_are_named():
    assert "refused" in listen(remote("127.0.0.1", free_port()).driver())[1][0]
    with socket.create_server(("127.0.0.1", 0)) as other:

        def greet():
            with other.accept()[0] as client:
                client.sendall(b"HTTP/1.1 400 Bad Request\r\n")

        threading.Thread(target=greet).start()
        _, [state] = listen(remote(*other.getsockname()).driver())
    assert "not an rtl_tcp server" in state


class Scripted:
    """A driver that delivers `blocks`, each a buffer and what the device says of it."""

    name = "scripted"

    def __init__(self, sample_type, blocks):
        self.sample_type, self._blocks = sample_type, blocks

    def read(self, deliver):
        all(deliver(buffer, **said) for buffer, said in self._blocks)

    def cancel(self):
        pass


def until_it_ends(driver):
    async def collect():
        records, batches = [], live.feed(Radio("home", 100, 1e6), driver).batches
        async with asyncio.timeout(120), aclosing(batches):
            async for batch in batches:
                if isinstance(batch[0], Health):
                    return records
                records += batch

    return asyncio.run(collect())


@pytest.mark.parametrize(
    ("sample_type", "dtype"), [("cs8", "i1"), ("cs16_be", ">i2"), ("cf32", "<f4")]
)
@pytest.mark.parametrize("counts", [False, True])
def test_any_sample_type_is_timed_by_the_device(monkeypatch, sample_type, dtype, counts):
    monkeypatch.setattr(live, "stamp", lambda data: Arrival(data, 0.0, 0.0))
    buffer = np.tile(np.array([3, -4], dtype), 50).tobytes()
    blocks = [
        (buffer, {"time_s": EPOCH_S + first / 100, "first": first if counts else None})
        for first in (0, 50, 200, 250)
    ]
    one, two, gap, three, four = until_it_ends(Scripted(sample_type, blocks))
    assert [each.time_s - EPOCH_S for each in (one, two, three, four)] == [0, 0.5, 2, 2.5]
    assert (gap.time_s - EPOCH_S, gap.duration_s) == (1, 1)
    assert one.data.tolist() == [3 - 4j] * 50


def test_a_device_s_count_shows_a_loss_too_small_for_the_arrivals(monkeypatch):
    firsts = [*range(0, 1000, 50), *range(1002, 1200, 50)]
    ends_s = iter((first + 50) / 100 for first in firsts)
    monkeypatch.setattr(live, "stamp", lambda x: Arrival(x, EPOCH_S + (s := next(ends_s)), s))
    records = until_it_ends(Scripted("cs16", [(bytes(200), {"first": each}) for each in firsts]))
    [gap] = (each for each in records if isinstance(each, Gap))
    assert (gap.time_s - EPOCH_S, gap.duration_s) == pytest.approx((10, 0.02), abs=1e-4)
    assert records[-1].time_s - EPOCH_S == pytest.approx(11.52, abs=1e-4)
