import asyncio
import json
import re
from dataclasses import replace
from pathlib import Path

import jinja2
import pytest

from tests.samples import EVENT
from tests.servers import Mosquitto, Subscriber, wait_until
from tidwatch.config.node import load
from tidwatch.errors import InputError
from tidwatch.service.node import outputs_of
from tidwatch.sinks.home_assistant import STATUS, discovery
from tidwatch.store.log import Store

CONFIGS = "homeassistant/+/+/+/config"


def config(tmp_path, lines):
    path = tmp_path / "a.toml"
    path.write_text(f'node = "shack"\n{lines}\n[[source]]\nkind = "simulation"\n')
    return load(path)


def while_running(config, work, *records):
    async def run(store):
        store.append(records)
        [delivery] = outputs_of(config).deliveries(store, ["wgy"])
        running = asyncio.create_task(delivery.run())
        try:
            await asyncio.to_thread(work)
        finally:
            delivery.close()
            await running

    with Store(config.store) as store:
        asyncio.run(run(store))


def test_the_sensors_follow_a_wave(mosquitto, tmp_path):
    node = config(tmp_path, f'mqtt = "{mosquitto.url}"\nhome_assistant = true')

    def shown(record, state):
        while_running(node, lambda: None, record)
        with Subscriber(mosquitto, "#") as late:
            wait_until(lambda: len(late.messages) == 6, "the retained messages")
        entities = {each["name"]: each for each in late.heard(CONFIGS)}
        assert entities["TID passing"][f"payload_{state}"] in late.texts("tidwatch/wgy/state")[0]
        assert late.texts(entities["Speed"]["availability_topic"]) == ["offline"]
        return {
            name: jinja2.Template(each["value_template"]).render(
                value_json=late.heard(each["state_topic"])[0]
            )
            for name, each in entities.items()
        }

    passing = {"TID passing": "tid", "Speed": "200.0", "Direction": "90.0", "Period": "1200.0"}
    assert shown(EVENT, "on") == passing
    quiet = dict.fromkeys(passing, "None") | {"TID passing": "quiet"}
    assert shown(replace(EVENT, status="ended"), "off") == quiet


def test_it_is_told_again_when_it_starts_under_the_documented_rules(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "mqtt.md").read_text()
    rules = "\n".join(re.findall(r"^pattern .*", page, re.MULTILINE))
    others = "topic readwrite #\nuser shack\ntopic readwrite tidwatch/#"  # The first is anonymous.
    (tmp_path / "acl").write_text(f"{rules}\n{others}\n")
    settings = f"allow_anonymous true\nacl_file {tmp_path}/acl"
    with Mosquitto(tmp_path / "broker", settings) as broker, Subscriber(broker, "#") as assistant:

        def restart():
            wait_until(lambda: len(assistant.texts(CONFIGS)) == 4, "the configs")
            assistant.client.publish(STATUS, "online")
            wait_until(lambda: len(assistant.texts(CONFIGS)) == 8, "the configs again")

        url = broker.url.replace("//", "//shack@")
        while_running(config(tmp_path, f'mqtt = "{url}"\nhome_assistant = true'), restart)
    assert assistant.texts(CONFIGS)[:4] == assistant.texts(CONFIGS)[4:]


def test_it_is_told_nothing_unasked(mosquitto, tmp_path):
    with Subscriber(mosquitto, "#") as assistant:
        while_running(config(tmp_path, f'mqtt = "{mosquitto.url}"'), lambda: None)
        wait_until(lambda: "offline" in assistant.texts("tidwatch/status/shack"), "the end")
    assert not assistant.texts("homeassistant/#")


def test_any_names_give_valid_and_distinct_ids():
    messages = [m for array in ("a b", "a/b", "a_b", "東京") for m in discovery("pi.local", array)]
    topics = {topic for topic, _, _ in messages}
    assert all(re.fullmatch(r"homeassistant(/[\w-]+){3}/config", t, re.ASCII) for t in topics)
    assert len(topics) == len({json.loads(text)["unique_id"] for _, text, _ in messages}) == 16


def test_it_needs_a_broker(tmp_path):
    with pytest.raises(InputError, match="'home_assistant' needs 'mqtt'"):
        config(tmp_path, "home_assistant = true")
