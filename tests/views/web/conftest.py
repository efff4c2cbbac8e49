import asyncio
import math
import threading
from contextlib import ExitStack

import pytest
from playwright.sync_api import sync_playwright

from tests.servers import program
from tidwatch.cli._main import main
from tidwatch.store.log import STORED, Store
from tidwatch.views.web.server import Page, listen

QUIET_FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="session")
def night(tmp_path_factory):
    """All that the graph stores of the AM scenario, in time order."""
    path = tmp_path_factory.mktemp("night") / "night.db"
    assert main(["demo", "am", "--headless", "--json", "--store", str(path)]) == 0
    with Store(path) as store:
        records = [each for kind in STORED for each in store.between(kind, 0, math.inf)]
    return sorted(records, key=lambda record: record.time_s)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store.db") as opened:
        yield opened


class Served:
    """A page on loopback, in a thread of its own."""

    def __init__(self, store, arrays, simulated=True):
        self._listener = listen(":0")
        page = Page(self._listener, dict.fromkeys(arrays, True), simulated)
        self.url, self._stop = page.url, threading.Event()

        async def serve():
            async with page(store):
                await asyncio.to_thread(self._stop.wait)

        self._thread = threading.Thread(target=asyncio.run, args=[serve()])
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()
        self._listener.close()


@pytest.fixture
def served(store):
    with ExitStack() as stack:

        def start(*arguments, **options):
            server = Served(store, *arguments, **options)
            stack.callback(server.close)
            return server

        yield start


@pytest.fixture
def tab():
    """A browser tab, which keeps its console messages and errors, and the addresses it asks for."""
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET_FLAGS.split())
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(120_000)
        page.complaints, page.requests_made = [], []
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(str(error)))
        page.on("request", lambda request: page.requests_made.append(request.url))
        yield page
        browser.close()
