import fcntl
import gzip
import json
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from shutil import which

import numpy as np
import pytest

from tests import narrow
from tests.narrow import SHIFT_HZ, Listener, of
from tidwatch.cli._main import main
from tidwatch.config.node import load
from tidwatch.errors import InputError
from tidwatch.instruments.doppler import carriers
from tidwatch.operators.doppler.spectra import RESOLUTION_HZ
from tidwatch.operators.doppler.strongest import Strongest
from tidwatch.sim.radios.ka9q import Radiod
from tidwatch.sources.radios import ka9q, live, radiod
from tidwatch.stream.health import Health
from tidwatch.stream.records import Gap, Samples

ROOT = Path(__file__).parents[3]
START_S = 1.7e9


@pytest.fixture(autouse=True)
def _hurry(monkeypatch):
    monkeypatch.setattr(live, "RETRY_S", 0.01)
    monkeypatch.setattr(ka9q, "RENEW_S", 0.1)


def config(port, *arrays, **keys):
    return narrow.config(*arrays, **{"kind": "ka9q", "status": "127.0.0.1", "port": port} | keys)


def stand_in(listener, begin_s, end_s, port=0, **options):
    pace = listener.pace(START_S + begin_s, START_S + end_s)
    return Radiod(narrow.antenna(START_S), ("127.0.0.1", port), START_S + begin_s, pace, **options)


def test_a_tone_is_measured_before_and_after_a_restart():
    listener = Listener()
    with ExitStack() as servers:
        port = servers.enter_context(stand_in(listener, 0, 300)).port
        [feed], restarts = narrow.feeds(node := config(port)), [(340, 650, port)]

        def restart():
            if restarts:
                servers.enter_context(stand_in(listener, *restarts.pop()))

        records = listener.listen(feed, START_S + 640, restart)
    [gap] = of(Gap, records)
    assert 280 < gap.time_s - START_S <= 300  # What is on its way when radiod stops may be lost.
    assert gap.time_s + gap.duration_s - START_S == pytest.approx(340.5, abs=1e-4)
    assert narrow.worst_error_s(records, START_S) < 0.001
    rows = narrow.observations(node, feed, records)
    assert {row.time_s > gap.time_s for row in rows} == {False, True}
    assert [row.value for row in rows] == pytest.approx([SHIFT_HZ] * len(rows), abs=0.005)


def test_a_restart_between_two_renewals_gives_no_sample_a_wrong_time():
    listener, servers = Listener(), []

    def forget(packets):
        if listener.records and not of(Health, listener.records):
            for channel in servers[0].channels.values():
                channel.timestamp = 2**32 - 2400
        return packets

    with stand_in(listener, 0, 1000, network=forget) as server:
        servers.append(server)
        records = listener.listen(narrow.feeds(config(server.port))[0])
    assert "restarted" in records[-1].state
    assert narrow.worst_error_s(records, START_S) < 0.001


def test_packets_are_put_in_order_and_a_lost_one_is_a_gap():
    listener, random, late = Listener(), np.random.default_rng(0), []

    def shuffle(packets):
        """Each comes twice, the last after the next status. The one at the wrap never comes."""
        kept = [each for each in packets if each[4:8] != bytes(4)]
        sent, late[:] = late + kept[:-1], kept[-1:]
        return [sent[index % len(sent)] for index in random.permutation(2 * len(sent))]

    with stand_in(listener, 0, 100, network=shuffle) as server:
        records = listener.listen(narrow.feeds(config(server.port))[0], START_S + 30)
    [gap] = of(Gap, records)
    assert (gap.time_s - START_S, gap.duration_s) == pytest.approx((2, 0.1), abs=1e-4)
    assert narrow.worst_error_s(records, START_S) < 0.001


def test_each_carrier_gets_one_channel():
    wwv = {"name": "wwv", "carrier_hz": [5e6, 10e6], "transmitter": "WWV"}
    listener = Listener()
    with stand_in(listener, 0, 1000) as server:
        node = config(server.port, narrow.WGY, wwv, narrow.WGY | {"name": "again"})
        for feed in narrow.feeds(node):
            listener.listen(feed, START_S)
    made = [(each.centre_hz, each.rate_hz, each.is_iq) for each in server.channels.values()]
    assert made == [(hz, 1200, True) for hz in (810e3, 5e6, 10e6)]
    assert node.own_stations == {"home"}


def test_a_rounded_rate_and_a_silent_radiod_are_named(monkeypatch):
    with stand_in(Listener(), 0, 1000) as server:
        assert "1200 samples a second" in narrow.fault(config(server.port, rate_hz=1000))
    monkeypatch.setattr(ka9q, "ANSWER_S", 0.1)
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "is radiod running" in narrow.fault(config(deaf.getsockname()[1]))


@pytest.mark.parametrize(
    ("array", "keys", "cause"),
    [
        ({"name": "bare"}, {}, "no \\[\\[array\\]\\] has a carrier"),
        (narrow.WGY, {"status": "hf.local:5006"}, "the port goes in 'port'"),
    ],
)
def test_a_config_that_cannot_work_is_refused(array, keys, cause):
    with pytest.raises(InputError, match=cause):
        config(5006, array, **keys)


def test_a_name_gives_the_group_that_radiod_uses():
    assert str(radiod.group("tid-status.local")) == "239.197.67.212"
    assert str(radiod.group("tid-pcm")) == "239.116.140.80"
    assert load(ROOT / "examples/ka9q.toml").source[0].address.is_multicast


@pytest.fixture
def capture(data):
    with gzip.open(data / "radiod/radiod_tone.jsonl.gz") as file:
        return [(row["t"], bytes.fromhex(row["hex"])) for row in map(json.loads, file)]


def replay(capture, ssrc, centre_hz, rate_hz, until_s=None):
    """Return a radio, and what it makes of the capture's datagrams for one SSRC."""

    def send():
        client = server.recvfrom(2**16)[1]
        for _, datagram in capture:
            server.sendto(datagram, client)
            time.sleep(0.001)  # So as not to fill the client's socket.

    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        [source] = config(server.getsockname()[1], rate_hz=rate_hz).source
        radio = replace(source.radio, rate_hz=rate_hz, centre_hz=centre_hz)
        channel, sender = ka9q.Channel(source, centre_hz), threading.Thread(target=send)
        channel.ssrc = ssrc
        sender.start()
        records = Listener().listen(live.feed(radio, channel), until_s and capture[0][0] + until_s)
        sender.join()
    return radio, records


@pytest.mark.parametrize(
    ("ssrc", "centre_hz", "rate_hz", "until_s"),
    [(810, 810e3, 12_000, 3.5), (7001, 810_010, 1200, 4)],
)
def test_the_real_capture_gives_its_tone(capture, ssrc, centre_hz, rate_hz, until_s):
    radio, blocks = replay(capture, ssrc, centre_hz, rate_hz, until_s)
    assert blocks == of(Samples, blocks)
    assert np.abs(blocks[-1].data).mean() == pytest.approx(0.1, rel=0.05)
    # The first status that is not stale comes 24 blocks after the first packet.
    first_s = next(t for t, each in capture if isinstance(radiod.parse(each, ssrc), radiod.Packet))
    assert blocks[0].time_s - first_s == pytest.approx(0.48, abs=0.03)

    # The capture is brief, so the windows are, as for `tidwatch doppler`.
    window_s = sum(len(block.data) for block in blocks) / rate_hz / 2
    steps = carriers(radio, [810e3], lambda _: Strongest(), 1 / (RESOLUTION_HZ * window_s))
    shifts_hz = [reading.doppler_hz for block in blocks for reading in steps.process(block)]
    assert shifts_hz
    assert shifts_hz == pytest.approx([3.217] * len(shifts_hz), abs=0.005)


def test_a_real_channel_too_brief_for_spectra_turns_at_the_tone_s_rate(capture):
    data = np.concatenate([block.data for block in replay(capture, 7002, 810e3, 1200, 2.6)[1]])
    turns = np.unwrap(np.angle(data)) / (2 * np.pi)
    assert np.polyfit(np.arange(len(data)) / 1200, turns, 1)[0] == pytest.approx(3.217, abs=0.001)


def test_the_real_restart_is_not_joined_to_what_went_before(capture):
    _, [*blocks, health] = replay(capture, 810, 810e3, 12_000)
    assert "restarted" in health.state
    assert blocks[-1].time_s < capture[0][0] + 4.9


def test_a_status_that_is_cut_short_is_passed_over(capture):
    status = next(each for _, each in capture if isinstance(radiod.parse(each, 810), radiod.Status))
    assert not any(radiod.parse(status[:size], 810) for size in range(len(status) - 1))


def check(folder, status):
    """Run the command on a stand-in. Multicast is only for a network namespace of its own."""
    if status != "127.0.0.1":
        with socket.socket() as any_socket:  # SIOCSIFFLAGS, to bring loopback up.
            fcntl.ioctl(any_socket, 0x8914, struct.pack("16sH22x", b"lo", 1))
    address = ("127.0.0.1", 0) if status == "127.0.0.1" else (str(radiod.group(status)), 5006)

    def pace(_):
        time.sleep(0.05)
        return True

    with Radiod(narrow.antenna(START_S), address, START_S, pace) as server:
        text = (ROOT / "examples/ka9q.toml").read_text()
        text = text.replace('status = "hf.local"', f'status = "{status}"\nport = {server.port}')
        (path := Path(folder) / "ka9q.toml").write_text(f'page = "off"\n{text}')
        sys.exit(main(["check", str(path)]))


def test_check_hears_the_carrier_by_multicast_where_that_is_safe(tmp_path):
    apart = ["unshare", "--map-root-user", "--net"]
    possible = which("unshare") and subprocess.run([*apart, "true"]).returncode == 0
    status, before = ("hf.local", apart) if possible else ("127.0.0.1", [])
    code = f"import runpy; runpy.run_path({__file__!r})['check']({str(tmp_path)!r}, {status!r})"
    command = [*before, sys.executable, "-c", code]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "in 1 Hz, +1 Hz off" in done.stdout
