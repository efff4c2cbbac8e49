import json
import time
from urllib.error import HTTPError

import pytest

from tests.views.web.pages import fetch
from tidwatch.errors import InputError
from tidwatch.stream.records import Observation
from tidwatch.views.web import server


def test_healthz_gives_the_age_of_the_data(store, served):
    url = served(["a"], simulated=False).url + "healthz"
    assert json.loads(fetch(url)) == {"status": "ok", "data_age_s": None}
    store.append([Observation("a", "s", time.time() - 1000, "doppler_hz", 0, 0, 0)])
    assert 1000 <= json.loads(fetch(url))["data_age_s"] < 1200


def test_it_serves_its_arrays_and_takes_nothing(served):
    url = served(["a", "b & c"]).url
    assert "Waiting for data from b &amp; c." in fetch(f"{url}?array=b+%26+c")
    for path, data, status in (("?array=x", None, 404), ("store.db", None, 404), ("", b"x", 405)):
        with pytest.raises(HTTPError) as refusal:
            fetch(url + path, data)
        assert refusal.value.code == status


def test_a_busy_port_is_left_by_default_and_an_error_when_asked_for(monkeypatch):
    with server.listen(":0") as first:
        host, port = first.getsockname()
        monkeypatch.setattr(server, "PORT", port)
        with server.listen(None) as second:
            assert second.getsockname()[0] == host == "127.0.0.1"
            assert second.getsockname()[1] != port
        with pytest.raises(InputError, match="in use"):
            server.listen(f"127.0.0.1:{port}")


@pytest.mark.parametrize("text", [":80", "127.0.0.1:80", "http://127.0.0.1:80/"])
def test_addresses(text):
    assert server.parse_address(text) == ("127.0.0.1", 80)


@pytest.mark.parametrize("text", ["", "80", "localhost", "a:b", "a:70000", "[::1", "a:80/path"])
def test_bad_addresses(text):
    with pytest.raises(InputError, match="must look like"):
        server.parse_address(text)
