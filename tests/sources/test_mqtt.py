import asyncio
import re
import subprocess
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path

import pytest

from tests.servers import Mosquitto, program
from tidwatch.config.array import MAX_CARRIERS, Array
from tidwatch.sinks.mqtt import Mqtt
from tidwatch.sources import mqtt
from tidwatch.sources.mqtt import Gate, acknowledge_by_hand
from tidwatch.store import Store
from tidwatch.stream import broker
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Observation
from tidwatch.stream.server import Server

NOW_S = 1.7e9
WGY = Array(name="wgy")
ROW = Observation("wgy", "hanover", NOW_S, "doppler_hz", 0.1, 43.0, -73.0)


def message(row):
    return broker.topic(row.array, "observations", row.station), broker.encode(row).encode()


def admitted(gate, now_s=NOW_S, **changes):
    row = replace(ROW, **changes)
    return row in gate.admit(*message(row), now_s)


def test_bad_messages_are_counted_and_seldom_reported():
    gate, (topic, payload) = Gate([WGY]), message(ROW)
    [first] = gate.admit(topic, b"{", NOW_S)
    assert (first.state, first.metrics) == ("skipping bad messages", {"bad_messages": 1})
    assert gate.admit("tidwatch/wgy/observations/ithaca", payload, NOW_S + 1) == []
    assert gate.admit(topic, payload, NOW_S + 2) == [ROW]
    _, later = gate.admit(topic, payload, NOW_S + 60)
    assert (later.state, later.metrics) == ("ok", {"bad_messages": 2})


def test_other_arrays_and_a_node_s_own_stations_are_passed_over():
    gate = Gate([WGY], own={"home"})
    assert gate.admit(*message(replace(ROW, station="home")), NOW_S) == []
    assert gate.admit(*message(replace(ROW, array="wwv")), NOW_S) == []


def test_the_far_future_is_refused_and_the_far_past_is_not(caplog):
    gate = Gate([WGY])
    assert admitted(gate, time_s=NOW_S - 1e8)
    assert admitted(gate, time_s=NOW_S + 3600)
    assert not admitted(gate, time_s=NOW_S + 2 * 86400)
    assert "48 hours ahead" in caplog.text


def test_an_array_takes_only_so_many_stations_until_one_has_left():
    gate = Gate([WGY, Array(name="wwv")])
    assert all(admitted(gate, station=str(number)) for number in range(mqtt.MAX_STATIONS))
    assert not admitted(gate, station="late")
    assert admitted(gate, station="7", carrier_hz=5e6)
    assert admitted(gate, array="wwv", station="late")
    assert admitted(gate, NOW_S + 2 * 86400, station="late")


def test_a_station_takes_only_so_many_carriers_until_one_has_left():
    gate = Gate([WGY])
    assert all(admitted(gate, carrier_hz=1e6 + number) for number in range(MAX_CARRIERS))
    assert not admitted(gate, carrier_hz=5e6)
    assert admitted(gate, NOW_S + 2 * 86400, carrier_hz=5e6)


@pytest.mark.parametrize(("named", "label_hz"), [(810e3, 810e3), ([5e6, 10e6], None), (None, None)])
def test_a_message_without_a_carrier_is_of_the_array_s_only_one(named, label_hz):
    [row] = Gate([Array(name="wgy", carrier_hz=named)]).admit(*message(ROW), NOW_S)
    assert row == replace(ROW, carrier_hz=label_hz)


def test_a_carrier_that_is_not_the_array_s_is_refused_aloud(caplog):
    gate = Gate([Array(name="wgy", transmitter="WWV")])
    assert admitted(gate, carrier_hz=5e6)
    assert not admitted(gate, carrier_hz=7.85e6)
    assert "its carrier, 7.85 MHz, is not its array's" in caplog.text


def test_a_flood_from_one_station_stops_only_that_one(monkeypatch):
    monkeypatch.setattr(mqtt, "MAX_BACKLOG", 100)
    gate = Gate([WGY])
    assert sum(admitted(gate) for _ in range(150)) == 100
    assert admitted(gate, station="ithaca")
    assert sum(admitted(gate, NOW_S + 1) for _ in range(50)) == mqtt.MAX_MESSAGES_PER_S


def rows(first, count):
    return [replace(ROW, time_s=NOW_S + 30.0 * number) for number in range(first, first + count)]


async def publish(server, folder, observations):
    with Store(folder / "receiver.db") as store:
        async with Mqtt(server, "hanover", store, shared={"hanover"}).connect() as send:
            await send(observations)


async def receive(server, caplog, meanwhile, count):
    """Listen as a hub, do something once it is subscribed, and return the first records."""

    async def when_listening():
        while "listening" not in caplog.text:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        await meanwhile()

    caplog.set_level("INFO", "tidwatch")
    caplog.clear()
    records, batches = [], mqtt.feed(server, "hub", [WGY]).batches
    async with asyncio.timeout(120), aclosing(batches), asyncio.TaskGroup() as tasks:
        tasks.create_task(when_listening())
        while len(set(map(repr, records))) < count:
            records += await anext(batches)
    return records


def test_a_hub_that_stops_in_a_backlog_gets_the_rest_later(mosquitto, tmp_path, caplog):
    server = Server.mqtt(mosquitto.url)

    async def run():
        early = await receive(server, caplog, lambda: publish(server, tmp_path, rows(0, 50)), 5)
        await publish(server, tmp_path, rows(50, 50))
        middle = await receive(server, caplog, lambda: asyncio.sleep(0), 5)
        seen = {*early, *middle}
        assert len(seen) < 100
        left = len(set(rows(0, 100)) - seen)
        while left:
            seen |= set(await receive(server, caplog, lambda: asyncio.sleep(0), left))
            left = len(set(rows(0, 100)) - seen)

    asyncio.run(run())


def test_a_hub_outlasts_its_broker_and_a_bad_message(mosquitto, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(mqtt, "_RETRY_S", 0.05)
    server = Server.mqtt(mosquitto.url)

    async def outage():
        await asyncio.to_thread(mosquitto.stop, kill=False)
        await asyncio.to_thread(mosquitto.start)
        async with broker.client(server) as client:
            await client.publish(message(ROW)[0], b"\xff" * 100_000, qos=1)
        await publish(server, tmp_path, rows(0, 3))

    health, *observations = asyncio.run(receive(server, caplog, outage, 4))
    assert isinstance(health, Health)
    assert observations[:3] == rows(0, 3)
    assert "trying again" in caplog.text


@pytest.fixture
def guarded(tmp_path, monkeypatch):
    """The manual's broker, with TLS, passwords and rules, and the environment for its users."""
    key, certificate, passwords, rules = (tmp_path / name for name in ("key", "crt", "pass", "acl"))
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *request.split(), *files], check=True, capture_output=True)
    passwords.write_text("hub:s3cret\nhanover:s3cret\n")
    subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True, capture_output=True)
    manual = (Path(__file__).parents[2] / "docs/network.md").read_text()
    rules.write_text(re.search(r"pattern write[^`]*", manual)[0])
    monkeypatch.setenv("TIDWATCH_MQTT_PASSWORD", "s3cret")
    monkeypatch.setenv("TIDWATCH_MQTT_CA_FILE", str(certificate))
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}\nacl_file {rules}"
    with Mosquitto(tmp_path / "mosquitto", settings) as server:
        yield f"mqtts://hub@127.0.0.1:{server.port}"


def test_a_receiver_reaches_its_hub_with_a_password_over_tls(guarded, tmp_path, caplog):
    hub, hanover = Server.mqtt(guarded), Server.mqtt(guarded.replace("hub", "hanover"))
    sent = [Health(Subject(Part.CLOCK, "hanover"), NOW_S, "ok"), *rows(0, 30)]
    got = asyncio.run(receive(hub, caplog, lambda: publish(hanover, tmp_path, sent), 30))
    assert got == sent[1:]


@pytest.mark.parametrize(
    ("variable", "value", "advice"),
    [
        ("PASSWORD", "s3cret-but-wrong", "TIDWATCH_MQTT_PASSWORD"),
        ("CA_FILE", None, "TIDWATCH_MQTT_CA_FILE"),
        ("CA_FILE", "missing.crt", "missing.crt"),
    ],
)
def test_check_says_why_a_broker_refuses(
    guarded, tidwatch, tmp_path, monkeypatch, variable, value, advice
):
    name = f"TIDWATCH_MQTT_{variable}"
    monkeypatch.setenv(name, value) if value else monkeypatch.delenv(name)
    tidwatch("init", tmp_path / "hub.toml", "--role", "hub")
    result = tidwatch("check", tmp_path / "hub.toml", "--mqtt", guarded)
    assert advice in result.refusal
    assert "s3cret" not in result.out + result.err


def test_a_message_stays_on_the_broker_until_it_is_acknowledged_by_hand(mosquitto):
    """This rests on a private part of aiomqtt, and fails if that goes or stops working."""

    async def visit(acknowledges, *sent):
        client = broker.client(Server.mqtt(mosquitto.url), identifier="hub", clean_session=False)
        acknowledge = acknowledge_by_hand(client)
        async with asyncio.timeout(60), client:
            await client.subscribe("a", qos=1)
            for payload in sent:
                await client.publish("a", payload, qos=1)
            message = await anext(client.messages)
            if acknowledges:
                acknowledge(message.mid, message.qos)
            await client.publish("b", qos=1)  # Its answer shows that the broker has read the rest.
        return message.payload

    assert asyncio.run(visit(False, "first")) == b"first"
    assert asyncio.run(visit(True, "second")) == b"first"
    assert asyncio.run(visit(True)) == b"second"
