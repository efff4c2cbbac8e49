import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from tests.servers import Mosquitto, program
from tidwatch.config.node import load
from tidwatch.service.node import open_sources
from tidwatch.sinks.points import lines
from tidwatch.stream.health import Health, Part, Subject
from tidwatch.stream.records import Column
from tidwatch.stream.server import Server
from tidwatch.views.web.server import parse_address

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def mounted(service):
    """Return the project's files in a service, by their place in the container."""
    pairs = (volume.split(":")[:2] for volume in SERVICES[service]["volumes"])
    return {inside: ROOT / outside for outside, inside in pairs if outside.startswith("./")}


def test_it_fits_its_schema():
    checker = (sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec")
    result = run(*checker, COMPOSE)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("name", SERVICES)
def test_each_service_is_pinned_checked_and_on_loopback(name):
    service = SERVICES[name]
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.search(r":\d+\.\d+\.\d+", service.get("image", dockerfile.splitlines()[0]))
    assert "image" in service or re.search("^USER [1-9]", dockerfile, re.MULTILINE)
    assert service["healthcheck"]["test"]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
    assert all(path.exists() for path in mounted(name).values())
    for variable, value in service["environment"].items():
        assert not re.search("PASSWORD|TOKEN", variable) or re.match(r"\$\{\w+:\?", value)


@pytest.mark.parametrize("name", ["tidwatch", "dongle"])
def test_the_mounted_config_loads_and_fits_the_stack(name):
    config = load(mounted(name)["/etc/tidwatch.toml"])
    influx, mqtt = Server.influx(config.influx), Server.mqtt(config.mqtt)
    assert influx.path == SERVICES[influx.host]["environment"]["DOCKER_INFLUXDB_INIT_BUCKET"]
    ports = {influx.host: influx.port, mqtt.host: mqtt.port, name: parse_address(config.page)[1]}
    assert all(SERVICES[host]["ports"][0].endswith(f":{port}") for host, port in ports.items())
    assert f"{name}:{config.store.parent}" in SERVICES[name]["volumes"]


def test_the_simulated_feeds_never_end():
    feeds, arrays = open_sources(load(mounted("tidwatch")["/etc/tidwatch.toml"]))
    assert len(arrays) == 3
    assert {feed.span_s for feed in feeds} == {None}


def test_the_env_file_is_complete_private_and_never_replaced(tmp_path):
    script, env = ROOT / "deploy/write_env.py", tmp_path / ".env"
    assert run(sys.executable, script, cwd=tmp_path).returncode == 0
    written = env.read_text()
    secrets = dict(line.split("=") for line in written.splitlines())
    assert set(secrets) == set(re.findall(r"\$\{(\w+):\?", COMPOSE.read_text()))
    assert len(set(secrets.values())) == len(secrets)
    assert env.stat().st_mode & 0o077 == 0
    assert run(sys.executable, script, cwd=tmp_path).returncode == 1
    assert env.read_text() == written
    assert ".env" in (ROOT / ".gitignore").read_text().split()


def test_the_broker_wants_the_password(tmp_path):
    shipped = mounted("mosquitto")["/etc/mosquitto.conf"].read_text()
    settings = re.sub("^(listener|persistence_location) .*", "", shipped, flags=re.MULTILINE)
    run(program("mosquitto_passwd"), "-b", "-c", tmp_path / "passwords", "tidwatch", "right")
    with Mosquitto(tmp_path, settings.replace("/mosquitto/data", str(tmp_path))) as broker:
        subscribe = (program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port))
        logins = (["-u", "tidwatch", "-P", "right"], ["-u", "tidwatch", "-P", "wrong"], [])
        results = [run(*subscribe, "-t", "tidwatch", "-E", *login) for login in logins]
    assert ["not authorised" in result.stderr for result in results] == [False, True, True]
    assert results[0].returncode == 0


def test_only_old_spectra_expire(influxd):
    influxd.database()
    for age_days in (15, 13):
        time_s = time.time() - age_days * 86400
        records = (
            Column("a", "s", time_s, 0, 1, (age_days,)),
            Health(Subject(Part.SOURCE, "s"), time_s, "ok"),
        )
        points = "\n".join(line for record in records for line in lines(record))
        write = (program("curl"), "--noproxy", "*", f"{influxd.url}/write?db=tidwatch")
        run(*write, "--data-binary", points)
    script = mounted("retention")["/expire-spectra.sh"]
    assert run("sh", script, env=os.environ | {"INFLUX_URL": influxd.url}).returncode == 0
    assert [row["power_db"] for row in influxd.query("SELECT * FROM spectrum")] == [13]
    assert len(influxd.query("SELECT * FROM health")) == 2
    astray = {"INFLUX_URL": influxd.url, "INFLUX_DATABASE": "absent"}
    assert "not found" in run("sh", script, env=os.environ | astray).stderr
