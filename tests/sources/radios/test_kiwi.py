import asyncio
import logging
import math
import time
from contextlib import ExitStack, aclosing
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread
from types import SimpleNamespace

import numpy as np
import pytest

from tests import narrow
from tests.narrow import SHIFT_HZ, Listener, of
from tests.servers import free_port
from tidwatch.errors import InputError
from tidwatch.sim.radios.kiwi import KiwiServer
from tidwatch.sim.radios.narrow import GPS_EPOCH_S
from tidwatch.sources.radios import kiwi, live
from tidwatch.sources.radios.timing import Arrival
from tidwatch.stream.records import Gap, Samples

START_S = GPS_EPOCH_S + 2300 * 7 * 86400 - 100  # A GPS week ends 100 s in.
FRAME_S = 512 / KiwiServer.rate_hz


@pytest.fixture(autouse=True)
def _a_day_out(monkeypatch):
    """Stamps name no week, which the computer's clock must tell."""
    clocks = SimpleNamespace(time=lambda: START_S + 86400, monotonic=time.monotonic)
    monkeypatch.setattr(kiwi, "time", clocks)


def config(port, **keys):
    return narrow.config(
        **{"kind": "kiwi", "host": "127.0.0.1", "centre_hz": 810e3} | keys, port=port
    )


def stand_in(listener, begin_s=0, end_s=1000, port=0, **options):
    pace = listener.pace(START_S + begin_s, START_S + end_s)
    return KiwiServer(narrow.antenna(START_S), port, START_S + begin_s, pace, **options)


def listen(until_s, keys=None, **options):
    """Return what a stand-in's client makes of it, and the commands that it was sent."""
    with stand_in(listener := Listener(), **options) as server:
        [feed] = narrow.feeds(config(server.port, **keys or {}))
        return listener.listen(feed, START_S + until_s), server.commands


def refusal(port, **keys):
    with pytest.raises(live.Refusal) as caught:
        config(port, **keys).source[0].driver().read(lambda *_, **__: True)
    return str(caught.value), caught.value.wait_s


def test_a_tone_is_measured_before_and_after_a_restart(monkeypatch):
    monkeypatch.setattr(kiwi, "RETRY_S", 0.01)
    listener = Listener()
    with ExitStack() as servers:
        port = servers.enter_context(stand_in(listener, 0, 130)).port
        [feed], restarts = narrow.feeds(node := config(port)), [(170, 400, port)]

        def restart():
            if restarts:
                servers.close()
                servers.enter_context(stand_in(listener, *restarts.pop(), rate_hz=12001.141))

        records = listener.listen(feed, START_S + 280, restart)
    [gap] = of(Gap, records)
    assert (gap.time_s - START_S, gap.duration_s) == pytest.approx((130, 40), abs=0.3)
    assert gap.cause.endswith("closed the connection")
    assert {block.rate_hz for block in of(Samples, records)} == {12001.135, 12001.141}
    assert narrow.worst_error_s(records, START_S) < 0.001
    rows = narrow.observations(node, feed, records)
    assert {row.time_s > gap.time_s for row in rows} == {False, True}
    assert [row.value for row in rows] == pytest.approx([SHIFT_HZ] * len(rows), abs=0.005)


def test_a_frame_that_the_receiver_drops_is_a_gap():
    records, _ = listen(10, is_lost=lambda time_s: 0 <= time_s - START_S - 5 < FRAME_S)
    [gap] = of(Gap, records)
    assert gap.duration_s == pytest.approx(FRAME_S, abs=1e-4)
    assert narrow.worst_error_s(records, START_S) < 0.001


def test_frames_are_timed_by_their_arrival_until_there_is_a_fix(monkeypatch):
    ends_s = iter(FRAME_S * np.arange(3, 1000) + 0.05)
    monkeypatch.setattr(live, "stamp", lambda x: Arrival(x, START_S + (s := next(ends_s)), s))
    records, _ = listen(12, has_fix=lambda time_s: time_s > START_S + 8)
    [gap] = of(Gap, records)
    assert gap.cause == "the radio has begun to give its own time"
    before, after = records[: records.index(gap)], records[records.index(gap) :]
    assert narrow.worst_error_s(before, START_S) == pytest.approx(0.05, abs=0.002)
    assert narrow.worst_error_s(after, START_S) < 0.001


def test_it_is_tuned_once_past_its_converter_and_kept_alive(monkeypatch):
    monkeypatch.setattr(kiwi, "KEEPALIVE_S", 0)
    keys = {"rate_hz": 20250, "gain_db": 60, "user": "Jo Bloggs"}
    records, commands = listen(15, keys, offset_hz=500e3, rate_hz=20251.2)
    assert narrow.worst_error_s(records, START_S) < 0.001
    assert commands[:6] == [
        "SET auth t=kiwi p=",
        "SET AR OK in=20250 out=44100",
        "SET squelch=0 max=0",
        "SET ident_user=Jo%20Bloggs",
        "SET mod=iq low_cut=-5000 high_cut=5000 freq=310.000000",
        "SET agc=0 hang=0 thresh=-100 slope=6 decay=1000 manGain=60",
    ]
    assert set(commands[6:]) == {"SET keepalive"}


@pytest.mark.parametrize(
    ("options", "cause", "wait_s"),
    [
        ({"refusal": "too_busy=4"}, "it is full", 300),
        ({"refusal": "redirect=http%3A%2F%2F127.0.0.1"}, "another receiver", 300),
        ({"refusal": "exclusive_use"}, "exclusive", 300),
        ({"refusal": "badp=5"}, "one connection", 3600),
        ({"refusal": "badp=6"}, "just now", 300),
        ({"password": "other"}, "password in TIDWATCH_KIWI_HOME_PASSWORD", 3600),
        ({"farewell": "ip_limit=60,127.0.0.1"}, "TIDWATCH_KIWI_HOME_LIMIT_PASSWORD", 86400),
        ({"farewell": "kiwi_kick=0,Goodbye"}, "its owner has ended", 86400),
        ({"farewell": "inactivity_timeout=30"}, "only when tidwatch is restarted", math.inf),
        ({"rate_hz": 20251.2}, "20251 samples a second; set 'rate_hz'", 3600),
        ({"offset_hz": 116e6}, "outside its range, 116 to 146 MHz", 3600),
    ],
)
def test_a_refusal_is_named_and_sets_the_wait(options, cause, wait_s):
    with stand_in(Listener(), 0, 1, **options) as server:
        message, asked_s = refusal(server.port)
    assert cause in message
    assert asked_s == wait_s


def test_a_full_receiver_is_left_alone_while_the_fault_is_told_again(monkeypatch):
    clock_s, logins, sleep = [START_S], [], asyncio.sleep

    async def pass_time(delay_s):
        clock_s[0] += delay_s
        await sleep(0)

    async def watch(feed):
        async with aclosing(feed.batches) as batches:
            async for _ in batches:
                logins.append(len(server.commands))
                if len(logins) == 7:
                    return

    monkeypatch.setattr(asyncio, "sleep", pass_time)
    monkeypatch.setattr(time, "time", lambda: clock_s[0])
    with stand_in(Listener(), refusal="badp=5") as server:
        asyncio.run(watch(*narrow.feeds(config(server.port))))
    assert logins == [1] * 6 + [2]


def test_a_missing_server_and_another_kind_of_server_are_named():
    assert refusal(free_port()) == ("cannot reach it: the connection was refused", kiwi.RETRY_S)
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as other:
        Thread(target=other.handle_request).start()
        assert refusal(other.server_port)[0] == "this is not a KiwiSDR (HTTP 501)"


def test_a_carrier_off_the_centre_is_refused():
    with pytest.raises(InputError, match="must be its carrier, 810 kHz"):
        config(8073, centre_hz=811e3)


@pytest.mark.parametrize(("password", "status"), [("open sesame", 0), ("other", 2)])
def test_check_logs_in_and_shows_no_password(
    tidwatch, tmp_path, monkeypatch, caplog, password, status
):
    monkeypatch.setenv("TIDWATCH_KIWI_HANOVER_PASSWORD", "open sesame")
    monkeypatch.setenv("TIDWATCH_KIWI_HANOVER_LIMIT_PASSWORD", "more sesame")
    caplog.set_level(logging.DEBUG)
    with stand_in(Listener(), password=password) as server:
        text = (Path(__file__).parents[3] / "examples/kiwi.toml").read_text()
        text = text.replace("kiwisdr.local", "127.0.0.1").replace("8073", str(server.port))
        (path := tmp_path / "kiwi.toml").write_text(f'page = "off"\n{text}')
        result = tidwatch("check", path)
    assert result.status == status
    assert ("in 1 Hz, +1 Hz off" in result.out) == (status == 0)
    assert server.commands[0] == "SET auth t=kiwi p=open%20sesame ipl=more%20sesame"
    assert "sesame" not in result.out + result.err + caplog.text
