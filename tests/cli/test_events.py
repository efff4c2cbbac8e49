import csv
import io
import re

import pytest

from tests.views.web.pages import START_S, tid
from tidwatch.store.log import Store


@pytest.fixture
def events(tidwatch, tmp_path):
    """Stores some events and runs the command on them."""

    def run(stored, *options):
        with Store(tmp_path / "store.db") as store:
            store.append(stored)
        return tidwatch("events", "--store", store.path, *options)

    return run


def rows(result):
    assert result.status == 0
    return list(csv.DictReader(io.StringIO(result.out, newline="")))


def test_csv_is_flat_and_keeps_numbers_as_numbers(events):
    details = {"lon_deg": -74.01, "cross_checks": {"triad": {"speed_m_s": 151.0}, "sine_fit": None}}
    event = tid(stations=("Tromsø", "b, c"), speed_interval_m_s=(140.0, None), details=details)
    [row] = rows(events([event], "--csv"))
    assert row["stations"] == "Tromsø|b, c"
    assert (row["speed_low_m_s"], row["speed_high_m_s"], row["end"]) == ("140.0", "", "")
    assert (row["lon_deg"], row["triad.speed_m_s"]) == ("-74.01", "151.0")


def test_no_events_still_give_a_header(events):
    assert events([], "--csv").out.startswith("schema,id,status,")


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@a", " =1", "\t=1", "a;=1", 'a\r"=1'])
def test_text_cannot_become_a_formula(events, text):
    result = events([tid(id=text, array=text, stations=(text,), details={text: text})], "--csv")
    [row] = rows(result)
    assert row["array"].replace("'", "") == text
    for cell in re.split("[,;\t\r\n]", result.out):
        assert not cell.lstrip(' "').startswith(("=", "+", "-", "@"))


def test_choosing_by_array_and_time(events):
    later = tid(id="later", start_s=START_S + 86400, end_s=START_S + 90000)
    stored = [tid(), later, tid(id="other", array="b")]

    def ids(*options):
        return {each["id"] for each in events(stored, "--json", *options).lines}

    assert ids("--array", "b") == {"other"}
    assert ids("--since", "2024-07-27T00:30") == {"later"}
    assert ids("--until", "2024-07-27", "--array", "a") == {"a-1"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--csv --json", "not both"),
        ("--since yesterday", "--since yesterday"),
        ("--since 2024-02-01 --until 2024-01-01", "earlier"),
    ],
)
def test_refusals(events, options, cause):
    assert cause in events([], *options.split()).refusal


def test_carriers_show_in_every_form_and_are_not_rounded(tidwatch, tmp_path):
    with Store(tmp_path / "carriers.db") as store:
        store.append([tid(), tid(id="x", details={"carriers_hz": [5e6, 10_000_250.0]})])
    command = "events", "--store", store.path
    found = [each["carriers_hz"] for each in tidwatch(*command, "--json").lines]
    assert found == [None, [5e6, 10_000_250]]
    table = csv.DictReader(tidwatch(*command, "--csv").out.splitlines())
    assert [row["carriers_hz"] for row in table] == ["", "5000000.0|10000250.0"]
    assert "5, 10.00025 MHz" in tidwatch(*command).out
