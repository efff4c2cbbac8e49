import asyncio
import io
import json
import logging
import re
import sys
import threading
import traceback
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.samples import EVENT, START_S, night, write_table
from tests.servers import free_port, wait_until
from tidwatch import detect
from tidwatch.config.array import Array
from tidwatch.config.node import load
from tidwatch.errors import InputError
from tidwatch.operators.monitor import CLIPPING, Monitor
from tidwatch.service.serve import Outputs, serve
from tidwatch.store.log import Store
from tidwatch.stream.feed import Feed
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Observation

SECRET = "s3cr3t"
ENDED = replace(EVENT, time_s=START_S + 6000, status="ended", end_s=START_S + 5400)


class Phone(HTTPServer):
    """Keeps what Apprise posts to a json:// URL, unless its `status` is a refusal."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Post)
        self.url = f"json://me:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"
        self.messages, self.refused, self.status = [], [], 200
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Post(BaseHTTPRequestHandler):
    def do_POST(self):
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        phone, status = self.server, self.server.status
        (phone.messages if status == 200 else phone.refused).append(posted["message"])
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def phone():
    with Phone() as phone:
        yield phone


@pytest.fixture
def flush(tidwatch, phone, tmp_path):
    """Adds records to a store that the phone reads, and delivers as a restarted node would."""

    def flush(*records, more=()):
        with Store(tmp_path / "a.db") as store:
            store.append(records)
        return tidwatch("flush", "--store", store.path, "--notify", phone.url, *more)

    assert flush().status == 0
    return flush


def radio(minutes, state="rtl_tcp: Connection refused"):
    health = Health(Subject(Part.SOURCE, "shack"), START_S + 60 * minutes, state)
    return next(Monitor("shack").process(health))


def config(tmp_path, line=""):
    path = tmp_path / "a.toml"
    path.write_text(f'{line}\npage = "off"\n[[source]]\nkind = "simulation"\nscenario = "am"\n')
    return path


def test_a_wave_is_told_as_it_starts_and_as_it_ends(flush, phone):
    for state in (EVENT, replace(EVENT, status="updated"), ENDED, replace(ENDED, time_s=2e9)):
        assert flush(state).status == 0
    motion = "wgy, heading east at 200 m/s"
    assert phone.messages == [
        f"A TID is passing over {motion}; it began at 00:30 UTC on 10 Dec.",
        f"A TID has passed over {motion}, with a period of 20 min; "
        "it began at 00:30 UTC on 10 Dec and lasted 90 min.",
    ]


@pytest.mark.parametrize(
    ("states", "told"),
    [
        ("weak ended-weak", []),
        ("weak updated ended", ["is passing", "has passed"]),
        ("started weak updated ended", ["is passing", "has passed"]),
        ("started retracted", ["is passing", "is withdrawn"]),
        ("started+retracted", []),
        ("started+ended", ["has passed"]),
        ("ended-weak ended", ["has passed"]),
        ("ended retracted ended", ["has passed"]),
        ("started cut updated ended", ["is passing", "until the data stopped"]),
    ],
)
def test_an_event_that_changes_its_mind_is_not_repeated(flush, phone, states, told):
    known = {
        "started": EVENT,
        "updated": replace(EVENT, status="updated"),
        "weak": replace(EVENT, status="updated", flags=("below_floor",)),
        "ended": ENDED,
        "ended-weak": replace(ENDED, flags=("below_floor",)),
        "cut": replace(ENDED, flags=("cut_short",)),
        "retracted": replace(ENDED, kind="candidate", flags=("retracted",)),
    }
    for time_s, together in enumerate(states.split()):
        flush(*(replace(known[state], time_s=time_s) for state in together.split("+")))
    assert len(phone.messages) == len(told)
    assert all(words in text for words, text in zip(told, phone.messages, strict=True))


def test_what_was_not_measured_is_left_out(flush, phone):
    flush(replace(EVENT, scale="large", speed_m_s=None, azimuth_deg=None, period_s=None))
    assert phone.messages == [
        "A large-scale TID is passing over wgy; it began at 00:30 UTC on 10 Dec."
    ]


def test_a_target_that_comes_back_during_a_run_gets_all_in_one(phone, tmp_path):
    async def outage(store):
        [delivery] = Outputs(notify=[phone.url]).deliveries(store, ())
        phone.status = 500
        store.append([EVENT])
        running = asyncio.create_task(delivery.run())
        await asyncio.to_thread(wait_until, lambda: phone.refused, "a refusal")
        store.append([ENDED, replace(EVENT, id="next")])
        phone.status = 200
        delivery.close()
        return await running

    with Store(tmp_path / "a.db") as store:
        assert asyncio.run(outage(store))
    assert [re.findall("has passed|is passing", text) for text in phone.messages] == [
        ["has passed", "is passing"]
    ]


def test_a_radio_that_is_dead_for_an_hour_is_told_once(flush, phone):
    flush(radio(0, "ok"), *map(radio, range(10, 70, 10)))
    assert not phone.messages
    for minutes in (70, 80, 200):
        flush(radio(minutes))
    assert phone.messages == [
        "The radio shack has sent nothing for an hour from 00:40 UTC on 10 Dec "
        "(rtl_tcp: Connection refused)."
    ]
    flush(radio(10, "gap: the samples ended"), radio(300), radio(360), radio(370, "ok"))
    assert phone.messages[1].endswith(
        "05:30 UTC on 10 Dec (rtl_tcp: Connection refused). It is back."
    )


def test_neither_clipping_nor_a_source_that_is_no_radio_is_told(flush, phone):
    assert flush(radio(0, CLIPPING), radio(90, CLIPPING)).status == 0
    assert flush(*(replace(radio(minutes), metrics={}) for minutes in (100, 190))).status == 0
    assert not phone.messages


def test_a_backlog_of_many_batches_is_one_digest(flush, phone):
    phone.status = 500
    waves = [replace(state, id=str(n)) for n in range(700) for state in (EVENT, ENDED)]
    result = flush(radio(0), radio(60), *waves)
    assert result.status == 3
    assert "notify_1: the json:// target answered 500" in result.err
    phone.status = 200
    assert flush().status == flush().status == 0
    [digest] = phone.messages
    assert (digest.count("has passed"), digest.count("The radio")) == (4, 1)
    assert "And 696 earlier" in digest


def test_a_new_url_hears_of_the_past_only_if_asked(flush, phone):
    flush(EVENT, ENDED)
    with Phone() as new:
        flush(more=["--notify", new.url])
        assert not new.messages
        flush(more=["--notify", new.url, "--since", "2020-12-10"])
        assert new.messages == phone.messages[:1]


def test_a_target_that_fails_makes_no_other_repeat(flush, phone):
    with Phone() as other:
        other.status, both = 503, ["--notify", other.url]
        assert [flush(*new, more=both).status for new in ([], [EVENT], [])] == [0, 3, 3]
        other.status = 200
        assert flush(more=both).status == 0
        assert len(phone.messages) == 1
        assert other.messages == phone.messages


def test_a_replay_delivers(tidwatch, phone, tmp_path):
    table = write_table(tmp_path / "night.csv", night())
    [_] = tidwatch("detect", table, "--json", "--notify", phone.url).tids
    assert "TID has passed over night" in phone.messages.pop()
    detect(table, notify=phone.url)
    assert "TID has passed over night" in phone.messages.pop()


def test_a_dead_target_shows_in_health_and_holds_nothing_back(phone, tmp_path):
    rows, urls = night(), [f"json://127.0.0.1:{free_port()}", phone.url]
    outputs = Outputs(tmp_path / "a.db", notify=urls, keep_days=1 / 24)
    outcome = serve([Feed.of("night", rows)], [Array(name="wgy")], outputs, lambda _: None)
    assert not outcome.delivered
    assert "has passed over" in phone.messages[-1]
    with Store(outputs.store) as store:
        assert store.earliest_s(Observation, 0, 4e9) > rows[-1].time_s - 5400
        assert any(each.metrics.get("backlog_notify_1") for each in store.between(Health, 0, 4e9))


def test_a_url_reaches_no_log_and_no_store(flush, phone, tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    # As a program's own handler; pytest's also listens to loggers that pass nothing on.
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(log := io.StringIO())])
    phone.status = 404
    dead = ["--notify", f"json://127.0.0.1:{free_port()}/{SECRET}"]
    results = [flush(more=dead), flush(EVENT, more=dead), flush(more=["--notify", f"{SECRET}://a"])]
    assert "notify_2: the json:// target cannot be reached" in results[1].err
    assert "notify_2: Apprise cannot use this URL" in results[2].refusal
    assert SECRET not in f"{results}{log.getvalue()}"
    assert all(SECRET.encode() not in path.read_bytes() for path in tmp_path.iterdir())


@pytest.mark.parametrize("line", ['notify = [["{}"]]', 'notfy = "{}"', 'notify = {{a = "{}"}}'])
def test_a_bad_config_does_not_echo_a_url(tmp_path, line):
    with pytest.raises(InputError, match="notify") as caught:
        load(config(tmp_path, line.format(SECRET)))
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_urls_come_from_the_flag_or_the_config_or_else_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("TIDWATCH_NOTIFY", "a://1 a://2")
    assert load(config(tmp_path)).notify == ("a://1", "a://2")
    assert load(path := config(tmp_path, 'notify = "b://1"')).notify == ("b://1",)
    assert load(path, notify=["c://1"]).notify == ["c://1"]
    assert "b://1" not in repr(load(path))


def test_check_reads_each_url_and_sends_nothing(tidwatch, phone, tmp_path):
    urls = [phone.url, f"{phone.url} {phone.url}", SECRET]
    result = tidwatch("check", config(tmp_path, f"notify = {urls}"))
    assert "notify_1: Apprise can use this json:// URL" in result.out
    assert "notify_2: this is several URLs; give each by itself (and 1 more)" in result.refusal
    assert SECRET not in str(result)
    assert not phone.messages


def test_without_apprise_its_extra_is_named(flush, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert "'notify' extra" in flush().refusal
