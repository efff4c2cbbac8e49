import asyncio
import re
import subprocess
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path

import pytest

from tests.servers import Mosquitto, program
from tidwatch.config.array import Array
from tidwatch.sinks.mqtt import Mqtt
from tidwatch.sources.hub import mqtt
from tidwatch.sources.hub.gate import Gate
from tidwatch.sources.hub.mqtt import acknowledge_by_hand
from tidwatch.store.log import Store
from tidwatch.stream import broker
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Observation, Receipt
from tidwatch.stream.server import Server

NOW_S = 1.7e9
WGY = Array(name="wgy")
ROW = Observation("wgy", "hanover", NOW_S, "doppler_hz", 0.1, 43.0, -73.0)


def message(row):
    return broker.topic(row.array, "observations", row.station), broker.encode(row).encode()


def rows(first, count):
    return [replace(ROW, time_s=NOW_S + 30.0 * number) for number in range(first, first + count)]


async def publish(server, folder, observations):
    with Store(folder / "receiver.db") as store:
        store.append(observations)
        async with Mqtt(server, "hanover", store, shared={"hanover"}).connect() as send:
            await send(observations)


async def receive(server, folder, caplog, meanwhile, count):
    """Listen as a hub, do something once it is subscribed, and return the first records."""

    async def when_listening():
        while "listening" not in caplog.text:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        await meanwhile()

    caplog.set_level("INFO", "tidwatch")
    caplog.clear()
    records, batches = [], mqtt.feed(server, "hub", Gate([WGY]), folder / "hub.db").batches
    async with asyncio.timeout(120), aclosing(batches), asyncio.TaskGroup() as tasks:
        tasks.create_task(when_listening())
        while len(set(map(repr, records))) < count:
            *some, receipt = await anext(batches)
            assert isinstance(receipt, Receipt)
            receipt.stored()
            records += some
    return records


def test_a_hub_that_stops_in_a_backlog_gets_the_rest_later(mosquitto, tmp_path, caplog):
    server = Server.mqtt(mosquitto.url)

    async def run():
        early = await receive(
            server, tmp_path, caplog, lambda: publish(server, tmp_path, rows(0, 50)), 5
        )
        await publish(server, tmp_path, rows(50, 50))
        middle = await receive(server, tmp_path, caplog, lambda: asyncio.sleep(0), 5)
        seen = {*early, *middle}
        assert len(seen) < 100
        left = len(set(rows(0, 100)) - seen)
        while left:
            seen |= set(await receive(server, tmp_path, caplog, lambda: asyncio.sleep(0), left))
            left = len(set(rows(0, 100)) - seen)

    asyncio.run(run())


def test_the_manual_s_rules_let_a_hub_ask_for_what_it_has_missed(guarded, tmp_path, caplog):
    hub, hanover = Server.mqtt(guarded), Server.mqtt(guarded.replace("hub", "hanover"))

    async def run():
        with Store(tmp_path / "receiver.db") as store:
            store.append(rows(0, 30))
            async with Mqtt(hanover, "hanover", store, shared={"hanover"}).connect() as send:
                await send(rows(0, 30))  # Before the broker has met the hub.
                return await receive(hub, tmp_path, caplog, lambda: asyncio.sleep(0), 30)

    assert asyncio.run(run()) == rows(0, 30)


def test_a_hub_outlasts_its_broker_and_a_bad_message(mosquitto, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(mqtt, "_RETRY_S", 0.05)
    server = Server.mqtt(mosquitto.url)

    async def outage():
        await asyncio.to_thread(mosquitto.stop, kill=False)
        await asyncio.to_thread(mosquitto.start)
        async with broker.client(server) as client:
            await client.publish(message(ROW)[0], b"\xff" * 100_000, qos=1)
        await publish(server, tmp_path, rows(0, 3))

    health, *observations = asyncio.run(receive(server, tmp_path, caplog, outage, 4))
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
    manual = (Path(__file__).parents[3] / "docs/network.md").read_text()
    rules.write_text(re.search(r"pattern write[^`]*", manual)[0])
    monkeypatch.setenv("TIDWATCH_MQTT_PASSWORD", "s3cret")
    monkeypatch.setenv("TIDWATCH_MQTT_CA_FILE", str(certificate))
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}\nacl_file {rules}"
    with Mosquitto(tmp_path / "mosquitto", settings) as server:
        yield f"mqtts://hub@127.0.0.1:{server.port}"


def test_a_receiver_reaches_its_hub_with_a_password_over_tls(guarded, tmp_path, caplog):
    hub, hanover = Server.mqtt(guarded), Server.mqtt(guarded.replace("hub", "hanover"))
    sent = [Health(Subject(Part.CLOCK, "hanover"), NOW_S, "ok"), *rows(0, 30)]
    got = asyncio.run(receive(hub, tmp_path, caplog, lambda: publish(hanover, tmp_path, sent), 30))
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
