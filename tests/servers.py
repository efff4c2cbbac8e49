"""Real servers on loopback, and a real subscriber."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
import urllib.parse
import urllib.request
from contextlib import suppress

import paho.mqtt.client as paho
import pytest


def program(name):
    """Return a program's path. Without it the test is skipped, or in CI fails."""
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, what, at_most_s=120):
    deadline = time.monotonic() + at_most_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Server:
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None
        self.config = folder / "server.conf"

    def start(self):
        with (self.folder / "server.log").open("a") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        wait_until(lambda: listening(self.port) or self.process.poll() is not None, "a server")
        assert self.process.poll() is None, (self.folder / "server.log").read_text()
        return self

    def stop(self, *, kill=True):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Influxd(Server):
    def __init__(self, folder, http=""):
        super().__init__(folder)
        self.command = [program("influxd"), "run", "-config", self.config]
        self.url, self.login = f"http://127.0.0.1:{self.port}", {}
        self.config.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n'
            f'[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
            "[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n{http}\n'
        )

    def database(self, name="tidwatch"):
        """Create a database and return its address."""
        self.query(f"CREATE DATABASE {name}")
        return f"{self.url}/{name}"

    def query(self, text, database="tidwatch", **extra):
        """Return the rows of an InfluxQL statement as dicts."""
        form = urllib.parse.urlencode({"q": text, "db": database, **extra}).encode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        login = urllib.parse.urlencode(self.login)
        with direct.open(f"{self.url}/query?{login}", form, timeout=60) as response:
            [result] = json.load(response)["results"]
        assert "error" not in result, result["error"]
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class Mosquitto(Server):
    """It keeps everything for an absent client, unless it has a limit on those `queued`."""

    def __init__(self, folder, settings="allow_anonymous true", queued=0):
        super().__init__(folder)
        self.command = [program("mosquitto"), "-c", self.config]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config.write_text(
            f"user {getpass.getuser()}\nmax_queued_messages {queued}\n"
            f"persistence true\npersistence_location {folder}/\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )


class Link:
    """Passes connections on to a port, until it is cut."""

    def __init__(self, port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port, self.is_up, self.pairs = self._listener.getsockname()[1], True, []
        threading.Thread(target=self._accept, args=[port], daemon=True).start()

    def _accept(self, port):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                try:
                    if not self.is_up:
                        raise ConnectionRefusedError
                    self.pairs.append(pair := (near, socket.create_connection(("127.0.0.1", port))))
                except OSError:
                    near.close()
                    continue
                for ends in (pair, pair[::-1]):
                    threading.Thread(target=self._pass, args=[pair, *ends], daemon=True).start()

    def _pass(self, pair, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
        if pair in self.pairs:
            self.close(*pair)

    def cut(self):
        """Drop each client. Return the server's ends, which stay open as after a real cut."""
        pairs, self.pairs, self.is_up = self.pairs, [], False
        self.close(*(near for near, _ in pairs))
        return [far for _, far in pairs]

    def close(self, *ends):
        for end in ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close(*self.cut(), self._listener)


class Subscriber:
    """Collects what a broker sends, through its restarts."""

    def __init__(self, broker, topic="tidwatch/#"):
        self.messages, self._ready = [], []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"test-{id(self)}", False)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: self._ready.append(True)
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        self.client.reconnect_delay_set(1, 1)
        self.client.max_inflight_messages = 0
        self.client.connect("127.0.0.1", broker.port)

    def __enter__(self):
        self.client.loop_start()
        wait_until(lambda: self._ready, "the subscription")
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def texts(self, topic):
        matching = (m for m in list(self.messages) if paho.topic_matches_sub(topic, m.topic))
        return [message.payload.decode() for message in matching]

    def heard(self, topic):
        return [json.loads(text) for text in self.texts(topic)]
